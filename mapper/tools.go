package mapper

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/n8ntrace/n8ntrace/internal/chat"
	"github.com/n8ntrace/n8ntrace/internal/jsondoc"
	"github.com/n8ntrace/n8ntrace/internal/memo"
	"github.com/n8ntrace/n8ntrace/internal/payload"
	"github.com/n8ntrace/n8ntrace/internal/recount"
	"github.com/n8ntrace/n8ntrace/models"
)

// A toolset is the tools that are wired to one node.
type toolset struct {
	nodes       string // as n8n knows them: a JSON list, masked
	definitions string // as the model does: likewise
	counted     recount.Toolset
	incomplete  bool // see function
	masked      int  // how many values in the two lists were masked

	madeOf []models.Node // the tools and the output parser
}

// A toolsetKey names a node of a workflow that the parser keeps.
type toolsetKey struct {
	workflow models.Value
	node     string
	calledAs string // see toolbox
}

// A toolbox describes the tools in one execution.
type toolbox struct {
	workflow models.Value
	payloads *payload.Options
	cache    *memo.Cache[toolsetKey, *toolset]
	// calledAs has the names by which a model called a node, where they are not the name that is expected. An MCP
	// client has several.
	calledAs map[*node][]string

	sets   map[*node]*toolset
	masked int
}

var noTools toolset

// offeredTo returns the tools that a run could call: an agent's own, or those of a model's agent.
func (b *toolbox) offeredTo(r *run) *toolset {
	for r.link == modelLink && r.rule == agentRule {
		r = r.parent
	}
	if len(r.node.helpers) == 0 {
		return &noTools
	}
	set := b.sets[r.node]
	if set == nil {
		set = b.lookUp(r.node)
		put(&b.sets, r.node, set)
		b.masked += set.masked
	}
	return set
}

// lookUp describes a workflow's tools once for all of its executions.
func (b *toolbox) lookUp(n *node) *toolset {
	tools := n.tools()
	if len(tools) == 0 {
		return &noTools
	}
	key := toolsetKey{workflow: b.workflow, node: n.Name}
	for _, tool := range tools {
		if names := b.calledAs[tool]; len(names) > 0 {
			key.calledAs += fmt.Sprintf("%q%q", tool.Name, names)
		}
	}
	isSame := func(stored models.Node, tool *node) bool { return stored == tool.Node }
	if set, ok := b.cache.Get(key); ok && slices.EqualFunc(set.madeOf, tools, isSame) {
		return set
	}
	set := b.describe(tools)
	if size, ok := jsondoc.KeptSize(b.workflow); ok {
		b.cache.Put(key, set, size+len(key.calledAs)+len(set.nodes)+2*len(set.definitions))
	}
	return set
}

// tools returns the tool nodes wired to a node, by name, and then an agent's output parser.
func (n *node) tools() (tools []*node) {
	for _, e := range n.helpers {
		if e.link == toolLink && !e.node.Disabled {
			tools = append(tools, e.node)
		}
	}
	slices.SortFunc(tools, func(a, b *node) int { return cmp.Compare(a.Name, b.Name) })
	tools = slices.Compact(tools)

	hasParser := n.Parameters.Get("hasOutputParser")
	if parser := n.outputParser(); parser != nil && n.kind.spanType == models.TypeAgent && (hasParser.IsTrue() || !hasParser.Exists()) {
		tools = append(tools, cmp.Or(parser.outputParser(), parser)) // one that mends answers wraps another
	}
	return tools
}

func (n *node) outputParser() *node {
	for _, e := range n.helpers {
		if e.link == parserLink && !e.node.Disabled {
			return e.node
		}
	}
	return nil
}

func (b *toolbox) describe(tools []*node) *toolset {
	out := payload.NewWriter(b.payloads, 0)
	defer out.Close()

	set := &toolset{}
	var nodes, definitions []string
	var counted []chat.Function
	var unseen int64
	for _, tool := range tools {
		set.madeOf = append(set.madeOf, tool.Node)
		var f function
		if tool.users[0].link == parserLink {
			f = describeFinalAnswer(tool)
		} else {
			f, nodes = describeTool(tool), append(nodes, describeNode(out, tool))
		}
		if tool.isMCPClient() { // only its server knows the tools
			set.incomplete = true
			for _, name := range b.calledAs[tool] {
				definitions = append(definitions, define(out, chat.Function{Name: name}))
			}
			continue
		}
		if names := b.calledAs[tool]; len(names) > 0 {
			f.Name = names[0]
		}
		definitions, counted = append(definitions, define(out, f.Function)), append(counted, f.Function)
		unseen, set.incomplete = unseen+f.unseen, set.incomplete || f.incomplete
	}
	set.nodes, set.definitions = jsonList(nodes), jsonList(definitions)
	set.counted, set.masked = recount.NewToolset(counted, unseen), out.Masked()
	return set
}

func describeNode(out *payload.Writer, tool *node) string {
	description := jsondoc.First(tool.Parameters.Get("toolDescription"), tool.Parameters.Get("description"))
	return `{"name":` + quote(out.Clean(tool.Name, maxName)) + `,"type":` + quote(out.Clean(tool.Type, maxName)) +
		`,"description":` + quote(out.CleanStored(description, maxName)) + "}"
}

// define writes a function in the form of the GenAI conventions.
func define(out *payload.Writer, f chat.Function) string {
	definition := `{"type":"function","name":` + quote(out.Clean(f.Name, maxName))
	if f.Description != "" {
		definition += `,"description":` + quote(out.Clean(f.Description, maxText))
	}
	if schema, err := jsondoc.Parse(f.Parameters); err == nil && schema.IsObject() {
		if masked := out.JSON(schema); !out.Full() {
			definition += `,"parameters":` + masked
		}
	}
	return definition + "}"
}
