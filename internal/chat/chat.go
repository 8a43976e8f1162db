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

// Exchange is one call to a model, as far as the row shows it.
type Exchange struct {
	Flat   string // the prompt as n8n flattened it, if it did
	Prompt []Message
	Answer *Message
	Finish string // the provider's reason for stopping
}
