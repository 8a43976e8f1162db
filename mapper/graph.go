package mapper

import (
	"cmp"
	"slices"
	"strings"

	"github.com/n8ntrace/n8ntrace/models"
)

// Connection types.
const (
	mainLink      = "main"
	modelLink     = "ai_languageModel"
	embeddingLink = "ai_embedding"
	toolLink      = "ai_tool"
	memoryLink    = "ai_memory"
)

func isAILink(link string) bool { return strings.HasPrefix(link, "ai_") }

// A node is a node of the workflow, or one that only the runs name.
type node struct {
	models.Node
	kind nodeKind
	// label and typeLabel are the name and type as they are sent.
	label, typeLabel string

	inputs  []edge  // main connections into the node
	helpers []edge  // the models, tools and memories wired to it
	users   []edge  // the nodes that it is such a helper of
	sources []*node // the nodes that its runs name as sources

	runs   []*run // by run index
	byTime []*run

	upstream     map[*node]bool // see mapping.upstream
	tools        string         // see toolList
	toolsKnown   bool
	request      models.Value // see requestBody
	requestKnown bool
}

type edge struct {
	node   *node // the other end
	link   string
	output int
}

// A run is a node run and what has been worked out about it.
type run struct {
	*models.NodeRun
	node *node
	id   models.SpanID
	link string // the connection type of its data

	start, end int64 // Unix milliseconds
	slack      int64 // how much later than start the run may really have begun
	inherited  bool

	parent  *run
	rule    parentRule
	helpers []*run // the children under agentRule, by time
	tree    *run   // towards the representative of its tree, to find circles
	placed  bool
	kept    bool

	failure *models.Failure
	warning string

	spanType models.SpanType
	call     *models.ModelCall
	chat     *chat
	verbatim []string // see verbatimTexts
	shown    []shownOutput
}

func (t *mapping) buildGraph() {
	t.nodes = make(map[string]*node, len(t.exec.Nodes))
	nodes := make([]node, len(t.exec.Nodes))
	for i, stored := range t.exec.Nodes {
		nodes[i].Node = stored
		t.nodes[stored.Name] = &nodes[i]
	}
	for _, c := range t.exec.Connections {
		from, to := t.node(c.From), t.node(c.To)
		if isAILink(c.Type) {
			from.users = append(from.users, edge{node: to, link: c.Type})
			to.helpers = append(to.helpers, edge{node: from, link: c.Type})
		} else {
			to.inputs = append(to.inputs, edge{node: from, link: c.Type, output: c.Output})
		}
	}

	runs := make([]run, len(t.exec.Runs))
	t.runs = make([]*run, len(runs))
	for i := range runs {
		stored := &t.exec.Runs[i]
		r, n := &runs[i], t.node(stored.Node)
		if len(n.runs) == 0 {
			n.kind, n.label, n.typeLabel = t.kinds.of(n.Type), t.out.Clean(n.Name, maxName), t.out.Clean(n.Type, maxName)
		}
		r.NodeRun, r.node, r.link = stored, n, linkOf(stored, n)
		r.id = t.ids.run(t.exec.Record.ID, stored.Node, stored.Index)
		t.runs[i], n.runs = r, append(n.runs, r)
		for _, source := range stored.Sources {
			if from := t.node(source.Node); r.link == mainLink && !slices.Contains(n.sources, from) {
				n.sources = append(n.sources, from)
			}
		}
	}
}

// node returns the node of that name, making one up if the workflow has none.
func (t *mapping) node(name string) *node {
	n := t.nodes[name]
	if n == nil {
		n = &node{Node: models.Node{Name: name}}
		t.nodes[name] = n
	}
	return n
}

// linkOf takes the wiring's word first: the runs of a crashed execution are all rebuilt with "main" data.
func linkOf(stored *models.NodeRun, n *node) string {
	if len(n.users) > 0 {
		return n.users[0].link
	}
	if link, _ := firstMember(stored.Output); isAILink(link) {
		return link
	}
	if link, _ := firstMember(stored.Input); isAILink(link) {
		return link
	}
	return mainLink
}

func (n *node) run(index int) *run {
	if i, ok := slices.BinarySearchFunc(n.runs, index, func(r *run, index int) int { return cmp.Compare(r.Index, index) }); ok {
		return n.runs[i]
	}
	return nil
}

// upstream returns the other nodes from which data can have reached n.
func (t *mapping) upstream(n *node) map[*node]bool {
	if n.upstream != nil {
		return n.upstream
	}
	const perNode = 16
	found := map[*node]bool{}
	n.upstream = found
	for next := []*node{n}; len(next) > 0 && t.spend(perNode); {
		at := next[len(next)-1]
		next = next[:len(next)-1]
		if found[at] {
			continue
		}
		found[at] = true
		next = append(next, at.sources...)
		for _, e := range slices.Concat(at.inputs, at.helpers) {
			next = append(next, e.node)
		}
	}
	delete(found, n)
	return found
}
