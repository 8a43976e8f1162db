// Package assistant reads the event log of n8n's built-in assistant, Instance AI, as stretches of work. It is pure.
//
// A stretch ends with one event, and depends on no event after that one and on no message that n8n saves later. It
// therefore reads the same however much more of its thread has been written.
package assistant

import (
	"cmp"
	"strings"
	"time"

	"github.com/n8ntrace/n8ntrace/internal/conversation"
	"github.com/n8ntrace/n8ntrace/internal/jsondoc"
	"github.com/n8ntrace/n8ntrace/models"
)

// Thread is what was read of a conversation.
type Thread struct {
	ID     string
	UserID string
	// Events has, by Seq, every event of the OutlineTypes, and all events of the runs whose stretches are wanted.
	Events []Event
	// Messages has, by time, at least those within the Windows of the wanted stretches.
	Messages []Message

	Size int64 // of all of its events and messages, read or not
	Err  error // why it could not be read
}

// Head is how far a thread went at some time.
type Head struct {
	ThreadID string
	Seq      int64 // of its last event, or 0
	Time     time.Time
}

// Event is a row of instance_ai_events.
type Event struct {
	Seq       int64
	RunID     string
	Type      string
	Payload   string
	CreatedAt time.Time
	TooLarge  bool // Payload was left unread
}

// The types of event.
const (
	runStart        = "run-start"
	runFinish       = "run-finish"
	confirmation    = "confirmation-request"
	agentSpawned    = "agent-spawned"
	agentCompleted  = "agent-completed"
	textBlock       = "text-block"
	reasoningBlock  = "reasoning-block"
	toolInputStart  = "tool-input-start"
	toolCall        = "tool-call"
	toolResult      = "tool-result"
	toolError       = "tool-error"
	toolInterrupted = "tool-interrupted"
	agentError      = "error"
)

// OutlineTypes are the types of the events that begin and end stretches.
var OutlineTypes = []string{runStart, runFinish, confirmation, agentSpawned, agentCompleted}

// editorTypes are those of the events that only keep n8n's editor up to date. They can come at any time.
var editorTypes = []string{"tasks-update", "thread-title-updated", "setup-items", "preferences-applied", "status", "filesystem-request"}

// event is an Event that has been parsed, as far as it can be.
type event struct {
	*Event
	agentID    string
	responseID string
	userID     string
	body       models.Value
	time       time.Time
	// flushed is set for an event without a time of its own. Its time is then when n8n saved it, which is later.
	flushed bool
	problem string
}

func parseEvent(row *Event) *event {
	stored, err := jsondoc.Parse(row.Payload)
	own := conversation.Millis(stored.Get("ts"))
	e := &event{
		Event: row, agentID: stored.Get("agentId").Text(), responseID: stored.Get("responseId").Text(),
		userID: stored.Get("userId").Text(), body: stored.Get("payload"),
		time: cmp.Or(own, row.CreatedAt), flushed: own.IsZero(),
	}
	switch {
	case row.TooLarge:
		e.problem = "takes its run past MAX_EXECUTION_BYTES"
	case err != nil:
		e.problem = "cannot be read: " + err.Error()
	case !stored.IsObject():
		e.problem = "is no JSON object"
	}
	return e
}

func (e *event) text(key string) string { return e.body.Get(key).Text() }

// isNotice reports whether a text is n8n's own, and not the model's.
func (e *event) isNotice() bool {
	return strings.HasPrefix(e.responseID, "terminal-fallback:") || strings.HasPrefix(e.responseID, "run-timeout:")
}

// isFromRestart reports whether n8n wrote the event when it next started, to close what a kill had left open.
func (e *event) isFromRestart() bool {
	switch e.Type {
	case toolInterrupted:
		return true
	case agentCompleted:
		return e.text("status") == conversation.Interrupted || strings.Contains(e.text("error"), "process restart")
	default:
		return e.Type == runFinish && e.text("status") == conversation.Interrupted
	}
}
