package mapper

import (
	"strings"

	"github.com/n8ntrace/n8ntrace/internal/chat"
	"github.com/n8ntrace/n8ntrace/internal/jsondoc"
	"github.com/n8ntrace/n8ntrace/internal/tokens"
	"github.com/n8ntrace/n8ntrace/models"
)

// A chatReader finds what each generation of an execution was asked, and what it said.
type chatReader struct {
	*graph
	verbatim map[*run][]string // see verbatimTexts
}

// readChats returns the chats by run, where the row shows one.
func readChats(g *graph, steps []step, ids *ids) []*chat.Exchange {
	c, chats := chatReader{graph: g}, make([]*chat.Exchange, len(g.runs))
	for _, r := range g.runs {
		switch {
		case steps[r.at].spanType != models.TypeGeneration:
		case r.Input.Exists():
			chats[r.at] = c.modelChat(r)
		default:
			chats[r.at] = c.vendorChat(r)
		}
	}
	for _, r := range g.runs {
		linkToolCalls(r.helpers, chats, ids)
	}
	return chats
}

// modelChat reads the run of a model sub-node.
func (c *chatReader) modelChat(r *run) *chat.Exchange {
	e := &chat.Exchange{}
	for _, stored := range firstJSON(r.Input).Get("messages").Items() {
		if c.effort < 0 || !stored.IsString() {
			return nil
		}
		e.Flat = stored.Text()
		c.spend(1 + len(e.Flat))
		e.Prompt = append(e.Prompt, chat.Split(e.Flat, c.verbatimTexts(r.parent))...)
	}
	if hasOneItem(r.Output) && c.effort >= 0 {
		e.Answer, e.Finish = chat.ReadGenerations(firstJSON(r.Output).Get("response").Get("generations"))
	}
	if e.Answer != nil {
		c.spend(len(e.Answer.Text))
	}
	return e
}

// vendorChat reads a node that calls a provider itself. Its prompt is only in its parameters.
func (c *chatReader) vendorChat(r *run) *chat.Exchange {
	e := &chat.Exchange{Prompt: vendorPrompt(r.node)}
	if r.node.kind.calls == callsDirect && hasOneItem(r.Output) && c.effort >= 0 {
		e.Answer, e.Finish = chat.ReadReply(tokens.Body(firstJSON(r.Output)))
	}
	if e.Answer != nil {
		c.spend(len(e.Answer.Text))
	}
	return e
}

// vendorPrompt returns nothing if any message is an expression, whose result the row does not keep.
func vendorPrompt(n *node) (prompt []chat.Message) {
	request, options := requestBody(n), n.Parameters.Get("options")
	whole := true
	add := func(role string, content models.Value) {
		text, ok := literal(content)
		prompt, whole = append(prompt, chat.Message{Role: role, Text: text}), whole && ok
	}
	if system := jsondoc.First(options.Get("system"), options.Get("systemMessage"), options.Get("instructions"), request.Get("system")); system.Text() != "" {
		add(chat.System, system)
	}
	stored := jsondoc.First(n.Parameters.Get("messages").Get("values"), n.Parameters.Get("responses").Get("values"), request.Get("messages"))
	for _, m := range stored.Items() {
		add(chat.RoleNamed(m.Get("role").Text()), m.Get("content"))
	}
	if !whole || stored.Len() == 0 {
		return nil
	}
	return prompt
}

// verbatimTexts returns the strings in an agent's parameters and input that contain a role label. Where a prompt
// quotes one, the label is text.
func (c *chatReader) verbatimTexts(agent *run) []string {
	texts, ok := c.verbatim[agent]
	if ok || agent == nil {
		return texts
	}
	search := labelSearch{graph: c.graph, visits: 500}
	search.in(agent.node.Parameters)
	search.in(firstJSON(agent.Input))
	if agent.parent != nil && agent.rule != agentRule {
		search.in(outputsOf(agent.parent.Output).Index(agent.feedingOutput()))
	}
	if c.verbatim == nil {
		c.verbatim = map[*run][]string{}
	}
	c.verbatim[agent] = search.found
	return search.found
}

type labelSearch struct {
	*graph
	found  []string
	visits int // how many more values may be looked at
}

func (s *labelSearch) in(v models.Value) bool {
	if s.visits--; s.visits < 0 || s.effort < 0 {
		return false
	}
	text := strings.TrimPrefix(v.Text(), "=")
	s.spend(len(text))
	if chat.HasLabel(text) {
		// Around an expression, the written parts still arrive as they are.
		for _, part := range literalParts(text) {
			if chat.HasLabel(part) {
				s.found = append(s.found, part)
			}
		}
	}
	for _, item := range v.Items() {
		if !s.in(item) {
			return false
		}
	}
	for _, member := range v.Members() {
		if !s.in(member) {
			return false
		}
	}
	return true
}
