package chat_test

import (
	"testing"

	"github.com/n8ntrace/n8ntrace/internal/chat"
	"github.com/n8ntrace/n8ntrace/internal/jsondoc"
	"github.com/n8ntrace/n8ntrace/internal/payload"
	"github.com/n8ntrace/n8ntrace/internal/redact"
	. "github.com/n8ntrace/n8ntrace/internal/testkit"
	"github.com/n8ntrace/n8ntrace/models"
)

func parse(t *testing.T, text string) models.Value {
	t.Helper()
	v, err := jsondoc.Parse(text)
	Must(t, err)
	return v
}

func written(t *testing.T, messages ...chat.Message) string {
	t.Helper()
	redactor, err := redact.New(redact.Options{Secrets: true})
	Must(t, err)
	w := payload.NewWriter(&payload.Options{Redactor: redactor}, 0)
	defer w.Close()
	return chat.Prompt(w, "N", messages).Text
}

func TestMessagesAreWrittenInOpenAIsFormAndMasked(t *testing.T) {
	Equal(t, "a chat", written(t,
		chat.Message{Role: chat.Assistant, Reasoning: "See /a?token=FAKE", Calls: []chat.ToolCall{
			{ID: "1", Name: "f", Arguments: parse(t, `{"apiKey":"FAKE"}`)}, {ID: "2", Name: "g", Arguments: parse(t, `"{}"`)},
		}},
		chat.Message{Role: chat.Tool, Text: "b", CallID: "2"},
		chat.Message{Role: chat.Tool, Text: "a"},
	), `[{"role":"assistant","content":"","reasoning_content":"See /a?token=[REDACTED]","tool_calls":[`+
		`{"id":"1","type":"function","function":{"name":"f","arguments":"{\"apiKey\":\"[REDACTED]\"}"}},`+
		`{"id":"2","type":"function","function":{"name":"g","arguments":"{}"}}]},`+
		`{"role":"tool","tool_call_id":"2","content":"b"},{"role":"tool","tool_call_id":"1","content":"a"}]`)
}

func TestAnAnswerGetsItsCallsFromTheNextPrompt(t *testing.T) {
	exchange := func(flat string) *chat.Exchange {
		return &chat.Exchange{Flat: flat, Prompt: chat.Split(flat, nil), Answer: &chat.Message{Role: chat.Assistant}}
	}
	first, other := exchange("Human: hi"), exchange("Human: another item")
	second := exchange("Human: hi\nAI: " + `[{"type":"tool_call","id":"c","name":"f","args":{"n":1,"tool":"f","id":"c"}}]` + "\nTool: f, done")
	var loop chat.Loop
	for _, e := range []*chat.Exchange{first, other, second} {
		loop.Add(e)
	}
	Contains(t, "the answer", written(t, *first.Answer), `"arguments":"{\"n\":1}"`)
	Contains(t, "the next prompt", written(t, second.Prompt...), `\"tool\":\"f\",\"id\":\"c\"`, `"tool_call_id":"c","content":"done"`)
	Equal(t, "calls of the other item", len(other.Answer.Calls), 0)
}

func TestReplies(t *testing.T) {
	for reply, want := range map[string]string{
		`{"choices":[{"finish_reason":"stop","message":{"role":"assistant","content":"a"}}]}`:       "a stop",
		`{"output":[{"type":"message","content":[{"type":"output_text","text":"a"}]}]}`:             "a ",
		`{"role":"assistant","content":[{"type":"text","text":"a"}],"stop_reason":"end_turn"}`:      "a end_turn",
		`{"candidates":[{"content":{"parts":[{"text":"a"}]},"finishReason":"STOP"}]}`:               "a STOP",
		`{"output":{"message":{"role":"assistant","content":[{"text":"a"}]}},"stopReason":"limit"}`: "a limit",
		`{"message":{"role":"assistant","content":"a","thinking":"more"},"done_reason":"stop"}`:     "stop",
	} {
		answer, got := chat.ReadReply(parse(t, reply))
		if answer != nil {
			got = answer.Text + " " + got
		}
		Equal(t, reply, got, want)
	}
}

func TestRequests(t *testing.T) {
	const both = `[{"role":"system","content":"s"},{"role":"user","content":"u"}]`
	for request, want := range map[string]string{
		`{"messages":[{"role":"developer","content":"s"},{"role":"user","content":[{"type":"text","text":"u"}]}]}`: both,
		`{"instructions":"s","input":"u"}`: both,
		`{"systemInstruction":{"parts":[{"text":"s"}]},"contents":[{"parts":[{"text":"u"}]}]}`: both,
		`{"messages":[{"role":"user","content":[{"type":"input_audio"}]}]}`:                    `[]`,
		`{"system":"s"}`: `[]`,
	} {
		Equal(t, request, written(t, chat.ReadRequest(parse(t, request))...), want)
	}
}
