package chat

import (
	"github.com/n8ntrace/n8ntrace/internal/jsondoc"
	"github.com/n8ntrace/n8ntrace/models"
)

// langChainRoles names the role of each of LangChain's message classes.
var langChainRoles = map[string]string{
	"SystemMessage": System, "HumanMessage": User, "AIMessage": Assistant, "AIMessageChunk": Assistant, "ToolMessage": Tool,
}

// ReadSerialized reads a message as LangChain serializes it, and reports whether it knew all of it.
func ReadSerialized(stored models.Value) (Message, bool) {
	class, fields := stored.Get("id"), stored.Get("kwargs")
	m := Message{Role: langChainRoles[class.Index(class.Len()-1).Text()], Text: fields.Get("content").Text()}
	ok := m.Role != "" && m.addParts(fields.Get("content")) && m.addParts(fields.Get("tool_calls"))
	return m, ok
}

// ReadGenerations reads the result of a LangChain model. There is no answer unless the result has exactly one.
func ReadGenerations(generations models.Value) (answer *Message, finish string) {
	only := generations.Index(0).Index(0)
	if !only.Get("text").IsString() || generations.Len() != 1 || generations.Index(0).Len() != 1 {
		return nil, ""
	}
	answer = &Message{Role: Assistant, Text: only.Get("text").Text()}
	answer.addParts(only.Get("message").Get("kwargs").Get("tool_calls"))
	info := only.Get("generationInfo")
	return answer, Undoubled(jsondoc.First(info.Get("finish_reason"), info.Get("finishReason"), info.Get("done_reason")).Text())
}

// Undoubled mends a name that two chunks of a stream both had, which LangChain joins as it joins their text.
func Undoubled(name string) string {
	if half := name[:len(name)/2]; len(half) > 2 && name[len(half):] == half {
		return half
	}
	return name
}
