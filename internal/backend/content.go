package backend

import (
	"cmp"
	"strings"

	"github.com/n8ntrace/n8ntrace/internal/jsondoc"
	"github.com/n8ntrace/n8ntrace/models"
)

// This file reads chats, documents and tools out of a span, for the backends that want each in a form of their own.

// A message is one of a chat.
type message struct {
	role       string
	texts      []string
	reasoning  string
	toolCallID string // of the call that a tool's message answers
	calls      []toolCall
}

type toolCall struct{ id, name, arguments string }

// chatOf returns the messages of a payload that is a chat.
func chatOf(p models.Payload) []message {
	if !p.Chat {
		return nil
	}
	chat := parsePayload(p)
	defer jsondoc.Release(chat)
	return readMessages(chat)
}

// promptOf returns what a model was sent. A node that calls a provider itself has that beside its inferred input.
func promptOf(span *models.Span) []message {
	if span.Input.Chat || span.Type != models.TypeGeneration {
		return chatOf(span.Input)
	}
	input := parsePayload(span.Input)
	defer jsondoc.Release(input)
	return readMessages(input.Get("messages"))
}

// readMessages reads OpenAI's form: one message, or a list of them.
func readMessages(chat models.Value) (messages []message) {
	if chat.Get("role").IsString() {
		return []message{readMessage(chat)}
	}
	for _, m := range chat.Items() {
		if !m.Get("role").IsString() {
			return nil
		}
		messages = append(messages, readMessage(m))
	}
	return messages
}

func readMessage(v models.Value) message {
	m := message{role: v.Get("role").Text(), reasoning: v.Get("reasoning_content").Text(), toolCallID: v.Get("tool_call_id").Text()}
	content := v.Get("content")
	if text := content.Text(); text != "" {
		m.texts = []string{text}
	}
	for _, part := range content.Items() { // an image's URL is a placeholder by now
		m.texts = append(m.texts, part.Get("text").Text()+part.Get("image_url").Get("url").Text())
	}
	for _, call := range v.Get("tool_calls").Items() {
		function := call.Get("function")
		arguments := cmp.Or(function.Get("arguments").Text(), jsondoc.Source(function.Get("arguments")))
		m.calls = append(m.calls, toolCall{id: call.Get("id").Text(), name: function.Get("name").Text(), arguments: arguments})
	}
	return m
}

func (m message) text() string { return strings.Join(m.texts, "\n") }

// firstCallOf returns the first model call that an agent made, or nil.
func firstCallOf(trace *models.Trace, agent int) *models.Span {
	const farthest = 100 // or a long trace of agents without calls would take quadratic time
	for i := agent + 1; i < min(agent+farthest, len(trace.Spans)); i++ {
		if span := &trace.Spans[i]; span.ParentID == trace.Spans[agent].ID && span.Type == models.TypeGeneration && span.Call != nil {
			return span
		}
	}
	return nil
}

// A document is one that a retriever found. Its score and metadata are JSON, or empty.
type document struct{ id, content, score, metadata string }

// documentsOf reads the output of a vector store or a retriever, which is one document or a list, and may be the
// "response" of a sub-node.
func documentsOf(span *models.Span) (documents []document) {
	output := parsePayload(span.Output)
	defer jsondoc.Release(output)
	found := jsondoc.First(output.Get("response"), output)
	add := func(item models.Value) {
		stored := jsondoc.First(item.Get("document"), item)
		if !stored.Get("pageContent").IsString() {
			return
		}
		d := document{id: stored.Get("id").Text(), content: stored.Get("pageContent").Text(), metadata: jsondoc.Source(stored.Get("metadata"))}
		if score := item.Get("score"); jsondoc.KindOf(score) == jsondoc.Number {
			d.score = jsondoc.Literal(score)
		}
		documents = append(documents, d)
	}
	add(found)
	for _, item := range found.Items() {
		add(item)
	}
	return documents
}

// openAITools returns the tools that a model was offered, each as JSON in the form of OpenAI's requests.
func openAITools(call *models.ModelCall) (tools []string) {
	list := parsePayload(models.Payload{Text: call.Tools})
	defer jsondoc.Release(list)
	for _, tool := range list.Items() {
		if function, ok := jsondoc.Compact(tool, len(call.Tools), "type"); ok {
			tools = append(tools, `{"type":"function","function":`+function+"}")
		}
	}
	return tools
}

// toolOf returns the call that a tool's span answers, under the node's name if the model's is not known.
func toolOf(span *models.Span) models.ToolCall {
	var tool models.ToolCall
	if span.Tool != nil {
		tool = *span.Tool
	}
	tool.Name = cmp.Or(tool.Name, span.Name)
	return tool
}
