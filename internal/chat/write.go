package chat

import (
	"github.com/n8ntrace/n8ntrace/internal/payload"
	"github.com/n8ntrace/n8ntrace/models"
)

// Prompt returns a list of messages as a payload of the named node.
func Prompt(w *payload.Writer, node string, messages []Message) models.Payload {
	draft := NewDraft(w, messages...)
	w.Begin(node)
	draft.WriteList()
	return End(w)
}

// Answer returns one message as a payload of the named node.
func Answer(w *payload.Writer, node string, message Message) models.Payload {
	draft := NewDraft(w, message)
	w.Begin(node)
	draft.WriteFirst()
	return End(w)
}

// End ends a payload that holds nothing but a chat.
func End(w *payload.Writer) models.Payload {
	p := w.End()
	p.Chat = true
	return p
}

// Draft is a list of messages that is ready to be written, once, into a payload.
type Draft struct {
	w         *payload.Writer
	messages  []Message
	arguments []string // of the tool calls that are still to be written
}

// NewDraft masks the arguments of tool calls, which go into a chat as JSON inside a string. Call it before the payload
// begins.
func NewDraft(w *payload.Writer, messages ...Message) Draft {
	d := Draft{w: w, messages: messages}
	for i := range messages {
		for _, call := range messages[i].Calls {
			if !call.Arguments.IsString() {
				d.arguments = append(d.arguments, w.JSON(call.Arguments))
			}
		}
	}
	return d
}

// WriteFirst writes the first message by itself.
func (d *Draft) WriteFirst() { d.message(&d.messages[0], d.messages[0].CallID) }

// WriteList writes all messages as a list.
func (d *Draft) WriteList() {
	d.w.Raw("[")
	var unanswered []ToolCall
	for i := range d.messages {
		if d.w.Full() {
			break
		}
		m := &d.messages[i]
		callID := m.CallID
		if m.Role != Tool {
			unanswered = m.Calls
		} else if len(unanswered) > 0 && callID == "" {
			callID, unanswered = unanswered[0].ID, unanswered[1:]
		}
		d.w.Comma(i)
		d.message(m, callID)
	}
	d.w.Raw("]")
}

func (d *Draft) message(m *Message, callID string) {
	w := d.w
	w.Raw(`{"role":`)
	w.Quote(m.Role)
	if callID != "" {
		w.Raw(`,"tool_call_id":`)
		w.Label(callID)
	}
	w.Raw(`,"content":`)
	d.content(m)
	if m.Reasoning != "" {
		w.Raw(`,"reasoning_content":`)
		w.Text(m.Reasoning)
	}
	if len(m.Calls) > 0 {
		w.Raw(`,"tool_calls":[`)
		for i, call := range m.Calls {
			w.Comma(i)
			d.call(call)
		}
		w.Raw("]")
	}
	w.Raw("}")
}

func (d *Draft) content(m *Message) {
	w := d.w
	if len(m.Images) == 0 {
		w.Text(m.Text)
		return
	}
	w.Raw("[")
	for _, url := range m.Images {
		w.Raw(`{"type":"image_url","image_url":{"url":`)
		w.Text(url)
		w.Raw("}},")
	}
	w.Raw(`{"type":"text","text":`)
	w.Text(m.Text)
	w.Raw("}]")
}

func (d *Draft) call(call ToolCall) {
	w := d.w
	w.Raw(`{"id":`)
	w.Label(call.ID)
	w.Raw(`,"type":"function","function":{"name":`)
	w.Label(call.Name)
	w.Raw(`,"arguments":`)
	if call.Arguments.IsString() {
		w.Value(call.Arguments)
	} else {
		w.Quote(d.arguments[0])
		d.arguments = d.arguments[1:]
	}
	w.Raw("}}")
}
