package backend

import (
	"encoding/json"
	"strings"

	"github.com/n8ntrace/n8ntrace/models"
)

// finishReasons maps the providers' spellings, in lower case, to those of the GenAI conventions.
var finishReasons = map[string]string{
	"end_turn": "stop", "stop_sequence": "stop", "complete": "stop", "completed": "stop",
	"max_tokens": "length", "max_output_tokens": "length", "model_length": "length",
	"tool_calls": "tool_call", "tool-calls": "tool_call", "tool_use": "tool_call", "function_call": "tool_call",
	"safety": "content_filter", "refusal": "content_filter", "content_filtered": "content_filter", "content-filter": "content_filter",
}

// inputMessages returns a chat in the conventions' form, or nothing if it has no messages.
func inputMessages(chat []message) jsonText {
	return conventionalMessages(chat, func(message) string { return "" })
}

// outputMessages gives each message a finish reason, without which the conventions' schema refuses it.
func outputMessages(chat []message, span *models.Span) jsonText {
	var stated string
	if span.Call != nil {
		stated = strings.ToLower(span.Call.FinishReason)
		if known := finishReasons[stated]; known != "" {
			stated = known
		}
	}
	return conventionalMessages(chat, func(m message) string {
		switch {
		case stated != "" && stated != "stop":
			return stated
		case len(m.calls) > 0: // Gemini says "stop" here too
			return "tool_call"
		case stated == "" && span.Failure != nil:
			return "error"
		default:
			return "stop"
		}
	})
}

func conventionalMessages(chat []message, finishReason func(message) string) jsonText {
	if chat == nil {
		return nil
	}
	out := jsonText("[")
	for _, m := range chat {
		out.raw("", "{")
		out.string("role", m.role)
		out.optionalString("finish_reason", finishReason(m)) // before the parts, so that a cut keeps it
		out.raw("parts", "[")
		out.parts(m)
		out.close(']')
		out.close('}')
	}
	out.close(']')
	return out
}

func (j *jsonText) parts(m message) {
	if m.role == "tool" {
		j.raw("", `{"type":"tool_call_response"`)
		j.string("id", m.toolCallID)
		j.string("response", m.text())
		j.close('}')
		return
	}
	if m.reasoning != "" {
		j.raw("", `{"type":"reasoning"`)
		j.string("content", m.reasoning)
		j.close('}')
	}
	for _, text := range m.texts {
		j.raw("", `{"type":"text"`)
		j.string("content", text)
		j.close('}')
	}
	for _, call := range m.calls {
		j.raw("", `{"type":"tool_call"`)
		j.string("id", call.id)
		j.string("name", call.name)
		if strings.HasPrefix(call.arguments, "{") && json.Valid([]byte(call.arguments)) {
			j.raw("arguments", call.arguments)
		} else {
			j.string("arguments", call.arguments)
		}
		j.close('}')
	}
}
