package chat

import (
	"slices"

	"github.com/n8ntrace/n8ntrace/internal/jsondoc"
	"github.com/n8ntrace/n8ntrace/models"
)

// extraKeys hold what a model said besides its message.
var extraKeys = []string{
	"citations", "annotations", "groundingMetadata", "reasoning", "reasoning_content", "thinking", "refusal", "images", "tool_plan",
}

// ReadReply reads a provider's reply. There is no answer where one message would leave out part of what the model said.
func ReadReply(reply models.Value) (answer *Message, finish string) {
	if reply.Get("choices").Len() > 1 || reply.Get("candidates").Len() > 1 {
		return nil, ""
	}
	choice := jsondoc.First(reply.Get("choices").Index(0), reply.Get("candidates").Index(0), reply)
	message := jsondoc.First(choice.Get("message"), choice.Get("output").Get("message"), choice)
	content := jsondoc.First(message.Get("content").Get("parts"), message.Get("content"), message.Get("output"))
	finish = jsondoc.First(choice.Get("finish_reason"), choice.Get("finishReason"), choice.Get("stop_reason"),
		choice.Get("stopReason"), choice.Get("done_reason"), choice.Get("incomplete_details").Get("reason")).Text()

	saysMore := slices.ContainsFunc(extraKeys, func(key string) bool {
		extra := jsondoc.First(message.Get(key), choice.Get(key), reply.Get(key))
		return extra.IsArray() && extra.Len() > 0 || extra.Text() != "" || extra.IsObject() && key == "groundingMetadata"
	})
	answer = &Message{Role: Assistant}
	if message.Get("role").Exists() {
		answer.Text = content.Text()
	}
	if saysMore || !answer.addParts(content) || !answer.addParts(message.Get("tool_calls")) || answer.Text == "" && len(answer.Calls) == 0 {
		return nil, finish
	}
	return answer, finish
}
