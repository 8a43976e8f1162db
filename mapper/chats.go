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
	verbatim      map[*run][]string // see verbatimTexts
	vendorPrompts map[*node][]chat.Message

	decoded map[models.Value]string // the prompts that several runs may have
	// room is the memory that chats may still take. Past it, a run is shown as it is stored.
	room int
}

// readChats returns the chats by run, where the row shows one.
func readChats(g *graph, steps []step) []*chat.Exchange {
	c, chats := chatReader{graph: g, room: 16_000_000 + 2*len(g.exec.Record.Data)}, make([]*chat.Exchange, len(g.runs))
	for _, r := range g.runs {
		switch {
		case steps[r.at].spanType != models.TypeGeneration:
		case r.Input.Exists():
			chats[r.at] = c.modelChat(r)
		default:
			chats[r.at] = c.vendorChat(r)
		}
	}
	return chats
}

// modelChat reads the run of a model sub-node.
func (c *chatReader) modelChat(r *run) *chat.Exchange {
	e := &chat.Exchange{}
	for _, stored := range firstJSON(r.Input).Get("messages").Items() {
		if !c.mayGoOn() || !stored.IsString() {
			return nil
		}
		e.Flat = c.decode(stored)
		c.spend(1 + len(e.Flat))
		const messageSize = 200
		messages := chat.Split(e.Flat, c.verbatimTexts(r.parent))
		c.room -= messageSize * len(messages)
		if e.Prompt == nil {
			e.Prompt = messages
		} else {
			e.Prompt = append(e.Prompt, messages...)
		}
	}
	if hasOneItem(r.Output) && c.mayGoOn() {
		e.Answer, e.Finish = chat.ReadGenerations(firstJSON(r.Output).Get("response").Get("generations"))
	}
	c.payFor(e.Answer)
	return e
}

// mayGoOn reports whether there is time and memory left for another chat.
func (c *chatReader) mayGoOn() bool { return c.effort >= 0 && c.room >= 0 }

func (c *chatReader) payFor(answer *chat.Message) {
	if answer != nil {
		c.spend(len(answer.Text))
		c.room -= len(answer.Text)
	}
}

func (c *chatReader) decode(stored models.Value) string {
	text, ok := c.decoded[stored]
	if !ok {
		text = stored.Text()
		c.room -= len(text)
		put(&c.decoded, stored, text)
	}
	return text
}

// vendorChat reads a node that calls a provider itself. Its prompt is only in its parameters.
func (c *chatReader) vendorChat(r *run) *chat.Exchange {
	prompt, ok := c.vendorPrompts[r.node]
	if !ok {
		prompt = vendorPrompt(r.node)
		put(&c.vendorPrompts, r.node, prompt)
	}
	e := &chat.Exchange{Prompt: prompt}
	if r.node.kind.messagesAgent {
		e.Finish = firstJSON(r.Output).Get("finishReason").Text()
	}
	if r.node.kind.calls == callsDirect && hasOneItem(r.Output) && c.mayGoOn() {
		e.Answer, e.Finish = chat.ReadReply(tokens.Body(firstJSON(r.Output)))
	}
	c.payFor(e.Answer)
	return e
}

// vendorPrompt returns nothing if any message is an expression, whose result the row does not keep.
func vendorPrompt(n *node) (prompt []chat.Message) {
	if request := n.request(); request.whole && request.Operation == "" {
		return chat.ReadRequest(request.body)
	}
	whole := true
	add := func(role string, content models.Value) {
		text, ok := literal(content)
		prompt, whole = append(prompt, chat.Message{Role: role, Text: text}), whole && ok
	}
	options, messages := n.Parameters.Get("options"), n.Parameters.Get("messages")
	if system := jsondoc.First(options.Get("system"), options.Get("systemMessage"), options.Get("instructions")); system.Text() != "" {
		add(chat.System, system)
	}
	stored := jsondoc.First(messages.Get("values"), messages.Get("message"), n.Parameters.Get("responses").Get("values"))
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
	const maxVisits = 250
	collect := func(text string) bool {
		if chat.HasLabel(text) {
			// Around an expression, the written parts still arrive as they are.
			for _, part := range literalParts(strings.TrimPrefix(text, "=")) {
				if chat.HasLabel(part) {
					texts = append(texts, part)
				}
			}
		}
		return c.spend(len(text))
	}
	visitStrings(agent.node.Parameters, maxVisits, collect)
	visitStrings(firstJSON(agent.Input), maxVisits, collect)
	if agent.parent != nil && agent.rule != agentRule {
		visitStrings(outputsOf(agent.parent.Output).Index(agent.feedingOutput()), 2*maxVisits, collect)
	}
	put(&c.verbatim, agent, texts)
	return texts
}
