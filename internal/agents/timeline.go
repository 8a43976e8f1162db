package agents

import (
	"cmp"
	"slices"
	"strings"
	"time"

	"github.com/n8ntrace/n8ntrace/internal/conversation"
	"github.com/n8ntrace/n8ntrace/internal/jsondoc"
	"github.com/n8ntrace/n8ntrace/internal/safetext"
	"github.com/n8ntrace/n8ntrace/internal/times"
	"github.com/n8ntrace/n8ntrace/internal/traceid"
	"github.com/n8ntrace/n8ntrace/models"
)

const (
	// fastestModel is the least time that a call to a model takes. The timeline does not mark steps, so a tool call
	// that starts sooner than this after the ones before it is taken to be of the same step.
	fastestModel = 50 * time.Millisecond

	// iterationLimit is what n8n says in the model's place when an agent has taken too many steps.
	iterationLimit = "The agent has reached the maximum number of iterations"

	// subAgentTools is in the names of the tools that start sub-agents.
	subAgentTools = "_subagent"

	// goalStart is how many characters of a goal tell a sub-agent from the others.
	goalStart = 1000
)

// timeline follows the entries of a turn's timeline.
type timeline struct {
	turn    *Turn
	stretch *conversation.Stretch
	agent   *conversation.Agent

	step            *conversation.Step
	text, reasoning strings.Builder // of step
	busy            bool            // one of step's calls has no end
	last            time.Time       // when anything last happened
}

func readTimeline(turn *Turn, s *conversation.Stretch) {
	entries, err := jsondoc.Parse(cmp.Or(turn.Timeline, "null"))
	if entries.IsObject() { // in a store, the list has a version beside it
		entries = cmp.Or(entries.Get("timeline"), entries)
	}
	if err != nil {
		s.Problem = "the timeline cannot be read: " + err.Error()
	} else if entries.Exists() && !entries.IsArray() {
		s.Problem = "the timeline is no list"
	}

	t := &timeline{turn: turn, stretch: s, agent: s.Agent, last: s.Agent.Start}
	for i, entry := range entries.Items() {
		t.read(int64(i), entry)
	}
	t.endStep()

	if turn.Status == conversation.Interrupted { // it stopped long before n8n noticed
		t.agent.End = t.last
	}
	t.agent.End = times.Later(t.agent.End, t.last)
	for _, call := range t.agent.Calls {
		call.End = cmp.Or(call.End, t.agent.End)
	}
}

func (t *timeline) read(place int64, entry models.Value) {
	at := cmp.Or(conversation.Millis(entry.Get("timestamp")), t.last)
	switch kind := entry.Get("type").Text(); kind {
	case "text", "reasoning":
		t.readText(place, kind, entry.Get("content").Text(), cmp.Or(conversation.Millis(entry.Get("endTime")), at))
	case "tool-call":
		t.readCall(place, entry)
	case "suspension":
		request := entry.Get("suspendPayload")
		t.stretch.Pauses = append(t.stretch.Pauses, conversation.Pause{
			Time: at, CallID: entry.Get("toolCallId").Text(), ToolName: entry.Get("toolName").Text(), Type: request.Get("type").Text(),
			Question: cmp.Or(request.Get("message").Text(), request.Get("title").Text(), request.Get("displayName").Text()),
		})
	case "hitl-response":
		t.stretch.Resume = &conversation.Resume{
			Reason: "approval", From: keyOf(t.turn.PausedTurn), Decision: decision(entry.Get("response")),
			Pause: &conversation.Pause{Time: at, CallID: entry.Get("toolCallId").Text()},
		}
	case "background-task-signal":
		t.stretch.Resume = cmp.Or(t.stretch.Resume, &conversation.Resume{Reason: "background_task"})
	default:
		return
	}
	t.last = times.Later(t.last, at)
}

func decision(response models.Value) string {
	switch approved := response.Get("approved"); {
	case approved.IsTrue():
		return conversation.Approved
	case conversation.IsFalse(approved):
		return conversation.Denied
	default:
		return conversation.Answered
	}
}

func (t *timeline) readText(place int64, kind, content string, end time.Time) {
	if strings.HasPrefix(content, iterationLimit) {
		t.stretch.Notice = content
		return
	}
	if t.step == nil || len(t.step.Calls) > 0 {
		t.startStep(place)
	}
	if kind == "text" {
		t.text.WriteString(content)
	} else {
		t.reasoning.WriteString(content)
	}
	t.step.End, t.last = end, times.Later(t.last, end)
}

func (t *timeline) readCall(place int64, entry models.Value) {
	call := &conversation.Call{
		Place: place, ID: entry.Get("toolCallId").Text(), Name: cmp.Or(entry.Get("name").Text(), "tool"),
		Start: cmp.Or(conversation.Millis(entry.Get("startTime")), t.last), End: conversation.Millis(entry.Get("endTime")),
		Arguments: entry.Get("input"), Result: entry.Get("output"),
	}
	call.Outcome = conversation.ResultOutcome(call.Result)
	if call.End.IsZero() && !call.Result.Exists() {
		call.Outcome = conversation.OpenOutcome(t.agent.Status)
	} else if conversation.IsFalse(entry.Get("success")) && call.Status == conversation.Success {
		call.Outcome = conversation.Outcome{Status: conversation.Failed, Error: call.Result.Text()}
	}
	t.link(call, entry)
	t.agent.Calls = append(t.agent.Calls, call)

	resumed := t.step == nil && t.stretch.Resume != nil && t.stretch.Resume.Pause != nil
	switch {
	case resumed && call.ID == t.stretch.Resume.Pause.CallID: // it has run since the answer, though its entry has no length
		pause := t.stretch.Resume.Pause
		pause.ToolName, call.Start = call.Name, times.Earlier(pause.Time, call.Start)
	case resumed && !call.Arguments.Exists(): // it too was made by a step of the turn that paused
	default:
		t.addToStep(place, call)
	}
	t.last = times.Later(t.last, times.Later(call.Start, call.End))
}

func (t *timeline) addToStep(place int64, call *conversation.Call) {
	if t.step == nil || len(t.step.Calls) > 0 && !t.busy && call.Start.Sub(t.last) >= fastestModel {
		t.startStep(place)
	}
	if len(t.step.Calls) == 0 {
		t.step.End = call.Start
	}
	t.step.Calls, t.busy = append(t.step.Calls, call), t.busy || call.End.IsZero()
}

func (t *timeline) startStep(place int64) {
	t.endStep()
	t.step = &conversation.Step{Place: place, Start: t.last, Outcome: conversation.Outcome{Status: conversation.Success}}
	t.agent.Steps, t.busy = append(t.agent.Steps, t.step), false
}

func (t *timeline) endStep() {
	if t.step != nil {
		t.step.Text, t.step.Reasoning = t.text.String(), t.reasoning.String()
		t.text.Reset()
		t.reasoning.Reset()
	}
}

// link finds the execution or the sub-agent's turns that a call started.
func (t *timeline) link(call *conversation.Call, entry models.Value) {
	call.Execution = conversation.ExecutionID(entry.Get("workflowExecutionId"))
	if call.Execution == 0 && call.Result.Get("status").IsString() { // a workflow's result, in a turn that does not say so
		call.Execution = conversation.StartedExecution(call.Arguments, call.Result)
	}
	if !strings.Contains(call.Name, subAgentTools) {
		return
	}
	thread := call.Result.Get("threadId").Text()
	if asked := call.Arguments.Get("goal").Text(); thread == "" && asked != "" { // it has paused, or runs in the background
		if i := slices.IndexFunc(t.turn.Children, func(c Child) bool {
			return !c.CreatedAt.Before(call.Start) && strings.Contains(c.UserMessage, safetext.CutChars(asked, goalStart))
		}); i >= 0 {
			thread = t.turn.Children[i].ThreadID
		}
	}
	for _, child := range t.turn.Children {
		// One that began after this turn stopped may not be there yet when the turn is sent.
		if child.ThreadID == thread && !child.CreatedAt.After(t.turn.StoppedAt) {
			call.Started = append(call.Started, traceid.AgentKey(child.ID))
		}
	}
}
