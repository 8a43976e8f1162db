package mapper

import "github.com/n8ntrace/n8ntrace/models"

// langChainRoles names the role of each of LangChain's message classes.
var langChainRoles = map[string]string{
	"SystemMessage": systemRole, "HumanMessage": userRole, "AIMessage": assistantRole, "AIMessageChunk": assistantRole,
	"ToolMessage": toolRole,
}

func (t *mapping) showPrompt(r *run) models.Payload {
	t.prepare(r.chat.prompt)
	t.out.Begin(r.Node)
	t.writeMessages(r.chat.prompt)
	return t.endChat()
}

func (t *mapping) showAnswer(r *run) models.Payload {
	t.prepare([]message{*r.chat.answer})
	t.out.Begin(r.Node)
	t.writeMessage(*r.chat.answer, nil)
	return t.endChat()
}

func (t *mapping) endChat() models.Payload {
	payload := t.out.End()
	payload.Chat = true
	return payload
}

// showMemory shows a memory's history as messages, in place of LangChain's serialized classes.
func (t *mapping) showMemory(r *run) models.Payload {
	json := firstJSON(r.Output)
	var history []message
	for _, stored := range json.Get("chatHistory").Items() {
		class, content := stored.Get("id"), stored.Get("kwargs").Get("content")
		m := message{role: langChainRoles[class.Index(class.Len()-1).Text()], text: content.Text()}
		if m.role == "" || !m.addParts(content) || !m.addParts(stored.Get("kwargs").Get("tool_calls")) || !t.spend(1+len(m.text)) {
			return t.output(r, allOutputs)
		}
		history = append(history, m)
	}
	t.prepare(history)
	t.out.Begin(r.Node)
	t.out.Raw(`{"action":`)
	t.out.Value(json.Get("action"))
	t.out.Raw(`,"chatHistory":`)
	t.writeMessages(history)
	t.out.Raw("}")
	return t.out.End()
}

// prepare writes the arguments of tool calls, which go into a chat as JSON inside a string.
func (t *mapping) prepare(messages []message) {
	for _, m := range messages {
		for _, call := range m.calls {
			if call.json == "" && !call.arguments.IsString() {
				call.json = t.out.JSON(call.arguments)
			}
		}
	}
}

func (t *mapping) writeMessages(messages []message) {
	t.out.Raw("[")
	var unanswered []*toolCall // results come in the order of their calls
	for i, m := range messages {
		if t.out.Full() {
			break
		}
		var answers *toolCall
		if m.role != toolRole {
			unanswered = m.calls
		} else if len(unanswered) > 0 {
			answers, unanswered = unanswered[0], unanswered[1:]
		}
		t.out.Comma(i)
		t.writeMessage(m, answers)
	}
	t.out.Raw("]")
}

// writeMessage writes OpenAI's form, which Langfuse renders. A tool's result names the call that it answers.
func (t *mapping) writeMessage(m message, answers *toolCall) {
	t.out.Raw(`{"role":`)
	t.out.Quote(m.role)
	if answers != nil && answers.id != "" {
		t.out.Raw(`,"tool_call_id":`)
		t.out.Label(answers.id)
	}
	t.out.Raw(`,"content":`)
	t.writeContent(m)
	if len(m.calls) > 0 {
		t.out.Raw(`,"tool_calls":[`)
		for i, call := range m.calls {
			t.out.Comma(i)
			t.writeCall(call)
		}
		t.out.Raw("]")
	}
	t.out.Raw("}")
}

func (t *mapping) writeContent(m message) {
	if len(m.images) == 0 {
		t.out.Text(m.text)
		return
	}
	t.out.Raw("[")
	for _, url := range m.images {
		t.out.Raw(`{"type":"image_url","image_url":{"url":`)
		t.out.Text(url)
		t.out.Raw("}},")
	}
	t.out.Raw(`{"type":"text","text":`)
	t.out.Text(m.text)
	t.out.Raw("}]")
}

func (t *mapping) writeCall(call *toolCall) {
	t.out.Raw(`{"id":`)
	t.out.Label(call.id)
	t.out.Raw(`,"type":"function","function":{"name":`)
	t.out.Label(call.name)
	t.out.Raw(`,"arguments":`)
	if call.arguments.IsString() {
		t.out.Value(call.arguments)
	} else {
		t.out.Quote(call.json)
	}
	t.out.Raw("}}")
}
