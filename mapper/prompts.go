package mapper

import (
	"slices"
	"strings"

	"github.com/n8ntrace/n8ntrace/internal/chat"
	"github.com/n8ntrace/n8ntrace/internal/payload"
	"github.com/n8ntrace/n8ntrace/internal/tokens"
	"github.com/n8ntrace/n8ntrace/models"
)

// A managedPrompt is a version of a Langfuse prompt that a node fetched.
type managedPrompt struct {
	node    *node
	name    string
	version int64
	parts   []string // its text, without the variables
}

// linkPrompts links each generation to the Langfuse prompt that was fetched upstream of it.
func linkPrompts(g *graph, steps []step, calls [][]call, chats []*chat.Exchange, out *payload.Writer) {
	const maxPrompts = 200
	if !slices.ContainsFunc(steps, func(s step) bool { return s.callsModel }) {
		return
	}
	var fetched []managedPrompt
	for _, r := range g.runs {
		if steps[r.at].spanType == models.TypeGeneration && len(fetched) > 0 {
			if p := g.choosePrompt(r, chats[r.at], fetched); p != nil {
				for i := range calls[r.at] {
					calls[r.at][i].PromptName, calls[r.at][i].PromptVersion = out.Clean(p.name, maxName), p.version
				}
			}
		}
		for item := range g.items(r.Output) {
			p, ok := readPrompt(tokens.Body(item.Get("json")))
			p.node = r.node
			if ok && len(fetched) < maxPrompts && !slices.ContainsFunc(fetched, func(q managedPrompt) bool { return q.node == p.node && q.is(p) }) {
				fetched = append(fetched, p)
			}
		}
	}
}

func (p managedPrompt) is(other managedPrompt) bool {
	return p.name == other.name && p.version == other.version
}

// readPrompt knows a prompt by the shape in which Langfuse's API returns it, whichever node asked.
func readPrompt(json models.Value) (p managedPrompt, ok bool) {
	prompt := json.Get("prompt")
	if !prompt.IsString() && !prompt.IsArray() {
		return p, false
	}
	p.name = json.Get("name").Text()
	p.version, ok = json.Get("version").Int()
	kind := json.Get("type").Text()
	if !ok || p.name == "" || kind != "text" && kind != "chat" && !json.Get("labels").IsArray() {
		return p, false
	}
	p.parts = literalParts(prompt.Text())
	for _, m := range prompt.Items() {
		p.parts = append(p.parts, literalParts(m.Get("content").Text())...)
	}
	return p, true
}

// choosePrompt returns the only prompt upstream, or else the one of whose text the run used the most.
func (g *graph) choosePrompt(r *run, exchange *chat.Exchange, fetched []managedPrompt) *managedPrompt {
	asker := r
	for asker.rule == agentRule {
		asker = asker.parent
	}
	upstream := g.upstream(asker.node)
	var candidates []managedPrompt
	for _, p := range fetched {
		if upstream[p.node] && !slices.ContainsFunc(candidates, p.is) {
			candidates = append(candidates, p)
		}
	}
	if len(candidates) == 1 {
		return &candidates[0]
	}

	var winner *managedPrompt
	most := 0
	for i, p := range candidates {
		if used := p.usedBy(exchange); used > most {
			winner, most = &candidates[i], used
		} else if used == most {
			winner = nil
		}
	}
	return winner
}

// usedBy returns the length of the prompt's text if a chat contains all of it, and 0 otherwise.
func (p managedPrompt) usedBy(c *chat.Exchange) (length int) {
	if c == nil {
		return 0
	}
	for _, part := range p.parts {
		if !strings.Contains(c.Flat, part) &&
			!slices.ContainsFunc(c.Prompt, func(m chat.Message) bool { return strings.Contains(m.Text, part) }) {
			return 0
		}
		length += len(part)
	}
	return length
}
