package recount

import (
	"strings"

	"github.com/n8ntrace/n8ntrace/internal/chat"
)

// overheads are the tokens that OpenAI's Responses API counts around the texts. They were fitted to real replies.
type overheads struct {
	request, message, tools, pastCall int64
	text, textWithTools, call         int64
}

func overheadsOf(model string) overheads {
	if strings.Contains(model, "gpt-5") {
		return overheads{request: 2, message: 4, tools: 8, pastCall: 19, text: 6, textWithTools: 6, call: 13}
	}
	return overheads{request: 3, message: 4, tools: 3, pastCall: 11, text: 1, textWithTools: 2, call: 8}
}

// maxArguments bounds the text of a call's arguments, which shared values can blow up.
const maxArguments = 1 << 20

// Answer counts what a model visibly wrote: its text and its tool calls, but no reasoning.
func (c *Counter) Answer(model string, answer chat.Message) Count {
	o := overheadsOf(model)
	total := c.calls(o, answer.Calls)
	if answer.Text != "" {
		total.add(c.Text(answer.Text))
		total.N += o.text
	}
	return total
}

func (c *Counter) calls(o overheads, calls []chat.ToolCall) (total Count) {
	for _, call := range calls {
		arguments, whole := call.ArgumentsText(maxArguments)
		total.add(c.Text(call.Name))
		total.add(c.Text(arguments))
		total.add(Count{N: o.call, Approximate: !whole})
	}
	return total
}
