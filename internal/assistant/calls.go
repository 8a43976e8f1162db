package assistant

import (
	"cmp"
	"strings"

	"github.com/n8ntrace/n8ntrace/internal/conversation"
	"github.com/n8ntrace/n8ntrace/internal/traceid"
	"github.com/n8ntrace/n8ntrace/models"
)

// The types of pause that need telling apart.
const (
	approval   = "approval"
	planReview = "plan-review"
)

// call is a tool call of a run. It has a span in each stretch that has one of its events.
type call struct {
	id, name  string
	place     int64
	arguments models.Value
	agent     *agent
	step      *step
	spawned   bool // it has started a sub-agent
	ended     bool

	in   *draft // the stretch that span belongs to
	span *conversation.Call
}

func (d *draft) callSpan(c *call) *conversation.Call {
	if c.in != d {
		owner := d.agentSpan(c.agent)
		c.in, c.span = d, &conversation.Call{Place: c.place, ID: c.id, Name: c.name, Arguments: c.arguments, Start: d.start}
		owner.Calls, d.calls = append(owner.Calls, c.span), append(d.calls, c)
	}
	return c.span
}

// callOf returns the call that an event names, if it belongs to this lane.
func (d *draft) callOf(e *event) *call {
	if c := d.run.calls[e.text("toolCallId")]; c != nil && c.agent.lane == d.lane {
		return c
	}
	return nil
}

func (d *draft) newCall(a *agent, e *event) *call {
	c := &call{id: e.text("toolCallId"), name: cmp.Or(e.text("toolName"), "tool"), place: e.Seq, agent: a, arguments: e.body.Get("args")}
	d.run.calls[c.id], a.open = c, append(a.open, c)
	d.callSpan(c).Start = d.now
	return c
}

// startCall reads the events that the model's part of a call gives: one as its arguments begin, and one as they end.
func (d *draft) startCall(a *agent, e *event) {
	c := d.callOf(e)
	if c == nil || c.ended { // some providers use an id again
		s := d.stepOf(a, e)
		c = d.newCall(a, e)
		c.step, s.Calls = s, append(s.Calls, c.span)
	} else if c.in == d && c.step != nil && c.step == a.step {
		a.step.End, a.idle = d.now, d.now
	}
	if e.Type == toolCall {
		c.arguments = e.body.Get("args")
		span := d.callSpan(c)
		span.Start, span.Arguments = d.now, c.arguments
	}
}

// endCall reads a call's result or error. One failure can give several errors, of which the first is the plainest.
func (d *draft) endCall(a *agent, e *event) {
	c := d.callOf(e)
	if c == nil && e.text("toolCallId") != "" {
		c = d.newCall(a, e)
	}
	if c == nil || c.ended {
		return
	}
	span := d.callSpan(c)
	c.ended, span.End, c.agent.idle = true, d.now, d.now
	if c.step != nil {
		c.step.answered = true
	}
	for len(c.agent.open) > 0 && c.agent.open[0].ended {
		c.agent.open = c.agent.open[1:]
	}

	failure := conversation.ErrorText(e.body.Get("error"))
	switch e.Type {
	case toolInterrupted:
		span.Outcome = conversation.Outcome{Status: conversation.Interrupted, Error: failure}
		return
	case toolError:
		span.Outcome = conversation.Outcome{Status: conversation.Failed, Error: failure}
	default:
		span.Result = e.body.Get("result")
		span.Outcome = conversation.ResultOutcome(span.Result)
		linkResult(span)
	}
	d.worked = true
	d.decide(c)
}

func linkResult(span *conversation.Call) {
	if span.Name != "call_agent" {
		span.Execution = conversation.StartedExecution(span.Arguments, span.Result)
	} else if turn := span.Result.Get("executionId").Text(); turn != "" {
		span.Started = append(span.Started, traceid.AgentKey(turn))
	}
}

// decide tells a person's answer, which no event records, from the result of the call that waited for it. That is the
// call that the request named, or one of a sub-agent inside it.
func (d *draft) decide(c *call) {
	if !d.resumesPause() || d.Resume.Decision != "" {
		return
	}
	request := d.Resume.Pause
	if c.id != request.CallID && (c.agent.caller == nil || c.agent.caller.id != request.CallID) {
		return
	}
	if request.Type == planReview && strings.HasPrefix(c.span.Result.Get("result").Text(), "User denied") {
		c.span.Outcome = conversation.Outcome{Status: conversation.Denied}
	}
	switch {
	case c.span.Status == conversation.Denied:
		d.Resume.Decision = conversation.Denied
	case request.Type == approval && !c.span.Result.Get("deferred").IsTrue():
		d.Resume.Decision = conversation.Approved
	default:
		d.Resume.Decision = conversation.Answered
	}
}

// suspend notes a pause, and gives the call that waits a span in this stretch.
func (d *draft) suspend(request conversation.Pause, e *event) {
	d.Pauses = []conversation.Pause{request}
	if c := d.callOf(e); c != nil && !c.ended {
		d.callSpan(c)
	} else if c == nil && request.CallID != "" {
		d.newCall(d.run.actor(e), e)
	}
}

// spawningCall returns the call that started a sub-agent, which the event does not name. Calls run in the order in
// which they were made, so it is the oldest that has started none, and by preference one that is known to.
func (d *draft) spawningCall(parent *agent, e *event) (found *call) {
	const maxParallelCalls = 128
	for _, c := range parent.open[:min(len(parent.open), maxParallelCalls)] {
		if !c.ended && !c.spawned && (found == nil || runsAgent(c.name) && !runsAgent(found.name)) {
			found = c
		}
	}
	// A call that starts work in the background may have returned already, with the task's id.
	for _, c := range d.calls[max(0, len(d.calls)-maxParallelCalls):] {
		if task := e.text("taskId"); task != "" && c.span.Result.Get("taskId").Text() == task {
			found = c
		}
	}
	if found != nil {
		found.spawned = true
	}
	return found
}

func runsAgent(tool string) bool { return tool == "delegate" || strings.HasSuffix(tool, "-agent") }
