package assistant_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/n8ntrace/n8ntrace/internal/assistant"
	"github.com/n8ntrace/n8ntrace/internal/check"
	"github.com/n8ntrace/n8ntrace/internal/conversation"
	. "github.com/n8ntrace/n8ntrace/internal/testkit"
	"github.com/n8ntrace/n8ntrace/mapper"
	"github.com/n8ntrace/n8ntrace/models"
	"github.com/n8ntrace/n8ntrace/shipper"
)

func threadOf(log *EventLog) *assistant.Thread {
	thread := &assistant.Thread{ID: "thread", UserID: "owner"}
	for _, e := range log.Events {
		thread.Events = append(thread.Events, assistant.Event{Seq: e.Seq, RunID: e.Run, Type: e.Type, Payload: e.JSON, CreatedAt: e.At})
	}
	for _, m := range log.Messages {
		thread.Messages = append(thread.Messages, assistant.Message{Role: m.Type, Content: m.JSON, CreatedAt: m.At})
	}
	return thread
}

func tracesOf(t testing.TB, thread *assistant.Thread) (traces []*models.Trace) {
	t.Helper()
	m, err := conversation.NewMapper(mapper.Options{ZeroEstimates: true})
	Must(t, err)
	for _, stretch := range assistant.Read(thread) {
		traces = append(traces, m.Map(&stretch.Stretch))
	}
	return traces
}

// draw returns a line for each trace: its key, and its spans with their statuses and input tokens, a dot for each level.
func draw(traces []*models.Trace) (lines []string) {
	for _, trace := range traces {
		line, depth := strings.TrimPrefix(trace.Key, "assistant:"), map[models.SpanID]int{}
		for _, span := range trace.Spans {
			depth[span.ID] = depth[span.ParentID] + 1
			name := span.Name[strings.LastIndexAny(span.Name, ". ")+1:]
			line += " " + strings.Repeat(".", depth[span.ID]-1) + name
			if span.Status != "success" && depth[span.ID] != 2 {
				line += ":" + span.Status
			}
			if span.Call != nil && span.Call.Usage.Input.Known {
				line += fmt.Sprintf("(%d)", span.Call.Usage.Input.N)
			}
		}
		lines = append(lines, line)
	}
	return lines
}

func start() *EventLog { return NewEventLog().Start("a", "Hello") }

func spawn(log *EventLog) *EventLog {
	return log.Add("agent-spawned", "builder", "", `{"parentId":"main","role":"builder"}`)
}

func complete(log *EventLog, agent string) *EventLog {
	return log.Add("agent-completed", agent, "", `{"result":"Done"}`)
}

type example struct {
	name string
	log  *EventLog
	want []string
}

func examples() []example {
	twoBuilders := start().Call("main", "1", "c1", "workflows").Call("main", "1", "c2", "build-agent").Call("main", "1", "c3", "build-agent")
	complete(spawn(complete(spawn(twoBuilders), "builder")), "builder")
	twoBuilders.Result("main", "c1", `{}`).Result("main", "c2", `{}`).Result("main", "c3", `{"ok":false}`).Finish("completed", "")

	waitsInBackground := start().Background("helper", "c1").Finish("completed", "").Call("helper", "1", "c2", "delete").Pause("helper", "c2")
	complete(waitsInBackground.Result("helper", "c2", `{"denied":true}`), "helper")

	overtaken := start().Call("main", "1", "c1", "delete").Pause("main", "c1").Start("b", "Never mind").Reply("Fine", 7).Say("main", "1", "Fine")
	overtaken.Finish("completed", "").Run = "a"
	overtaken.Result("main", "c1", `{}`).Reply("Deleted", 9).Say("main", "1", "Deleted").Finish("completed", "")

	closedLate := start().Say("main", "1", "Hi").Start("b", "Again").Reply("Hi", 7).Say("main", "1", "Hi").Finish("completed", "")
	closedLate.Run = "a"
	closedLate.Finish("interrupted", "crash_interrupted")

	return []example{
		{"a run that has not ended", start().Say("main", "1", "So far"), nil},
		{"sub-agents of parallel calls", twoBuilders, []string{
			"a:0 message_turn:completed .orchestrator ..step ..workflows ..build-agent ...builder:completed ..build-agent:error ...builder:completed",
		}},
		{"a sub-agent that is not announced again after a pause", spawn(start().Call("main", "1", "c1", "build-agent")).
			Pause("main", "c1").Say("builder", "1", "Built").Finish("cancelled", "user_cancelled"), []string{
			"a:0 message_turn:suspended .orchestrator ..step ..build-agent:suspended ...builder:suspended",
			"a:1 orchestrator_resume:cancelled .orchestrator ..build-agent:cancelled ...builder:cancelled ....step",
		}},
		{"a sub-agent in the background that outlives its run, and pauses", waitsInBackground, []string{
			"a:0 message_turn:completed .orchestrator ..step ..delegate",
			"a:1 background_subagent:suspended .researcher ..step ..delete:suspended",
			"a:2 background_subagent:completed .researcher ..delete:denied",
		}},
		{"a provider that uses a call's id again", start().Call("main", "1", "c", "one").Result("main", "c", `{}`).
			Call("main", "2", "c", "two").Result("main", "c", `{"isError":true}`).Finish("completed", ""), []string{
			"a:0 message_turn:completed .orchestrator ..step ..one ..step ..two:error",
		}},
		{"steps without response ids", start().Say("main", "", "Wait").Call("main", "", "c", "one").Result("main", "c", `{}`).
			Say("main", "", "Done").Finish("completed", ""), []string{
			"a:0 message_turn:completed .orchestrator ..step ..one ..step",
		}},
		{"a pause that is answered after another run", overtaken, []string{
			"a:0 message_turn:suspended .orchestrator ..step ..delete:suspended",
			"b:0 message_turn:completed .orchestrator ..step(7)",
			"a:1 orchestrator_resume:completed .orchestrator ..delete ..step(9)",
		}},
		{"a killed run that is closed after another run", closedLate, []string{
			"b:0 message_turn:completed .orchestrator ..step(7)",
			"a:0 message_turn:interrupted .orchestrator ..step",
		}},
		{"a shutdown, whose messages may be saved after its end", start().Reply("Hi", 7).Say("main", "1", "Hi").
			Finish("cancelled", "service_shutdown").Finish("cancelled", "user_cancelled").Say("main", "2", "Late"), []string{
			"a:0 message_turn:cancelled .orchestrator ..step",
		}},
	}
}

func TestThreadsThatTheCorpusLacks(t *testing.T) {
	for _, example := range examples() {
		thread := threadOf(example.log)
		Equal(t, example.name, draw(tracesOf(t, thread)), example.want)
		wantSound(t, thread)
	}
}

func TestTheRootsInputIsWhatTheUserWrote(t *testing.T) {
	for stored, want := range map[string]string{
		"<thread-context>\n<project-context>x</project-context>\n</thread-context>\n\nHello":         `"Hello"`,
		"<running-tasks>x</running-tasks>\n\n<editor-context a=\"1\">y</editor-context>\n\nHello":    `"Hello"`,
		"Hello\n\n[ATTACHMENTS]\n- a\n[/ATTACHMENTS]\n\n<current-date-time>x</current-date-time>":    `"Hello"`,
		"<thread-context>x</thread-context>\n\n<div>Why is this red?</div>":                          `"<div>Why is this red?</div>"`,
		"<planned-task-follow-up type=\"replan\">{}</planned-task-follow-up>\n\n(continue)":          "",
		"<thread-context>x</thread-context>\n\nWhat does </thread-context> mean, and [ATTACHMENTS]?": `"What does </thread-context> mean, and [ATTACHMENTS]?"`,
	} {
		traces := tracesOf(t, threadOf(NewEventLog().Start("a", stored).Finish("completed", "")))
		Equal(t, stored, traces[0].Spans[0].Input.Text, want)
	}
}

func TestBackfilledRunsTakeTheMessageBeforeThem(t *testing.T) {
	log := NewEventLog()
	for _, run := range []string{"a", "b"} {
		log.Message("user", `{"type":"text","text":"To `+run+`"}`).Run = run
		log.Add("run-start", "main", "", `{"messageId":"backfill:`+run+`"}`)
		log.Now = log.Now.Add(-time.Second)
		log.Finish("completed", "")
	}
	traces := tracesOf(t, threadOf(log))
	Equal(t, "inputs and user", []string{traces[0].Spans[0].Input.Text, traces[1].Spans[0].Input.Text, traces[1].UserID}, []string{`"To a"`, `"To b"`, "owner"})
}

func TestARunWhoseStartIsDamagedKeepsItsMessage(t *testing.T) {
	log := start().Say("main", "1", "Hi").Finish("completed", "")
	log.Events[0].JSON, log.Events[0].At = `{"type":`, log.Messages[0].At.Add(time.Millisecond)
	root := tracesOf(t, threadOf(log))[0].Spans[0]
	Equal(t, "the input", root.Input.Text, `"Hello"`)
	Contains(t, "the warning", root.Warning, "event 1", "cannot be read")
}

// wantSound holds a thread's traces to the rules of every trace, to being the same when the thread is read as soon as
// they have ended, and to having the keys that the outline alone gives.
func wantSound(t *testing.T, thread *assistant.Thread) {
	t.Helper()
	stretches, traces := assistant.Read(thread), tracesOf(t, thread)
	encoder := shipper.NewEncoder(shipper.Options{})
	var keys, outlineKeys []string
	for i, trace := range traces {
		Equal(t, "broken rules of "+trace.Key, check.BrokenRules(trace, encoder.Encode(trace)), nil)
		soFar := *thread
		soFar.Events = thread.Events[:stretches[i].Last.Seq]
		Equal(t, trace.Key+" when it has just ended", tracesOf(t, &soFar)[i], trace)
		if slices.Contains(keys, trace.Key) {
			t.Errorf("two traces have the key %s", trace.Key)
		}
		keys = append(keys, trace.Key)
	}

	outline := *thread
	outline.Events = slices.DeleteFunc(slices.Clone(thread.Events), func(e assistant.Event) bool { return !slices.Contains(assistant.OutlineTypes, e.Type) })
	for _, stretch := range assistant.Read(&outline) {
		outlineKeys = append(outlineKeys, stretch.Key)
	}
	Equal(t, "keys of the outline", outlineKeys, keys)
}

// FuzzRead takes a row on each line, as its run, its type or role, and its JSON, with a space between them.
func FuzzRead(f *testing.F) {
	for _, example := range examples() {
		var rows strings.Builder
		all := slices.Concat(example.log.Events, example.log.Messages)
		slices.SortFunc(all, func(a, b LoggedRow) int { return a.At.Compare(b.At) })
		for _, row := range all {
			fmt.Fprintln(&rows, row.Run, row.Type, row.JSON)
		}
		f.Add(rows.String())
	}
	f.Fuzz(func(t *testing.T, rows string) {
		log := NewEventLog()
		for line := range strings.Lines(rows) {
			run, rest, _ := strings.Cut(line, " ")
			rowType, json, _ := strings.Cut(rest, " ")
			log.Now = log.Now.Add(time.Second)
			row := LoggedRow{Seq: int64(len(log.Events) + 1), Run: run, Type: rowType, JSON: json, At: log.Now}
			if run == "" {
				log.Messages = append(log.Messages, row)
			} else {
				log.Events = append(log.Events, row)
			}
		}
		wantSound(t, threadOf(log))
	})
}
