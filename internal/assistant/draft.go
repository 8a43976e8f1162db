package assistant

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/n8ntrace/n8ntrace/internal/conversation"
	"github.com/n8ntrace/n8ntrace/internal/times"
	"github.com/n8ntrace/n8ntrace/models"
)

// draft is a stretch that is being read.
type draft struct {
	Stretch
	run  *run
	lane *lane

	begun      bool
	own        Window // the messages that were created in it are this stretch's
	backfilled bool   // an upgrade of n8n made its events from older records
	reason     string // why the run finished
	worked     bool   // whether an agent did anything in it
	unknown    []string

	// start and now are the times of its first and of its latest event, leaving out those written at a restart.
	start, now time.Time
	// flushed has the times that were taken from flushed events since the last event with a time of its own.
	flushed []*time.Time

	agents []*agent // those with a span here
	calls  []*call
	steps  []*step
}

// agent is an agent of a run. It has a span in each stretch that it works in.
type agent struct {
	id, role string
	place    int64
	tools    []string
	task     string
	lane     *lane
	parent   *agent
	caller   *call // the call that runs it, if that is known
	done     bool

	open      []*call // its calls, by age. Those that have ended are dropped from the front.
	lastError string

	in   *draft // the stretch that the fields below belong to
	span *conversation.Agent
	step *step
	idle time.Time // since when it may have been waiting for its model
}

// step is a step that is being read.
type step struct {
	*conversation.Step
	in              *draft
	responseID      string
	text, reasoning strings.Builder
	answered        bool // one of its calls has ended
}

func newAgent(e *event) *agent {
	a := &agent{id: e.agentID, role: cmp.Or(e.text("role"), "sub-agent"), place: e.Seq, task: e.text("goal")}
	for _, tool := range e.body.Get("tools").Items() {
		a.tools = append(a.tools, cmp.Or(tool.Text(), tool.Get("name").Text()))
	}
	return a
}

func (d *draft) resumesPause() bool { return d.Resume != nil && d.Resume.Pause != nil }

// note takes the time of an event, and what is wrong with it.
func (d *draft) note(e *event) {
	d.StoredBytes, d.TooLarge = d.StoredBytes+len(e.Payload), d.TooLarge || e.TooLarge
	if e.problem != "" && d.Problem == "" {
		d.Problem = fmt.Sprintf("event %d of the thread (%s) %s", e.Seq, e.Type, e.problem)
	}
	if e.isFromRestart() || !isKnown(e.Type) || e.Type == textBlock && e.isNotice() {
		return
	}
	if !e.flushed && len(d.flushed) > 0 { // what was flushed happened before this event, even if it was saved after
		for _, at := range d.flushed {
			*at = times.Earlier(*at, e.time)
		}
		d.flushed = d.flushed[:0]
	}
	d.now = times.Later(d.now, e.time)
	if d.start.IsZero() {
		d.start = d.now
		d.provisional(e, &d.start)
	}
	d.provisional(e, &d.now)
}

func (d *draft) provisional(e *event, at *time.Time) {
	if e.flushed {
		d.flushed = append(d.flushed, at)
	}
}

func isKnown(eventType string) bool {
	return slices.Contains(OutlineTypes, eventType) || slices.Contains([]string{
		textBlock, reasoningBlock, toolInputStart, toolCall, toolResult, toolError, toolInterrupted, agentError,
	}, eventType)
}

// work reads an event that neither begins nor ends a stretch.
func (d *draft) work(a *agent, e *event) {
	const maxUnknown = 20
	switch e.Type {
	case textBlock:
		if e.isNotice() {
			d.Notice = e.text("text")
		} else {
			d.stepOf(a, e).text.WriteString(e.text("text"))
		}
	case reasoningBlock:
		d.stepOf(a, e).reasoning.WriteString(e.text("text"))
	case toolInputStart, toolCall:
		d.startCall(a, e)
	case toolResult, toolError, toolInterrupted:
		d.endCall(a, e)
	case agentError:
		d.worked, a.lastError = true, e.text("content")
		d.agentSpan(a) // which forgets a step of an earlier stretch
		if a.step != nil && e.responseID != "" && e.responseID == a.step.responseID {
			a.step.Outcome = conversation.Outcome{Status: conversation.Failed, Error: a.lastError}
		}
	default:
		if !isKnown(e.Type) && len(d.unknown) < maxUnknown && !slices.Contains(d.unknown, e.Type) {
			d.unknown = append(d.unknown, e.Type)
		}
	}
}

// stepOf returns the step that an event belongs to. Steps are numbered anew after each pause and each spawn, so a
// response's id only tells a step from the one before it.
func (d *draft) stepOf(a *agent, e *event) *step {
	span := d.agentSpan(a)
	if a.step == nil || a.step.responseID != e.responseID || e.responseID == "" && a.step.answered {
		a.step = &step{in: d, responseID: e.responseID, Step: &conversation.Step{
			Place: e.Seq, Start: a.idle, Outcome: conversation.Outcome{Status: conversation.Success},
		}}
		span.Steps, d.steps = append(span.Steps, a.step.Step), append(d.steps, a.step)
	}
	d.worked, a.step.End, a.idle = true, d.now, d.now
	d.provisional(e, &a.step.End)
	d.provisional(e, &a.idle)
	return a.step
}

// agentSpan returns an agent's span in this stretch. An agent that was at work before a pause gets a new one, under new
// spans for the call and the agents around it.
func (d *draft) agentSpan(a *agent) *conversation.Agent {
	if a.in == d {
		return a.span
	}
	a.in, a.step, a.idle = d, nil, d.start
	a.span = &conversation.Agent{Place: a.place, Name: "instance-ai.agent." + a.role, ID: a.id, Role: a.role, Tools: a.tools, Start: d.start}
	d.agents = append(d.agents, a)
	switch {
	case a.caller != nil:
		caller := d.callSpan(a.caller)
		caller.Agents = append(caller.Agents, a.span)
	case a.parent != nil:
		parent := d.agentSpan(a.parent)
		parent.Agents = append(parent.Agents, a.span)
	}
	return a.span
}

// spawnInline starts a sub-agent that works inside one of its parent's calls.
func (d *draft) spawnInline(parent *agent, e *event) {
	d.worked = true
	if known := d.run.agents[e.agentID]; known != nil && known.lane == d.lane && !known.done && known.in != d {
		d.agentSpan(known) // it goes on after a pause
		return
	}
	child := newAgent(e)
	child.lane, child.parent, child.caller = d.lane, parent, d.spawningCall(parent, e)
	d.run.agents[child.id] = child
	span := d.agentSpan(child)
	span.Start, child.idle, span.Input = d.now, d.now, child.task
	if child.caller != nil {
		span.Input = cmp.Or(child.task, child.caller.arguments.Get("message").Text())
	}
}

// spawnBackground links a sub-agent that has a lane of its own with the call that started it.
func (d *draft) spawnBackground(parent, child *agent, e *event) {
	d.worked = true
	child.lane.spawner.Key = d.Key
	if c := d.spawningCall(parent, e); c != nil {
		span := d.callSpan(c)
		span.Started = append(span.Started, child.lane.current.Key)
		child.lane.spawner.Call = span
	}
}

func (d *draft) completeAgent(a *agent, e *event) conversation.Outcome {
	outcome := conversation.Outcome{Status: cmp.Or(e.text("status"), "completed")}
	switch failure := e.text("error"); {
	case e.isFromRestart():
		outcome = conversation.Outcome{Status: conversation.Interrupted, Error: failure}
	case failure != "" && outcome.Status != conversation.Cancelled:
		outcome = conversation.Outcome{Status: conversation.Failed, Error: cmp.Or(a.lastError, failure)}
	}
	if !a.done {
		span := d.agentSpan(a)
		a.done, span.End, span.Outcome, span.Output = true, d.now, outcome, e.text("result")
	}
	return outcome
}

// finish notes how the run ended.
func (d *draft) finish(status, reason string) {
	d.reason = reason
	if status != conversation.Failed { // that reason is a stock phrase
		d.Metadata = append(d.Metadata, models.Attribute{Key: "n8n.assistant.finish_reason", Text: reason})
	}
	if d.resumesPause() && !d.worked && (status == conversation.Cancelled || status == conversation.Interrupted) {
		d.Resume.Reason = cmp.Or(reason, status) // the rows do not say whether anyone answered
	}
}

// close gives an end to all that is still under way.
func (d *draft) close(outcome conversation.Outcome, last *event) {
	if d.now.IsZero() { // all of its events are from a restart, so it lies at the last real one
		d.now = last.time
		if d.resumesPause() {
			d.now = d.Resume.Pause.Time
		}
		d.start = d.now
	}
	d.Agent = d.agentSpan(d.lane.owner)
	d.Agent.Start, d.Agent.End, d.Agent.Outcome = d.start, d.now, outcome
	if d.Resume == nil {
		d.Agent.Input = d.lane.owner.task
	} else if d.resumesPause() {
		d.Resume.Pause.Time = d.start
	}

	for _, s := range d.steps {
		s.Text, s.Reasoning = s.text.String(), s.reasoning.String()
	}
	for _, a := range d.agents {
		if a.span.Status == "" {
			a.span.End, a.span.Outcome = d.now, conversation.OpenOutcome(outcome.Status)
		}
		a.span.Output = cmp.Or(a.span.Output, a.span.Answer())
	}
	for _, c := range d.calls {
		if !c.ended {
			c.span.End, c.span.Outcome = d.now, conversation.OpenOutcome(outcome.Status)
		}
	}
}
