package mapper

import (
	"strings"

	"github.com/n8ntrace/n8ntrace/internal/jsondoc"
	"github.com/n8ntrace/n8ntrace/models"
)

// Chat roles.
const (
	systemRole    = "system"
	userRole      = "user"
	assistantRole = "assistant"
	toolRole      = "tool"
)

// A chat is what a generation was asked and what it said.
type chat struct {
	flat   string // the prompt as n8n flattened it
	prompt []message
	answer *message
	finish string // the provider's reason for stopping
}

type message struct {
	role   string
	text   string
	images []string // URLs
	calls  []*toolCall
	start  int // where it begins in the flattened prompt
}

type toolCall struct {
	id, name  string
	arguments models.Value
	json      string // the arguments as they are sent; see prepare
}

// readChats gives each generation its chat, where the row shows one.
func (t *mapping) readChats() {
	for _, r := range t.runs {
		switch {
		case r.spanType != models.TypeGeneration:
		case r.Input.Exists():
			r.chat = t.modelChat(r)
		default:
			r.chat = t.vendorChat(r)
		}
	}
	for _, r := range t.runs {
		linkToolCalls(r.helpers)
	}
}

// modelChat reads the run of a model sub-node.
func (t *mapping) modelChat(r *run) *chat {
	c := &chat{}
	for _, stored := range firstJSON(r.Input).Get("messages").Items() {
		if t.effort < 0 || !stored.IsString() {
			return nil
		}
		c.flat = stored.Text()
		t.spend(1 + len(c.flat))
		c.prompt = append(c.prompt, splitPrompt(c.flat, t.verbatimTexts(r.parent))...)
	}
	generations := firstJSON(r.Output).Get("response").Get("generations")
	if only := generations.Index(0).Index(0); only.Get("text").IsString() && generations.Len() == 1 &&
		generations.Index(0).Len() == 1 && hasOneItem(r.Output) && t.effort >= 0 {
		c.answer = &message{role: assistantRole, text: only.Get("text").Text()}
		t.spend(len(c.answer.text))
		c.answer.addParts(only.Get("message").Get("kwargs").Get("tool_calls"))
		info := only.Get("generationInfo")
		c.finish = firstExisting(info.Get("finish_reason"), info.Get("finishReason")).Text()
	}
	return c
}

func hasOneItem(data models.Value) bool {
	outputs := outputsOf(data)
	return outputs.Len() >= 1 && outputs.Index(0).Len() == 1 && outputs.Index(1).Len() == 0
}

// vendorChat reads a node that calls a provider itself. Its prompt is only in its parameters.
func (t *mapping) vendorChat(r *run) *chat {
	c := &chat{prompt: vendorPrompt(r.node)}
	response := responseOf(firstJSON(r.Output))
	if !hasOneItem(r.Output) || response.Get("choices").Len() > 1 || response.Get("candidates").Len() > 1 || t.effort < 0 {
		return c
	}
	choice := firstExisting(response.Get("choices").Index(0), response.Get("candidates").Index(0), response)
	reply := firstExisting(choice.Get("message"), choice)
	content := firstExisting(reply.Get("content").Get("parts"), reply.Get("content"), reply.Get("output"))
	answer := message{role: assistantRole}
	if content.IsString() && reply.Get("role").Exists() {
		answer.text = content.Text()
	}
	if answer.addParts(content) && answer.addParts(reply.Get("tool_calls")) && (answer.text != "" || len(answer.calls) > 0) {
		c.answer = &answer
	}
	t.spend(len(answer.text))
	c.finish = firstExisting(choice.Get("finish_reason"), choice.Get("finishReason"), choice.Get("stop_reason")).Text()
	return c
}

// vendorPrompt returns nothing if any message is an expression, whose result the row does not keep.
func vendorPrompt(n *node) (prompt []message) {
	request, options := requestBody(n), n.Parameters.Get("options")
	whole := true
	add := func(role string, content models.Value) {
		text, ok := literal(content)
		prompt, whole = append(prompt, message{role: role, text: text}), whole && ok
	}
	if system := firstExisting(options.Get("system"), options.Get("systemMessage"), options.Get("instructions"), request.Get("system")); system.Text() != "" {
		add(systemRole, system)
	}
	stored := firstExisting(n.Parameters.Get("messages").Get("values"), n.Parameters.Get("responses").Get("values"), request.Get("messages"))
	for _, m := range stored.Items() {
		switch role := m.Get("role").Text(); role {
		case systemRole, "developer":
			add(systemRole, m.Get("content"))
		case assistantRole, "model":
			add(assistantRole, m.Get("content"))
		default:
			add(userRole, m.Get("content"))
		}
	}
	if !whole || stored.Len() == 0 {
		return nil
	}
	return prompt
}

// addParts adds a list of content parts in any provider's form, and reports whether it knew them all.
func (m *message) addParts(parts models.Value) bool {
	const maxParts = 1000
	if parts.IsObject() || parts.Len() > maxParts {
		return false
	}
	for _, part := range parts.Items() {
		if kind := part.Get("type").Text(); kind == "message" { // OpenAI's Responses API nests one level
			for _, inner := range part.Get("content").Items() {
				if !m.addPart(inner) {
					return false
				}
			}
		} else if !m.addPart(part) && (kind != "reasoning" || part.Get("summary").Len() > 0) {
			return false
		}
	}
	return true
}

func (m *message) addPart(part models.Value) bool {
	function := firstExisting(part.Get("functionCall"), part.Get("function"))
	switch kind := part.Get("type").Text(); {
	case kind == "tool_call", kind == "tool_use", kind == "function_call", function.Get("name").IsString():
		function = firstExisting(function, part)
		m.calls = append(m.calls, &toolCall{
			id:        firstExisting(part.Get("call_id"), part.Get("id")).Text(),
			name:      function.Get("name").Text(),
			arguments: firstExisting(function.Get("args"), function.Get("input"), function.Get("arguments")),
		})
	case kind == "image_url":
		m.images = append(m.images, firstExisting(part.Get("image_url").Get("url"), part.Get("image_url")).Text())
	case kind == "text", kind == "output_text", kind == "thinking", kind == "" && part.Len() == 1 && part.Get("text").IsString():
		if m.text != "" {
			m.text += "\n"
		}
		m.text += firstExisting(part.Get("text"), part.Get("thinking")).Text()
	default:
		return false
	}
	return true
}

// expand turns content that LangChain wrote out as JSON back into parts: all of the text, or an assistant's tool
// calls at its end. Text that only looks like that stays as it is.
func (m *message) expand() {
	if m.role == toolRole || !strings.HasSuffix(m.text, "]") {
		return
	}
	const maxTries = 4
	for at, tries := 0, 0; tries < maxTries; tries++ {
		if strings.HasPrefix(m.text[at:], "[") {
			parts, err := jsondoc.Parse(m.text[at:])
			expanded := message{role: m.role, text: m.text[:at], start: m.start}
			if err == nil && expanded.addParts(parts) && expanded.isPlausible() {
				*m = expanded
				return
			}
		}
		next := strings.Index(m.text[at+1:], `[{"`)
		if next < 0 || m.role != assistantRole {
			return
		}
		at += 1 + next
	}
}

func (m *message) isPlausible() bool {
	if m.role == assistantRole {
		return len(m.calls) > 0
	}
	return len(m.calls) == 0 && len(m.images) > 0
}

func (c *chat) systemPrompt() (text string) {
	for _, m := range c.prompt {
		if m.role != systemRole {
			break
		}
		text += m.text + "\n"
	}
	return text
}
