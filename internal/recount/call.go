package recount

import (
	"slices"
	"strings"

	"github.com/n8ntrace/n8ntrace/internal/chat"
	"github.com/n8ntrace/n8ntrace/models"
)

// Call is what a row shows of a call to a chat model.
type Call struct {
	Model string
	*chat.Exchange
	// FlatTokens and AnswerTokens are n8n's own counts of the flattened prompt and of the answer's text. What they
	// cover is not counted again.
	FlatTokens, AnswerTokens models.Count

	Tools  Toolset
	Schema string // that the answer must follow
}

// Tokens that n8n's count of a flattened prompt has, and the provider's has not.
const (
	labelTokens    = 2  // such as "Human:"
	callJSONTokens = 14 // around a past call's id, name and arguments
)

// Call counts a call's input, and the part of its output that can be seen.
func (c *Counter) Call(call Call) (input, output Count) {
	o := overheadsOf(call.Model)
	input = c.prompt(o, call)
	input.Add(c.Text(call.Schema))
	input.N += o.request
	if call.Tools.text != "" {
		input.Add(c.Text(call.Tools.text))
		input.N += o.tools + call.Tools.adjustment
		o.text = o.textWithTools
	}
	input.N = max(input.N, 0)

	if call.Answer == nil {
		return input, Count{N: call.AnswerTokens.N}
	}
	return input, c.answer(o, *call.Answer, call.AnswerTokens)
}

func (c *Counter) prompt(o overheads, call Call) (total Count) {
	// n8n 1 counts an image's base64 as text.
	counted := call.FlatTokens.Known && !HasImages(call.Prompt)
	if counted {
		total.N = call.FlatTokens.N - labelTokens*int64(len(call.Prompt))
	}
	for i := range call.Prompt {
		m := &call.Prompt[i]
		if counted {
			total.N -= c.Text(strings.TrimSpace(m.NameDropped)).N
		} else {
			total.Add(c.Text(m.Text))
		}
		if m.Role != chat.Tool && (m.Text != "" || len(m.Calls) == 0) {
			total.N += o.message
		}
		for _, past := range m.Calls {
			// The provider counts the name with the call and again with its result.
			total.Add(c.Text(past.Name))
			total.N += o.pastCall
			if counted && !m.CallsAdded {
				total.N -= callJSONTokens + c.Text(past.ID).N
			} else {
				total.Add(c.toolCall(past))
			}
		}
	}
	return total
}

// HasImages reports whether a prompt has images, whose tokens cannot be counted from a row.
func HasImages(prompt []chat.Message) bool {
	return slices.ContainsFunc(prompt, func(m chat.Message) bool { return len(m.Images) > 0 })
}

// reasoningModels are how the names of models begin that think before they answer, unless told not to.
var reasoningModels = []string{
	"gpt-5", "gpt-6", "gpt-oss", "o1", "o3", "o4", "codex", "deepseek-r", "qwen3", "qwq", "magistral", "gemini-2.5", "gemini-3", "grok-3-mini", "grok-4",
}

// Reasons reports whether a model is billed for reasoning that its answer does not show.
func Reasons(model string) bool {
	model = strings.ToLower(model[strings.LastIndexByte(model, '/')+1:])
	if strings.Contains(model, "-chat") || strings.Contains(model, "non-reasoning") {
		return false
	}
	return strings.Contains(model, "thinking") || slices.ContainsFunc(reasoningModels, func(prefix string) bool { return strings.HasPrefix(model, prefix) })
}
