// Package conversation turns a stretch of an agent's work into a trace. The packages assistant and agents read such
// stretches from n8n's rows, and this one gives them ids, metadata and masked payloads. It is pure.
package conversation

import (
	"time"

	"github.com/n8ntrace/n8ntrace/internal/chat"
	"github.com/n8ntrace/n8ntrace/models"
)

// Stretch is a stretch of active work, which has no wait in it. Its text is as n8n stored it, and not yet masked.
type Stretch struct {
	Key  string // as in models.Trace
	Kind string // the trace_kind
	// Name is that of a root span above Agent. If it is empty, Agent is the root.
	Name  string
	Agent *Agent

	RunID, ThreadID, UserID string

	Shared   []models.Attribute // for every span
	Metadata []models.Attribute // for the root

	StoredBytes int // how much text it was read from, which bounds its payloads

	Notice  string // what n8n told the user in the model's place
	Problem string // why some of the rows could not be read

	Resume  *Resume
	Pauses  []Pause
	Spawner *Spawner
}

// Agent is an agent at work. Its times cover those of its steps and calls.
type Agent struct {
	Place int64 // tells it from the other agents of the stretch
	Name  string
	ID    string
	Role  string
	Tools []string // those that it was offered, if the rows say

	Start, End time.Time
	Outcome

	Input  string
	Output string
	Steps  []*Step
	Calls  []*Call
	Agents []*Agent // the sub-agents whose call is not known
}

// Step is one call to a model.
type Step struct {
	Place      int64 // tells it from the other steps of the stretch
	Start, End time.Time
	Outcome

	// Prompt has the user's message, on the step that answers it first. n8n does not keep the whole prompt.
	Prompt    []chat.Message
	Text      string
	Reasoning string
	Calls     []*Call

	// Model has no Usage where the rows have no counts. Where they count the input alone, the output is recounted.
	Model models.ModelCall
	// ChargedOn is the step whose usage includes this one's.
	ChargedOn *Step
}

// Call is a call to a tool, or the part of it that lies in one stretch.
type Call struct {
	Place      int64 // tells it from the other calls of the stretch
	ID, Name   string
	Start, End time.Time
	Outcome

	Arguments, Result models.Value

	Agents    []*Agent // the sub-agents that ran inside it
	Execution int64    // the execution that it started, or 0
	Started   []string // the keys of the other traces that it started
}

// Pause is a request for a person's answer.
type Pause struct {
	Time             time.Time
	RequestID        string
	CallID, ToolName string
	Type             string // such as "approval" or "questions"
	Question         string
}

// Resume says what a stretch continues.
type Resume struct {
	Reason string
	From   string // the key of the trace before it, if that is known
	// Pause is the one that has ended, with the time at which the work went on. It is nil for a follow-up.
	Pause    *Pause
	Decision string // Approved, Denied or Answered, if the rows say
}

// Spawner says what started a sub-agent. What the rows do not say is empty.
type Spawner struct {
	Key                     string
	Call                    *Call
	ThreadID, AgentID, Role string
}

// Answer returns the text of the agent's last step that has any.
func (a *Agent) Answer() (text string) {
	for _, step := range a.Steps {
		if step.Text != "" {
			text = step.Text
		}
	}
	return text
}

// Millis returns a time that is stored as milliseconds since 1970, or the zero time if v is none that a span can have.
func Millis(v models.Value) time.Time {
	const year2200 = 7_258_118_400_000
	if ms, ok := v.Int(); ok && ms > 0 && ms < year2200 {
		return time.UnixMilli(ms).UTC()
	}
	return time.Time{}
}
