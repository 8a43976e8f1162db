package mapper

import (
	"slices"

	"github.com/n8ntrace/n8ntrace/models"
)

// extraKeys hold what a model said besides its message. A response with any is shown whole.
var extraKeys = []string{"citations", "annotations", "groundingMetadata", "reasoning", "reasoning_content", "thinking", "refusal", "images"}

// vendorChat reads a node that calls a provider itself. Its prompt is only in its parameters.
func (t *mapping) vendorChat(r *run) *chat {
	c := &chat{prompt: vendorPrompt(r.node)}
	response := responseOf(firstJSON(r.Output))
	if r.node.kind.calls != callsDirect || !hasOneItem(r.Output) || response.Get("choices").Len() > 1 || response.Get("candidates").Len() > 1 || t.effort < 0 {
		return c
	}
	choice := firstExisting(response.Get("choices").Index(0), response.Get("candidates").Index(0), response)
	reply := firstExisting(choice.Get("message"), choice)
	content := firstExisting(reply.Get("content").Get("parts"), reply.Get("content"), reply.Get("output"))
	answer := message{role: assistantRole}
	if content.IsString() && reply.Get("role").Exists() {
		answer.text = content.Text()
	}
	saysMore := slices.ContainsFunc(extraKeys, func(key string) bool {
		extra := firstExisting(reply.Get(key), choice.Get(key), response.Get(key))
		return extra.IsArray() && extra.Len() > 0 || extra.Text() != "" || extra.IsObject() && key == "groundingMetadata"
	})
	if !saysMore && answer.addParts(content) && answer.addParts(reply.Get("tool_calls")) && (answer.text != "" || len(answer.calls) > 0) {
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
