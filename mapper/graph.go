package mapper

import (
	"cmp"
	"slices"
	"strings"

	"github.com/n8ntrace/n8ntrace/internal/payload"
	"github.com/n8ntrace/n8ntrace/models"
)

// Connection types.
const (
	mainLink      = "main"
	modelLink     = "ai_languageModel"
	embeddingLink = "ai_embedding"
	toolLink      = "ai_tool"
	parserLink    = "ai_outputParser"
	memoryLink    = "ai_memory"
)

func isAILink(link string) bool { return strings.HasPrefix(link, "ai_") }

// A node is a node of the workflow, or one that only the runs name.
type node struct {
	models.Node
	kind nodeKind
	// label and typeLabel are the name and type as they are sent.
	label, typeLabel string
	prefix           string // see inferredPrefix

	inputs  []edge  // main connections into the node
	helpers []edge  // the models, tools and memories wired to it
	users   []edge  // the nodes that it is such a helper of
	sources []*node // the nodes that its runs name as sources

	runs   []*run // by run index
	byTime []*run

	upstream     map[*node]bool // see graph.upstream
	knownRequest *request       // see request
}

type edge struct {
	node   *node // the other end
	link   string
	output int
}

// A run is a node run, with its place in the trace.
type run struct {
	*models.NodeRun
	at   int // its index in the execution's runs, and so in each list of what is known by run
	node *node
	link string // the connection type of its data

	start, end int64 // Unix milliseconds
	slack      int64 // how much later than start the run may really have begun

	parent    *run
	helpers   []*run // the children under agentRule, by time
	rule      parentRule
	inherited bool // taken over from an earlier execution
}

// A graph is an execution's nodes, and the tree of their runs.
type graph struct {
	exec  *models.Execution
	nodes map[string]*node
	runs  []*run // by start time, parents first

	activeMillis int64
	named        map[*run]bool // see namedRuns
	// effort is what may still be spent on reading items and prompts, which any number of runs can share.
	effort int
}

func newGraph(exec *models.Execution, kinds *kindCache, out *payload.Writer) *graph {
	g := &graph{exec: exec, effort: payload.Budget(len(exec.Record.Data))}
	g.addNodes(kinds)
	g.addRuns(out)
	g.readTimes()
	g.findParents()
	g.place()
	return g
}

// spend reports whether there is effort left for work on so many bytes.
func (g *graph) spend(bytes int) bool {
	g.effort -= bytes
	return g.effort >= 0
}

func (g *graph) addNodes(kinds *kindCache) {
	g.nodes = make(map[string]*node, len(g.exec.Nodes))
	nodes := make([]node, len(g.exec.Nodes))
	for i, stored := range g.exec.Nodes {
		nodes[i].Node, nodes[i].kind = stored, kinds.of(stored.Type)
		g.nodes[stored.Name] = &nodes[i]
	}
	for _, c := range g.exec.Connections {
		from, to := g.node(c.From), g.node(c.To)
		if isAILink(c.Type) {
			from.users = append(from.users, edge{node: to, link: c.Type})
			to.helpers = append(to.helpers, edge{node: from, link: c.Type})
		} else {
			to.inputs = append(to.inputs, edge{node: from, link: c.Type, output: c.Output})
		}
	}
}

func (g *graph) addRuns(out *payload.Writer) {
	runs := make([]run, len(g.exec.Runs))
	g.runs = make([]*run, len(runs))
	for i := range runs {
		stored := &g.exec.Runs[i]
		r, n := &runs[i], g.node(stored.Node)
		if len(n.runs) == 0 {
			n.label, n.typeLabel = out.Clean(n.Name, maxName), out.Clean(n.Type, maxName)
		}
		r.NodeRun, r.at, r.node, r.link = stored, i, n, linkOf(stored, n)
		g.runs[i], n.runs = r, append(n.runs, r)
		for _, source := range stored.Sources {
			if from := g.node(source.Node); r.link == mainLink && !slices.Contains(n.sources, from) {
				n.sources = append(n.sources, from)
			}
		}
	}
}

// node returns the node of that name, making one up if the workflow has none.
func (g *graph) node(name string) *node {
	n := g.nodes[name]
	if n == nil {
		n = &node{Node: models.Node{Name: name}}
		g.nodes[name] = n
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
func (g *graph) upstream(n *node) map[*node]bool {
	if n.upstream != nil {
		return n.upstream
	}
	const perNode = 16
	found := map[*node]bool{}
	n.upstream = found
	for next := []*node{n}; len(next) > 0 && g.spend(perNode); {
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

// runsOf finds a node by a name that a person typed.
func (g *graph) runsOf(name string) []*run {
	if name == "" {
		return nil
	}
	if n := g.nodes[name]; n != nil {
		return n.runs
	}
	for _, r := range g.runs {
		if strings.EqualFold(r.Node, name) {
			return r.node.runs
		}
	}
	return nil
}

func (g *graph) trigger() *run {
	for _, r := range g.runs {
		if r.parent == nil && r.link == mainLink {
			return r
		}
	}
	return nil
}

func (g *graph) lastRun() (last *run) {
	if runs := g.runsOf(g.exec.LastNode); len(runs) > 0 {
		return runs[len(runs)-1]
	}
	for _, r := range g.runs {
		if r.link == mainLink {
			last = r
		}
	}
	return last
}
