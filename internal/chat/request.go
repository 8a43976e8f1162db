package chat

import (
	"github.com/n8ntrace/n8ntrace/internal/jsondoc"
	"github.com/n8ntrace/n8ntrace/models"
)

// ReadRequest reads the prompt in the body of a request to a provider. There is none unless it knows every message.
func ReadRequest(body models.Value) (prompt []Message) {
	whole := true
	add := func(role string, content models.Value) {
		m := Message{Role: role, Text: content.Text()}
		whole = whole && m.addParts(content) && (m.Text != "" || len(m.Images)+len(m.Calls) > 0)
		prompt = append(prompt, m)
	}
	system := jsondoc.First(body.Get("system"), body.Get("instructions"), body.Get("systemInstruction"), body.Get("system_instruction"))
	if system.Text() != "" || system.Len() > 0 {
		add(System, jsondoc.First(system.Get("parts"), system))
	}
	messages := jsondoc.First(body.Get("messages"), body.Get("contents"), body.Get("input"), body.Get("prompt"))
	if messages.IsString() {
		add(User, messages)
	}
	for _, m := range messages.Items() {
		add(RoleNamed(m.Get("role").Text()), jsondoc.First(m.Get("content"), m.Get("parts")))
	}
	if !whole || !messages.IsString() && messages.Len() == 0 {
		return nil
	}
	return prompt
}

// RoleNamed returns the role that a provider's name for one stands for.
func RoleNamed(name string) string {
	switch name {
	case System, "developer":
		return System
	case Assistant, "model":
		return Assistant
	case Tool:
		return Tool
	default:
		return User
	}
}
