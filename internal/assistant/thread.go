package assistant

import (
	"cmp"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/n8ntrace/n8ntrace/internal/conversation"
	"github.com/n8ntrace/n8ntrace/internal/times"
	"github.com/n8ntrace/n8ntrace/internal/traceid"
	"github.com/n8ntrace/n8ntrace/models"
)

// The kinds of trace.
const (
	messageTurn = "message_turn"
	resume      = "orchestrator_resume"
	background  = "background_subagent"
)

// traceVersion changes when the form of these traces does.
const traceVersion = "1"

// Stretch is a stretch that has ended, with its place in the thread.
type Stretch struct {
	conversation.Stretch
	Last *Event // the event that ended it, and no other stretch
	// Began is when its run started, or for a resume when it ended, as no event says when a person answered.
	Began time.Time
	// Window is a time in which all of its messages were created.
	Window Window
	// TooLarge is set when some of its rows were left unread.
	TooLarge bool
}

// Window is a span of time, with both ends.
type Window struct{ From, To time.Time }

// Read returns the thread's stretches that have ended, in that order. Those of a run of which the thread has only the
// outline have their Key, RunID, Last, Began and Window, and nothing else that can be relied on.
func Read(thread *Thread) []*Stretch {
	r := &reader{thread: thread, runs: map[string]*run{}, groups: map[string]*run{}}
	for i := range thread.Events {
		if row := &thread.Events[i]; row.RunID != "" && !slices.Contains(editorTypes, row.Type) {
			r.read(parseEvent(row))
		}
	}
	return r.ended
}

// reader follows a thread's events.
type reader struct {
	thread *Thread
	runs   map[string]*run
	groups map[string]*run // the latest run of each message group
	ended  []*Stretch

	working   []*draft  // the orchestrators' stretches that began since the last run did
	lastStart time.Time // of a run
	lastEdge  time.Time // when a run last started, paused or finished
}

// run is a run, as far as it has been read.
type run struct {
	id, userID, group string
	traces            int       // how many keys it has handed out
	since             time.Time // none of its messages is older

	orchestrator *agent
	agents       map[string]*agent // by id
	calls        map[string]*call  // the latest with each id
}

// lane is work that goes on by itself, as one stretch after another: the orchestrator's, or that of a sub-agent in the
// background. Inline sub-agents work in their parent's lane.
type lane struct {
	owner   *agent
	current *draft // nil once the lane has ended
	lastKey string // of its latest stretch that has ended
	spawner *conversation.Spawner
	taskID  string
}

func (r *reader) read(e *event) {
	run := r.runs[e.RunID]
	if run == nil {
		run = r.startRun(e)
	}
	actor := run.actor(e)
	d := actor.lane.current
	if d != nil {
		r.begin(d)
		d.note(e)
	}

	switch {
	case e.Type == runFinish:
		r.finishRun(run, e)
	case e.Type == agentSpawned:
		r.spawn(run, actor, e)
	case d == nil, e.Type == runStart:
	case e.Type == confirmation:
		r.pause(run, actor.lane, e)
	case e.Type == agentCompleted && actor != run.orchestrator:
		if outcome := d.completeAgent(actor, e); actor == actor.lane.owner {
			r.end(actor.lane, e, outcome)
		}
	default:
		d.work(actor, e)
	}
}

// actor returns the agent whose work an event is. A spawn is the parent's.
func (run *run) actor(e *event) *agent {
	switch e.Type {
	case runFinish:
		return run.orchestrator
	case agentSpawned:
		return cmp.Or(run.agents[e.text("parentId")], run.orchestrator)
	default:
		return cmp.Or(run.agents[e.agentID], run.orchestrator)
	}
}

func (r *reader) startRun(e *event) *run {
	run := &run{
		id: e.RunID, userID: cmp.Or(e.userID, r.thread.UserID), since: r.lastEdge,
		orchestrator: &agent{role: "orchestrator"}, agents: map[string]*agent{}, calls: map[string]*call{},
	}
	r.runs[run.id] = run
	d := r.openLane(run, run.orchestrator, messageTurn)
	if e.Type != runStart {
		return run
	}

	run.orchestrator.id, run.group = e.agentID, e.text("messageGroupId")
	if earlier := r.groups[run.group]; earlier != nil && run.group != "" {
		d.Kind = resume
		d.Resume = &conversation.Resume{Reason: "follow_up", From: earlier.orchestrator.lane.lastKey}
	}
	r.groups[run.group] = run
	d.Began = e.time
	if !e.flushed { // else the user's message may have been saved before it
		run.since = e.time
	}
	d.backfilled = strings.HasPrefix(e.text("messageId"), "backfill:")
	if d.backfilled {
		run.since = r.lastStart.Add(time.Millisecond)
	}
	for _, killed := range r.working { // those that have ended need it no more
		killed.own.To = e.time.Add(-time.Millisecond)
	}
	r.working, r.lastStart, r.lastEdge = nil, e.time, e.time
	return run
}

func (r *reader) openLane(run *run, owner *agent, kind string) *draft {
	owner.lane = &lane{owner: owner}
	return r.open(run, owner.lane, kind)
}

// open gives a lane its next stretch. Keys are handed out at events of the outline, so the outline alone tells them.
func (r *reader) open(run *run, l *lane, kind string) *draft {
	l.current = &draft{run: run, lane: l, Stretch: Stretch{Stretch: conversation.Stretch{
		Key: traceid.AssistantKey(run.id, run.traces), Kind: kind, RunID: run.id, ThreadID: r.thread.ID, UserID: run.userID,
	}}}
	run.traces++
	return l.current
}

// begin notes the first event of an orchestrator's stretch. Messages name no run, so they are the stretch's from then on.
func (r *reader) begin(d *draft) {
	if d.begun || d.lane.owner != d.run.orchestrator {
		return
	}
	d.begun, d.own.From, r.working = true, d.run.since, append(r.working, d)
	if d.resumesPause() {
		d.own.From = times.Later(d.own.From, r.lastEdge.Add(time.Millisecond))
	}
}

func (r *reader) spawn(run *run, parent *agent, e *event) {
	d, taskID := parent.lane.current, e.text("taskId")
	known := run.agents[e.agentID]
	switch {
	case e.agentID == "", e.agentID == run.orchestrator.id:
	case known != nil && known == known.lane.owner && known.lane.current != nil: // it is announced again after a pause
	case taskID != "":
		child := newAgent(e)
		run.agents[child.id] = child
		first := r.openLane(run, child, background)
		first.Began = e.time
		first.note(e)
		child.lane.taskID = taskID
		child.lane.spawner = &conversation.Spawner{Key: parent.lane.lastKey, AgentID: parent.id, Role: parent.role}
		if d != nil {
			d.spawnBackground(parent, child, e)
		}
	case d != nil:
		d.spawnInline(parent, e)
	}
}

func (r *reader) pause(run *run, l *lane, e *event) {
	request := conversation.Pause{
		Time: l.current.now, RequestID: e.text("requestId"), CallID: e.text("toolCallId"), ToolName: e.text("toolName"),
		Type: cmp.Or(e.text("inputType"), approval), Question: e.text("message"),
	}
	l.current.suspend(request, e)
	r.end(l, e, conversation.Outcome{Status: conversation.Suspended})

	kind := background
	if l.owner == run.orchestrator {
		kind = resume
	}
	next := r.open(run, l, kind)
	next.Resume = &conversation.Resume{Reason: approval, From: l.lastKey, Pause: &request}
}

// finishRun ends the orchestrator's lane at the run's first run-finish. Those in the background go on.
func (r *reader) finishRun(run *run, e *event) {
	status, reason := cmp.Or(e.text("status"), "unknown"), e.text("reason")
	l := run.orchestrator.lane
	if l.current == nil {
		return
	}
	outcome := conversation.Outcome{Status: status}
	if status == conversation.Failed {
		outcome.Error = cmp.Or(run.orchestrator.lastError, reason)
	}
	l.current.finish(status, reason)
	r.end(l, e, outcome)
}

// end ends a lane's stretch.
func (r *reader) end(l *lane, e *event, outcome conversation.Outcome) {
	d := l.current
	l.current, l.lastKey = nil, d.Key
	d.Last, d.Name, d.Spawner = e.Event, "instance-ai."+d.Kind, l.spawner
	d.Began = cmp.Or(d.Began, e.time)
	d.Window = Window{d.run.since, e.time}
	if d.backfilled {
		d.Window.To = e.time.Add(backfillSlack)
	}
	d.close(outcome, e)
	if l.owner == d.run.orchestrator {
		d.own.To, r.lastEdge = times.Earlier(cmp.Or(d.own.To, d.Window.To), d.Window.To), e.time
		d.readMessages(r.thread.Messages)
	}

	d.Shared = []models.Attribute{{Key: "message_group_id", Text: d.run.group}, {Key: "instance_ai.trace_version", Text: traceVersion}}
	d.Metadata = append(d.Metadata, models.Attribute{Key: "task_id", Text: l.taskID})
	if len(d.unknown) > 0 {
		d.Metadata = append(d.Metadata, models.Attribute{Key: "n8n.assistant.unknown_events", Text: strings.Join(d.unknown, ",")})
	}
	r.ended = append(r.ended, &d.Stretch)
}

// ParseKey returns the run that a trace's key names.
func ParseKey(key string) (runID string, ok bool) {
	rest, ok := strings.CutPrefix(key, traceid.AssistantPrefix)
	at := strings.LastIndexByte(rest, ':')
	if _, err := strconv.ParseUint(rest[at+1:], 10, 31); !ok || at < 1 || err != nil {
		return "", false
	}
	return rest[:at], true
}
