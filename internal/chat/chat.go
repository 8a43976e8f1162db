// Package chat reads what a model was asked and what it said, in n8n's and the providers' forms, and writes it in
// OpenAI's. It is pure, and knows nothing of workflows.
package chat

import (
	"github.com/n8ntrace/n8ntrace/internal/jsondoc"
	"github.com/n8ntrace/n8ntrace/models"
)

// The roles.
const (
	System    = "system"
	User      = "user"
	Assistant = "assistant"
	Tool      = "tool"
)

// Message is one message of a chat.
type Message struct {
	Role      string
	Text      string
	Reasoning string
	Images    []string // URLs
	Calls     []ToolCall
	// CallID names the call that a tool's result answers. Without it, results follow the order of the calls.
	CallID string

	// These two say how a flattened prompt differs from what the model was sent.
	CallsAdded  bool   // the flattened text does not have the calls
	NameDropped string // the flattened text has this before a tool's result

	start int // where the message begins in a flattened prompt
}

// ToolCall is a model's request to run a tool.
type ToolCall struct {
	ID, Name  string
	Arguments models.Value // any JSON, or a string that holds JSON
}

// ArgumentsText returns the arguments as the model wrote them, unmasked. It reports false past a limit in bytes, with
// the text up to there.
func (c ToolCall) ArgumentsText(limit int) (string, bool) {
	if c.Arguments.IsString() {
		return c.Arguments.Text(), true
	}
	return jsondoc.Compact(c.Arguments, limit)
}

// AsWritten returns the call without the arguments that n8n adds: the call's id, and the name of an MCP tool.
func (c ToolCall) AsWritten() ToolCall {
	const maxSize = 1 << 20
	var added []string
	if c.ID != "" && c.Arguments.Get("id").Text() == c.ID {
		added = append(added, "id")
	}
	if c.Name != "" && c.Arguments.Get("tool").Text() == c.Name {
		added = append(added, "tool")
	}
	if len(added) == 0 {
		return c
	}
	if text, ok := jsondoc.Compact(c.Arguments, maxSize, added...); ok {
		c.Arguments, _ = jsondoc.Parse(text) // Compact writes nothing but JSON
	}
	return c
}

// Function is a tool as a model is told of it.
type Function struct {
	Name, Description string
	Parameters        string // a JSON Schema, or empty if it is not known
}

// Exchange is one call to a model, as far as the row shows it.
type Exchange struct {
	Flat   string // the prompt as n8n flattened it, if it did
	Prompt []Message
	Answer *Message
	Finish string // the provider's reason for stopping
}
