package assistant

import (
	"cmp"
	"slices"
	"strings"
	"time"

	"github.com/n8ntrace/n8ntrace/internal/chat"
	"github.com/n8ntrace/n8ntrace/internal/conversation"
	"github.com/n8ntrace/n8ntrace/internal/jsondoc"
	"github.com/n8ntrace/n8ntrace/internal/times"
	"github.com/n8ntrace/n8ntrace/models"
)

// Message is a row of instance_ai_messages.
type Message struct {
	Role      string
	Content   string
	CreatedAt time.Time
	TooLarge  bool // Content was left unread
}

// backfillSlack is how long after the one time of a backfilled run its user's message may still have been saved.
const backfillSlack = 5 * time.Second

// message has the parts of a Message that n8n never changes. It fills in a tool call's state and output later.
type message struct {
	time            time.Time
	text, reasoning string
	images          []string
	calls           []models.Value
	model           models.ModelCall
}

func (d *draft) parseMessage(row Message) *message {
	stored, err := jsondoc.Parse(row.Content)
	if row.TooLarge {
		d.TooLarge, d.Problem = true, cmp.Or(d.Problem, "a message of the thread is larger than MAX_EXECUTION_BYTES")
	} else if err != nil {
		d.Problem = cmp.Or(d.Problem, "a message of the thread cannot be read: "+err.Error())
	}
	d.StoredBytes += len(row.Content)
	m := &message{time: row.CreatedAt}
	var text, reasoning strings.Builder
	text.WriteString(stored.Get("content").Text())
	for _, part := range stored.Get("content").Items() {
		switch part.Get("type").Text() {
		case "text":
			text.WriteString(part.Get("text").Text())
		case "reasoning":
			reasoning.WriteString(part.Get("text").Text())
		case "tool-call":
			m.calls = append(m.calls, part)
		case "file":
			if mediaType, data := part.Get("mediaType").Text(), part.Get("data").Text(); strings.HasPrefix(mediaType, "image/") && data != "" {
				m.images = append(m.images, "data:"+mediaType+";base64,"+data)
			}
		case "custom":
			if part.Get("kind").Text() == "anthropic.message_start" {
				m.model = anthropicCall(part.Get("providerOptions").Get("anthropic"))
			}
		}
	}
	m.text, m.reasoning = text.String(), reasoning.String()
	return m
}

// anthropicCall reads the opening of a streamed reply. Its input counts are final, and its output count is not.
func anthropicCall(opening models.Value) models.ModelCall {
	call := models.ModelCall{Provider: "anthropic", Model: opening.Get("model").Text(), ResponseID: opening.Get("id").Text()}
	count := func(key string) models.Count {
		n, ok := opening.Get("usage").Get(key).Int()
		return models.Count{N: max(n, 0), Known: ok && n >= 0}
	}
	if fresh := count("input_tokens"); fresh.Known {
		read, created := count("cache_read_input_tokens"), count("cache_creation_input_tokens")
		call.Usage = &models.Usage{Input: fresh.Plus(read).Plus(created), CacheRead: read, CacheCreation: created}
	}
	return call
}

// readMessages adds what only the messages have: what the user said, and each step's model and counts.
func (d *draft) readMessages(all []Message) {
	first, _ := slices.BinarySearchFunc(all, d.own.From, func(m Message, t time.Time) int { return m.CreatedAt.Compare(t) })
	var asked *Message
	var replies []*message
	for i := first; i < len(all) && !all[i].CreatedAt.After(d.own.To); i++ {
		row := &all[i]
		// A backfilled run has the time at which it ended, so its messages are the last ones before that.
		inTime := !d.backfilled || !row.CreatedAt.After(d.now)
		switch {
		case row.Role == chat.User && (asked == nil || d.backfilled && inTime):
			asked = row
		// At a shutdown n8n finishes the run first and saves the replies afterwards, if it gets that far.
		case row.Role == chat.Assistant && inTime && d.reason != "service_shutdown":
			replies = append(replies, d.parseMessage(*row))
		}
	}
	d.readReplies(replies)
	for _, step := range d.Agent.Steps {
		if step.Status == conversation.Failed { // the provider gave up on its reply, so its opening counts are no bill
			step.Model.Usage = nil
		}
	}
	if asked != nil && !d.resumesPause() {
		d.readQuestion(d.parseMessage(*asked))
	}
}

func (d *draft) readQuestion(m *message) {
	if m.text == "Run aborted" && d.Agent.Status == conversation.Cancelled { // n8n's words
		return
	}
	said, followUp := splitUserText(m.text)
	if followUp == "" {
		d.Agent.Input = said
	}
	if len(d.Agent.Steps) > 0 {
		step := d.Agent.Steps[0]
		step.Prompt = []chat.Message{{Role: chat.User, Text: cmp.Or(followUp, said), Images: m.images}}
		step.Start = times.Later(step.Start, times.Earlier(m.time, step.End))
	}
}

// readReplies finds the orchestrator's step for each of its messages: by a tool call, or else by the text.
func (d *draft) readReplies(replies []*message) {
	byText := map[string][]*conversation.Step{}
	for _, s := range d.Agent.Steps {
		if len(s.Calls) == 0 {
			byText[s.Text] = append(byText[s.Text], s)
		}
	}
	byCall := map[string][]*call{}
	for _, c := range d.calls {
		if c.step != nil && c.step.in == d && c.agent == d.lane.owner {
			byCall[c.id] = append(byCall[c.id], c)
		}
	}

	var unmatched []*message
	matched := map[*conversation.Step]bool{}
	for _, m := range replies {
		for _, part := range m.calls {
			if c := takeFirst(byCall, part.Get("toolCallId").Text()); c != nil {
				c.step.Model = m.model
				if !c.span.Arguments.Exists() { // no event has arguments that the tool refused
					c.span.Arguments = part.Get("input")
				}
			}
		}
		if len(m.calls) > 0 {
			continue
		}
		if s := takeFirst(byText, m.text); s != nil {
			s.Model, matched[s] = m.model, true
		} else {
			unmatched = append(unmatched, m)
		}
	}
	d.placeReplies(unmatched, slices.DeleteFunc(slices.Clone(d.Agent.Steps), func(s *conversation.Step) bool {
		return len(s.Calls) > 0 || matched[s]
	}))
}

// placeReplies gives replies whose text no step has to the steps that are left, in order. The others become steps of
// their own: an empty answer and the answer to an approved plan leave no event. A run that was stopped from outside
// gets none, as it may have been waiting while another run wrote them.
func (d *draft) placeReplies(replies []*message, left []*conversation.Step) {
	stopped := d.Agent.Status == conversation.Cancelled || d.Agent.Status == conversation.Interrupted
	for i, m := range replies {
		switch {
		case len(left) > 0 && m.text != "":
			left[0].Model, left = m.model, left[1:]
		case !stopped && !d.backfilled && (m.text != "" || m.model.Usage != nil):
			owner := d.lane.owner
			d.Agent.Start = times.Earlier(d.Agent.Start, m.time)
			d.Agent.Steps = append(d.Agent.Steps, &conversation.Step{
				Place: -1 - int64(i), Start: times.Earlier(owner.idle, m.time), End: m.time,
				Outcome: conversation.Outcome{Status: conversation.Success}, Text: m.text, Reasoning: m.reasoning, Model: m.model,
			})
			owner.idle, d.Agent.Output = m.time, cmp.Or(d.Agent.Output, m.text)
		}
	}
}

func takeFirst[T any](queues map[string][]*T, key string) *T {
	queue := queues[key]
	if len(queue) == 0 {
		return nil
	}
	queues[key] = queue[1:]
	return queue[0]
}
