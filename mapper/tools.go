package mapper

import (
	"cmp"
	"crypto/sha256"
	"encoding/hex"
	"slices"

	"github.com/n8ntrace/n8ntrace/internal/jsondoc"
)

// toolList returns the tools wired to a node as a JSON list, by name, or "" if it has none.
func (t *mapping) toolList(n *node) string {
	if n.toolsKnown {
		return n.tools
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
		description := firstExisting(tool.Parameters.Get("toolDescription"), tool.Parameters.Get("description"))
		list = jsondoc.AppendQuoted(append(list, `,{"name":`...), t.out.Clean(tool.Name, maxName))
		list = jsondoc.AppendQuoted(append(list, `,"type":`...), t.out.Clean(tool.Type, maxName))
		list = jsondoc.AppendQuoted(append(list, `,"description":`...), t.out.CleanStored(description, maxName))
		list = append(list, '}')
	}
	if n.toolsKnown = true; len(list) > 0 {
		n.tools = "[" + string(list[1:]) + "]"
	}
	return n.tools
}

// offeredTools returns the tools that a run could call: an agent's own, or those of a model's agent.
func (t *mapping) offeredTools(r *run) string {
	for r.link == modelLink && r.rule == agentRule {
		r = r.parent
	}
	return t.toolList(r.node)
}

// prefixSignature is equal for calls that start with the same system prompt and tools, which a provider can cache.
func prefixSignature(c *chat, tools string) string {
	hash := sha256.New()
	for i := 0; c != nil && i < len(c.prompt) && c.prompt[i].role == systemRole; i++ {
		hash.Write([]byte(c.prompt[i].text + "\n"))
	}
	hash.Write([]byte(tools))
	return hex.EncodeToString(hash.Sum(nil)[:5])
}
