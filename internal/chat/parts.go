package chat

import (
	"strings"

	"github.com/n8ntrace/n8ntrace/internal/jsondoc"
	"github.com/n8ntrace/n8ntrace/models"
)

// addParts adds a list of content parts in any provider's form, and reports whether it knew them all.
func (m *Message) addParts(parts models.Value) bool {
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

func (m *Message) addPart(part models.Value) bool {
	function := jsondoc.First(part.Get("functionCall"), part.Get("function"))
	switch kind := part.Get("type").Text(); {
	// A tool's definition has a function too, but no arguments.
	case kind == "tool_call", kind == "tool_use", kind == "function_call", part.Get("functionCall").Exists(), function.Get("arguments").Exists():
		function = jsondoc.First(function, part)
		m.Calls = append(m.Calls, ToolCall{
			ID:        jsondoc.First(part.Get("call_id"), part.Get("id")).Text(),
			Name:      function.Get("name").Text(),
			Arguments: jsondoc.First(function.Get("args"), function.Get("input"), function.Get("arguments")),
		})
	case kind == "image_url":
		m.Images = append(m.Images, jsondoc.First(part.Get("image_url").Get("url"), part.Get("image_url")).Text())
	case kind == "text", kind == "output_text", kind == "" && part.Len() == 1 && part.Get("text").IsString():
		if m.Text != "" {
			m.Text += "\n"
		}
		m.Text += part.Get("text").Text()
	default:
		return false
	}
	return true
}

// expand turns content that LangChain wrote out as JSON back into parts: all of the text, or an assistant's tool
// calls at its end. Text that only looks like that stays as it is.
func (m *Message) expand() {
	if m.Role == Tool || !strings.HasSuffix(m.Text, "]") {
		return
	}
	const maxTries = 4
	for at, tries := 0, 0; tries < maxTries; tries++ {
		if strings.HasPrefix(m.Text[at:], "[") {
			parts, err := jsondoc.Parse(m.Text[at:])
			expanded := Message{Role: m.Role, Text: m.Text[:at], start: m.start}
			if err == nil && expanded.addParts(parts) && expanded.isPlausible() {
				*m = expanded
				return
			}
		}
		next := strings.Index(m.Text[at+1:], `[{"`)
		if next < 0 || m.Role != Assistant {
			return
		}
		at += 1 + next
	}
}

func (m *Message) isPlausible() bool {
	if m.Role == Assistant {
		return len(m.Calls) > 0
	}
	return len(m.Calls) == 0 && len(m.Images) > 0
}
