package mapper

import (
	"cmp"
	"crypto/sha256"
	"encoding/hex"
	"slices"

	"github.com/n8ntrace/n8ntrace/internal/chat"
	"github.com/n8ntrace/n8ntrace/internal/jsondoc"
	"github.com/n8ntrace/n8ntrace/internal/payload"
)

// A toolbox describes the tools that are wired to an execution's nodes.
type toolbox struct {
	out   *payload.Writer
	lists map[*node]string
}

// list returns the tools wired to a node as a JSON list, by name, or "" if it has none.
func (b *toolbox) list(n *node) string {
	if list, ok := b.lists[n]; ok || len(n.helpers) == 0 {
		return list
	}
	var tools []*node
	for _, e := range n.helpers {
		if e.link == toolLink && !e.node.Disabled {
			tools = append(tools, e.node)
		}
	}
	slices.SortFunc(tools, func(a, b *node) int { return cmp.Compare(a.Name, b.Name) })

	var list []byte
	for _, tool := range slices.Compact(tools) {
		description := jsondoc.First(tool.Parameters.Get("toolDescription"), tool.Parameters.Get("description"))
		list = jsondoc.AppendQuoted(append(list, `,{"name":`...), b.out.Clean(tool.Name, maxName))
		list = jsondoc.AppendQuoted(append(list, `,"type":`...), b.out.Clean(tool.Type, maxName))
		list = jsondoc.AppendQuoted(append(list, `,"description":`...), b.out.CleanStored(description, maxName))
		list = append(list, '}')
	}
	if b.lists[n] = ""; len(list) > 0 {
		b.lists[n] = "[" + string(list[1:]) + "]"
	}
	return b.lists[n]
}

// offeredTo returns the tools that a run could call: an agent's own, or those of a model's agent.
func (b *toolbox) offeredTo(r *run) string {
	for r.link == modelLink && r.rule == agentRule {
		r = r.parent
	}
	return b.list(r.node)
}

// prefixSignature is equal for calls that start with the same system prompt and tools, which a provider can cache.
func prefixSignature(c *chat.Exchange, tools string) string {
	hash := sha256.New()
	for i := 0; c != nil && i < len(c.Prompt) && c.Prompt[i].Role == chat.System; i++ {
		hash.Write([]byte(c.Prompt[i].Text + "\n"))
	}
	hash.Write([]byte(tools))
	return hex.EncodeToString(hash.Sum(nil)[:5])
}
