package e2e

import (
	"encoding/hex"
	"encoding/json"
	"fmt"
	"maps"
	"math"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/google/uuid"

	"github.com/n8ntrace/n8ntrace/internal/otlpread"
	. "github.com/n8ntrace/n8ntrace/internal/testkit"
)

func conversationSite(t *testing.T) (*site, Conversations) {
	t.Helper()
	return newSite(t, N8N2AI).set("SHIP_RECORDS", "assistant,agents"), ReadConversations(t)
}

func keyedID(key string) string {
	id := uuid.NewSHA1(uuid.NewSHA1(uuid.NameSpaceDNS, []byte("n8n-langfuse-shipper-span")), []byte(key))
	return hex.EncodeToString(id[:])
}

func runKey(run string, n int) string { return fmt.Sprintf("assistant:%s:%d", run, n) }

// keysOf returns the keys of the traces that a run must give: one up to each pause, and one up to its end.
func keysOf(id string, run Conversation) (keys []string) {
	for n := range run.Waits {
		keys = append(keys, runKey(id, n))
	}
	if run.Status != "suspended" && run.Status != "running" {
		keys = append(keys, runKey(id, len(keys)))
	}
	return keys
}

func allKeys(truth Conversations) (keys []string) {
	for id, run := range truth.Runs {
		keys = append(keys, keysOf(id, run)...)
	}
	for id, turn := range truth.Turns {
		if turn.Status != "running" {
			keys = append(keys, "agent:"+id)
		}
	}
	slices.Sort(keys)
	return keys
}

// scenario returns the earliest run or turn of a scenario.
func scenario(all map[string]Conversation, name string) (id string, found Conversation) {
	for key, c := range all {
		if c.Scenario == name && (id == "" || c.StartedAt.Before(found.StartedAt)) {
			id, found = key, c
		}
	}
	return id, found
}

// conversations returns the traces that have arrived and are no executions, by key. It fails for a span that came twice.
func (s *site) conversations() map[string][]otlpread.Span {
	s.Helper()
	traces, seen := map[string][]otlpread.Span{}, map[string]bool{}
	for _, spans := range s.backend.Traces() {
		for _, span := range spans {
			key := span.Attributes.Text(meta + "activation_id")
			if key == "" {
				continue
			}
			if seen[span.TraceID+span.ID] {
				s.Errorf("%s: the span %s arrived twice", key, span.Name)
			}
			seen[span.TraceID+span.ID], traces[key] = true, append(traces[key], span)
		}
	}
	return traces
}

func (s *site) arrivedKeys() []string { return slices.Sorted(maps.Keys(s.conversations())) }

func metaOf(span otlpread.Span, key string) string { return span.Attributes.Text(meta + key) }

func ofType(spans []otlpread.Span, spanType string) []otlpread.Span {
	return slices.DeleteFunc(slices.Clone(spans), func(span otlpread.Span) bool { return span.Attributes.Text(observation+"type") != spanType })
}

func callSpans(spans []otlpread.Span, id string) []otlpread.Span {
	return slices.DeleteFunc(ofType(spans, "tool"), func(span otlpread.Span) bool { return metaOf(span, "tool_call_id") != id })
}

func parentOf(spans []otlpread.Span, child otlpread.Span) otlpread.Span {
	return spans[slices.IndexFunc(spans, func(span otlpread.Span) bool { return span.ID == child.ParentID })]
}

func payloadOf(span otlpread.Span, direction string) (value any) {
	_ = json.Unmarshal([]byte(span.Attributes.Text(observation+direction)), &value) // none is nil
	return value
}

func linkedTraces(spans []otlpread.Span) (ids []string) {
	for _, span := range spans {
		for _, link := range span.Links {
			ids = append(ids, link.TraceID)
		}
	}
	return ids
}

func eventOf(span otlpread.Span, name string) otlpread.Attributes {
	for _, event := range span.Events {
		if event.Name == "instance-ai.hitl."+name {
			return event.Attributes
		}
	}
	return nil
}

// charged returns the tokens and the dollars on some spans.
func charged(spans []otlpread.Span) (input, output int64, usd float64) {
	for _, span := range spans {
		var cost struct{ Total float64 }
		_ = json.Unmarshal([]byte(span.Attributes.Text(observation+"cost_details")), &cost) // none is 0
		input, output = input+span.Attributes.Int("gen_ai.usage.input_tokens"), output+span.Attributes.Int("gen_ai.usage.output_tokens")
		usd += cost.Total
	}
	return input, output, usd
}

// wantSaid holds a payload to what was said, unless that has a secret, which is masked.
func (s *site) wantSaid(what string, got any, want string) {
	s.Helper()
	if text, _ := got.(string); !strings.Contains(want, "FAKE") {
		Equal(s, what, text, want)
	}
}

func TestConversationsShipAsTheyHappened(t *testing.T) {
	s, truth := conversationSite(t)
	s.ok("backfill", "--records", "all")
	traces := s.conversations()
	if Equal(s, "traces", s.arrivedKeys(), allKeys(truth)); s.Failed() {
		return
	}
	for key, spans := range traces {
		Equal(s, key+": the trace id", spans[0].TraceID, keyedID(key))
		for _, span := range spans {
			if input, _, usd := charged([]otlpread.Span{span}); span.Attributes.Text(observation+"type") != "generation" && (input > 0 || usd > 0) {
				s.Errorf("%s: %s is charged, and is no generation", key, span.Name)
			}
		}
	}
	for id, run := range truth.Runs {
		s.wantRun(id, run, traces)
	}
	for id, turn := range truth.Turns {
		if turn.Status != "running" {
			s.wantTurn(id, turn, traces["agent:"+id])
		}
	}
	s.wantToolOutcomes(traces)
	s.wantLinks(truth, traces)

	for _, id := range []int64{12, 14, 15} { // they message an agent, and repeat its usage
		input, output, usd := charged(s.backend.Traces()[id])
		Equal(s, fmt.Sprint("the charge of execution ", id), fmt.Sprint(input, output, usd), "0 0 0")
	}
	for secret := range truth.PlantedSecrets {
		Lacks(s, "what was sent", s.sent(), secret)
	}
	Lacks(s, "what was sent", s.sent(), "thread-context", "owner@example.com", "iVBORw0KGgo")

	s.backend.Reset()
	s.ok("backfill", "--records", "all")
	Equal(s, "requests of a second run", len(s.backend.Requests()), 0)
}

func (s *site) wantThread(what, id string, c Conversation, kind string, spans []otlpread.Span) {
	for _, span := range spans {
		Equal(s, what+": the labels of "+span.Name,
			[]string{span.Attributes.Text("session.id"), metaOf(span, "thread_id"), metaOf(span, "conversation_id"), metaOf(span, "run_id"),
				metaOf(span, "trace_kind"), metaOf(span, "message_group_id")},
			[]string{c.Thread, c.Thread, c.Thread, id, kind, c.MessageGroupID})
	}
}

func (s *site) wantRun(id string, run Conversation, traces map[string][]otlpread.Span) {
	keys, what := keysOf(id, run), run.Scenario
	var all []otlpread.Span
	for n, key := range keys {
		spans, kind, status := traces[key], "orchestrator_resume", run.Status
		root := spans[0]
		if n == 0 && run.Kind == "message_turn" {
			kind = "message_turn"
		} else if metaOf(root, "resume_reason") == "" || !slices.Contains(linkedTraces(spans[:1]), metaOf(root, "resumed_from_trace_id")) {
			s.Errorf("%s: %s does not say what it resumes", what, key)
		}
		if n < len(run.Waits) {
			status = "suspended"
			Equal(s, what+": the call that pauses", eventOf(root, "suspend").Text("tool_call_id"), run.Waits[n].ToolCallID)
		}
		if n > 0 {
			wait := run.Waits[n-1]
			Equal(s, what+": what is resumed",
				[]string{metaOf(root, "resumed_from_trace_id"), metaOf(root, "pending_tool_call_id"), eventOf(root, "resume").Text("tool_call_id")},
				[]string{keyedID(keys[n-1]), wait.ToolCallID, wait.ToolCallID})
			approved, isApproval := At(wait.Answer, "approved").(bool)
			if decision := eventOf(root, "resume").Text("decision"); decision != "" && isApproval {
				Equal(s, what+": the decision", decision, map[bool]string{true: "approved", false: "denied"}[approved])
			}
		}
		Equal(s, what+": the root", []any{root.Name, spans[1].Name, root.Attributes.Text(observation + "status"), root.Failed, root.Attributes.Text("user.id")},
			[]any{"instance-ai." + kind, "instance-ai.agent.orchestrator", status, status == "error" || status == "interrupted", run.UserID})
		s.wantThread(what, id, run, kind, spans)
		all = append(all, spans...)
	}
	if len(keys) == 0 {
		return
	}
	s.wantSaid(what+": the input", payloadOf(all[0], "input"), run.UserMessage)
	s.wantSaid(what+": the output", payloadOf(traces[keys[len(keys)-1]][0], "output"), run.Answer)
	s.wantTimes(run, all)
	s.wantCalls(run, all)
	s.wantInputTokens(run, all)
}

func (s *site) wantTimes(run Conversation, spans []otlpread.Span) {
	Equal(s, run.Scenario+": the start", spans[0].Start.UTC(), run.StartedAt)
	for _, span := range spans {
		for _, wait := range run.Waits {
			answered := wait.AnsweredAt
			if answered.IsZero() {
				answered = wait.AskedAt.Add(time.Second)
			}
			if span.Start.Before(answered) && span.End.After(wait.AskedAt) {
				s.Errorf("%s: %s includes a wait", run.Scenario, span.Name)
			}
		}
		// n8n was killed within seconds, and started again half a minute later.
		if run.Status == "interrupted" && span.End.After(run.StartedAt.Add(10*time.Second)) {
			s.Errorf("%s: %s lasts until the restart", run.Scenario, span.Name)
		}
	}
}

func (s *site) wantCalls(c Conversation, spans []otlpread.Span) {
	for _, call := range c.ToolCalls {
		found := callSpans(spans, call.ID)
		if len(found) == 0 {
			s.Errorf("%s: the call %s has no span", c.Scenario, call.ID)
		}
		for _, span := range found {
			agent := c.AgentName
			if call.Actor != "" {
				agent = "instance-ai.agent." + call.Actor
			}
			Equal(s, c.Scenario+": the call and its agent", []string{span.Name, parentOf(spans, span).Name}, []string{call.Name, agent})
			if !strings.Contains(JSON(call.Args), "FAKE") {
				Equal(s, c.Scenario+": the arguments", payloadOf(span, "input"), call.Args)
			}
		}
	}
	var got, want []string
	for _, span := range ofType(spans, "agent") {
		if span.ParentID != "" && metaOf(span, "agent_role") != "orchestrator" {
			got = append(got, span.Name+" under "+metaOf(parentOf(spans, span), "tool_call_id"))
		}
	}
	for _, sub := range c.SubAgents {
		if sub.Role != "" {
			want = append(want, "instance-ai.agent."+sub.Role+" under "+sub.ToolCallID)
		}
	}
	Equal(s, c.Scenario+": sub-agents", slices.Compact(got), want)
}

// wantInputTokens holds each step to the count of a call of its own. Of a run that ended well, only the calls of its
// sub-agents, of other providers and those that n8n tried again may have none.
func (s *site) wantInputTokens(run Conversation, spans []otlpread.Span) {
	uncharged := map[int64]bool{}
	for _, call := range run.LLMCalls {
		if call.Actor == "orchestrator" && call.Provider == "anthropic" && call.InputTokens > 0 {
			uncharged[call.InputTokens+call.CachedTokens+call.CacheCreationTokens] = true
		}
	}
	for _, step := range ofType(spans, "generation") {
		input := step.Attributes.Int("gen_ai.usage.input_tokens")
		if input == 0 {
			Equal(s, run.Scenario+": a step without counts", []any{step.Attributes[meta+"n8n.usage.missing"], step.Attributes[observation+"usage_details"]},
				[]any{true, `{"input":0,"output":0,"total":0}`})
			continue
		}
		Equal(s, run.Scenario+": a step with counts", []any{uncharged[input], step.Attributes["gen_ai.request.model"], step.Attributes[meta+"n8n.usage.estimated"]},
			[]any{true, run.LLMCalls[0].Model, true})
		delete(uncharged, input)
	}
	if run.Status == "completed" && run.Answer != "" {
		Equal(s, run.Scenario+": calls that were not charged", uncharged, nil)
	}
}

func (s *site) wantTurn(id string, turn Conversation, spans []otlpread.Span) {
	root, what := spans[0], turn.Scenario
	Equal(s, what+": the root", []any{root.Name, root.Failed, root.Start.UTC(), eventOf(root, "suspend") != nil},
		[]any{turn.AgentName, turn.Status == "error" || turn.Status == "interrupted", turn.StartedAt, turn.HitlStatus == "suspended"})
	s.wantThread(what, id, turn, "agent_turn", spans)
	Equal(s, what+": whether it has a user", root.Attributes.Text("user.id") != "", turn.Source != "workflow" && turn.Source != "task")
	if goal, _ := payloadOf(root, "input").(string); turn.ParentThread == "" {
		s.wantSaid(what+": the input", goal, turn.UserMessage)
	} else if turn.UserMessage != "" {
		Contains(s, what+": the message around the goal", turn.UserMessage, "YOUR TASK:\n"+goal+"\n\n")
	}
	Equal(s, what+": the parent thread", metaOf(root, "spawned_by_thread_id"), turn.ParentThread)
	s.wantSaid(what+": the output", payloadOf(root, "output"), turn.Answer)
	s.wantCalls(turn, spans)
	for _, resume := range turn.Resumes {
		if turn.Status != "error" { // that one failed before it wrote anything
			Equal(s, what+": what is resumed", []string{metaOf(root, "resumed_from_trace_id"), metaOf(root, "pending_tool_call_id")},
				[]string{keyedID("agent:" + resume.Turn), resume.ToolCallID})
		}
	}
	if turn.Status == "success" {
		Equal(s, what+": steps", len(ofType(spans, "generation")), len(turn.LLMCalls))
	}

	input, output, usd := charged(spans)
	if turn.Status == "interrupted" {
		Equal(s, what+": tokens, and whether it lasts until the restart", []any{input, root.End.Sub(root.Start) > time.Minute}, []any{int64(0), false})
		return
	}
	Equal(s, what+": tokens", []int64{input, output}, []int64{turn.LLMTotals.PromptTokensWithCache, turn.LLMTotals.OutputTokens})
	if math.Abs(usd-turn.UsageInRow.Cost) > 1e-9 {
		s.Errorf("%s: it costs %v, want %v", what, usd, turn.UsageInRow.Cost)
	}
}

// wantToolOutcomes holds the calls that failed or were denied to those that the scenarios were written to have.
func (s *site) wantToolOutcomes(traces map[string][]otlpread.Span) {
	truth, got := ReadConversations(s), map[string]int{}
	for _, spans := range traces {
		id := metaOf(spans[0], "run_id")
		for _, call := range ofType(spans, "tool") {
			if name := truth.Runs[id].Scenario + truth.Turns[id].Scenario; call.Failed {
				got[name+" failed"]++
			} else if call.Attributes.Text(observation+"status") == "denied" {
				got[name+" denied"]++
			}
		}
	}
	Equal(s, "calls that did not succeed", got, map[string]int{
		"ia-tool-fails failed": 4, "ia-run-workflow-fails failed": 1, "ia-sub-agent-fails failed": 1, "ia-nul failed": 1,
		"ia-killed-in-tool failed": 1, "ia-killed-in-sub-agent failed": 1,
		"ag-tool-fails failed": 4, "ag-sub-agent-fails failed": 1, "ag-killed failed": 1,
		"ia-denied denied": 1, "ia-two-waits denied": 1, "ia-plan-denied denied": 1, "ag-denied denied": 1,
	})
}

func (s *site) wantLinks(truth Conversations, traces map[string][]otlpread.Span) {
	all := slices.Concat(slices.Collect(maps.Values(traces))...)
	for id, execution := range truth.Executions {
		calls := callSpans(all, execution.StartedBy.ToolCallID)
		// Only a result names the execution.
		if slices.ContainsFunc(calls, func(call otlpread.Span) bool { return payloadOf(call, "output") != nil }) {
			Equal(s, fmt.Sprint("links to execution ", id), linkedTraces(calls), []string{fmt.Sprintf("%032d", id)})
		}
	}
	for id, turn := range truth.Turns {
		for _, sub := range turn.SubAgents {
			for _, child := range sub.Turns {
				Contains(s, turn.Scenario+": links to turns", JSON(linkedTraces(callSpans(all, sub.ToolCallID))), keyedID("agent:"+child))
				Equal(s, turn.Scenario+": the link back", metaOf(traces["agent:"+child][0], "spawned_by_trace_id"), keyedID("agent:"+id))
			}
		}
		if turn.Source == "instance-ai" {
			Contains(s, "links of the assistant's calls", JSON(linkedTraces(ofType(all, "tool"))), keyedID("agent:"+id))
		}
	}
	Equal(s, "links of a call that only reads an execution", linkedTraces(callSpans(all, "toolu_mock39_0")), nil)
	_, called := scenario(truth.Turns, "ag-from-workflow")
	Equal(s, "the thread of a workflow's agent node", metaOf(s.backend.Traces()[12][2], "n8n.agent.thread_id"), called.Thread)
}

func TestOmitIOWithholdsEveryMessageOfAConversation(t *testing.T) {
	s, truth := conversationSite(t)
	s.ok("backfill", "--omit-io")
	Equal(s, "traces", s.arrivedKeys(), allKeys(truth))
	sent := s.sent()
	Lacks(s, "what was sent", sent, observation+"input", observation+"output", "Archive Old draft", "did not generate a final response", "Mock title")
	for _, all := range []map[string]Conversation{truth.Runs, truth.Turns} {
		for _, c := range all {
			said := []string{c.UserMessage}
			for _, call := range c.LLMCalls {
				said = append(said, call.Text, call.Reasoning)
			}
			Lacks(s, "what was sent", sent, slices.DeleteFunc(said, func(text string) bool { return len(text) < 6 })...)
		}
	}
}

func TestPrivacySettingsAndTruncationApplyToConversations(t *testing.T) {
	s, truth := conversationSite(t)
	s.set("REDACT_PII", "email", "REDACT_PATTERN", "[Ff]erns?", "TRUNCATE_FIELD_LEN", "60").ok("backfill", "--instance", "eu")
	Lacks(s, "what was sent", s.sent(), "@example.com", "Fern ", " fern")
	id, _ := scenario(truth.Runs, "ia-plain")
	root := s.conversations()[runKey(id, 0)][0]
	Equal(s, "the id, and the length of the answer", []any{root.TraceID, len(root.Attributes.Text(observation + "output"))},
		[]any{keyedID("eu/" + runKey(id, 0)), 60})
}

func TestConversationsShipFromSQLiteAsFromPostgreSQL(t *testing.T) {
	s, truth := conversationSite(t)
	s.ok("backfill")
	want := s.conversations()
	file := s.afresh().path("database.sqlite")
	Must(s, s.pg.ToSQLite(s.database, file))
	s.unset("PG_DSN").set("DB_SQLITE_DATABASE", file).ok("backfill")
	Equal(s, "traces", s.conversations(), want)

	s.backend.Reset()
	turn, _ := scenario(truth.Turns, "ag-still-running")
	id, run := scenario(truth.Runs, "ia-still-running")
	Must(s, ExecSQLite(file, `UPDATE agent_execution SET status = 'cancelled' WHERE status = 'running'`))
	Must(s, ExecSQLite(file, `INSERT INTO instance_ai_events ("threadId", seq, "runId", type, payload, "createdAt")
		SELECT "threadId", max(seq) + 1, "runId", 'run-finish', '{"payload":{"status":"completed"}}', "createdAt" FROM instance_ai_events WHERE "threadId" = ?`, run.Thread))
	s.ok("backfill")
	Equal(s, "traces once the running ones have ended", s.arrivedKeys(), []string{"agent:" + turn, runKey(id, 0)})
}

func TestASubAgentInTheBackgroundHasATraceOfItsOwn(t *testing.T) {
	s, _ := conversationSite(t)
	s.set("SHIP_RECORDS", "assistant").sql("TRUNCATE instance_ai_threads CASCADE")
	log := NewEventLog().Start("run_a", "Research ferns").Background("helper", "call").Say("helper", "1", "Reading").Finish("completed", "")
	s.writeThread(log)
	s.ok("backfill")
	Equal(s, "traces while it works", s.arrivedKeys(), []string{"assistant:run_a:0"})

	s.writeThread(log.Call("helper", "2", "search", "search").Result("helper", "search", `{}`).Add("agent-completed", "helper", "", `{"result":"Ferns like shade"}`))
	s.ok("backfill")
	traces := s.conversations()
	parent, child := traces["assistant:run_a:0"], traces["assistant:run_a:1"]
	call, root := callSpans(parent, "call")[0], child[0]
	Equal(s, "spans of the parent and of the child", []int{len(parent), len(child)}, []int{4, 5})
	Equal(s, "the child", []any{root.Name, metaOf(root, "trace_kind"), payloadOf(root, "input"), payloadOf(root, "output"),
		child[1].Name, metaOf(child[1], "available_tools"), child[1].Attributes.Int(meta + "tool_count")},
		[]any{"instance-ai.background_subagent", "background_subagent", "Look it up", "Ferns like shade", "instance-ai.agent.researcher", `["search","fetch"]`, int64(2)})
	Equal(s, "what spawned it", []string{metaOf(root, "spawned_by_trace_id"), metaOf(root, "spawned_by_span_id"), metaOf(root, "spawned_by_tool_call_id")},
		[]string{call.TraceID, call.ID, "call"})
	Equal(s, "links", [][]otlpread.Link{root.Links, call.Links},
		[][]otlpread.Link{{{TraceID: call.TraceID, SpanID: call.ID}}, {{TraceID: root.TraceID, SpanID: root.ID}}})
}

// writeThread inserts those rows of a thread that are not there yet.
func (s *site) writeThread(log *EventLog) {
	s.Helper()
	const thread = "'00000000-0000-4000-8000-000000000001'"
	conn := s.connect()
	insert := func(sql string, args ...any) {
		_, err := conn.Exec(s.Context(), "INSERT INTO "+sql+" ON CONFLICT DO NOTHING", args...)
		Must(s, err)
	}
	insert(`instance_ai_threads (id, "resourceId", "projectId") SELECT ` + thread + `, 'user', min(id) FROM project`)
	for _, e := range log.Events {
		insert(`instance_ai_events ("threadId", seq, "runId", type, payload, "createdAt") VALUES (`+thread+`, $1, $2, $3, $4, $5)`, e.Seq, e.Run, e.Type, e.JSON, e.At)
	}
	for _, m := range log.Messages {
		insert(`instance_ai_messages ("threadId", id, role, content, "createdAt") VALUES (`+thread+`, $1, $2, $3, $4)`, m.At.Format(time.DateTime), m.Type, m.JSON, m.At)
	}
	s.sql(`UPDATE instance_ai_threads SET "updatedAt" = $1 WHERE id = `+thread, log.Messages[len(log.Messages)-1].At)
}
