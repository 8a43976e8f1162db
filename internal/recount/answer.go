package recount

import (
	"strings"

	"github.com/n8ntrace/n8ntrace/internal/chat"
	"github.com/n8ntrace/n8ntrace/models"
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
	return c.answer(overheadsOf(model), answer, models.Count{})
}

func (c *Counter) answer(o overheads, answer chat.Message, textTokens models.Count) (total Count) {
	if answer.Text != "" {
		if total.N = textTokens.N; total.N == 0 {
			total = c.Text(answer.Text)
		}
		if len(answer.Calls) == 0 {
			total.N += o.text
		}
	}
	for _, call := range answer.Calls {
		total.Add(c.toolCall(call))
		total.N += o.call
	}
	return total
}

func (c *Counter) toolCall(call chat.ToolCall) Count {
	arguments, whole := call.ArgumentsText(maxArguments)
	total := Count{Approximate: !whole}
	total.Add(c.Text(call.Name))
	total.Add(c.Text(arguments))
	return total
}
