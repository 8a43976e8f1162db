package e2e

import (
	"fmt"
	"maps"
	"net/http"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/jackc/pgx/v5"

	"github.com/n8ntrace/n8ntrace/internal/otlpread"
	. "github.com/n8ntrace/n8ntrace/internal/testkit"
)

func newLangfuse(s *site) *Langfuse { return NewLangfuse(s.backend, publicKey, secretKey) }

// withRecentRows leaves one execution for each age, of three spans each, which began so long before now, and a second apart.
func withRecentRows(s *site, ages ...time.Duration) {
	s.Helper()
	var batch pgx.Batch
	batch.Queue(`DELETE FROM execution_entity`)
	for i, age := range ages {
		began := time.Now().Add(time.Duration(i)*time.Second - age).Truncate(time.Millisecond)
		record := NewWorkflow().Run("A", Obj{"startTime": began.UnixMilli()}).Run("B", Obj{"startTime": began.UnixMilli() + 10}).Record(int64(i + 1))
		batch.Queue(insertSQL, record.ID, record.Data, record.WorkflowData)
		batch.Queue(`UPDATE execution_entity SET "createdAt" = $2, "startedAt" = $2, "stoppedAt" = $2::timestamptz + '1 s' WHERE id = $1`, record.ID, began)
	}
	batch.Queue(`SELECT setval('execution_entity_id_seq', $1)`, len(ages))
	Must(s, s.connect().SendBatch(s.Context(), &batch).Close())
}

func anHourOld(n int) []time.Duration { return slices.Repeat([]time.Duration{time.Hour}, n) }

// wantEachSpanOnce holds Langfuse to one copy of each of so many spans.
func wantEachSpanOnce(s *site, langfuse *Langfuse, spans int) {
	s.Helper()
	byCopies := map[int]int{}
	for copies := range maps.Values(langfuse.Copies()) {
		byCopies[copies]++
	}
	Equal(s, "spans by their number of copies", byCopies, map[int]int{1: spans})
}

func loseFiveAndPartOfSix(span otlpread.Span) bool {
	return ExecutionID(span) == 5 || ExecutionID(span) == 6 && span.Name == "B"
}

func TestVerifyFindsFaultsAndRequeueSendsOnlyTheAbsentSpans(t *testing.T) {
	t.Parallel()
	for name, c := range map[string]struct {
		api     string
		options LangfuseOptions
	}{
		"current":       {"v2", LangfuseOptions{PageSize: 20, MaxURL: 500, MaxWindow: 10 * time.Second}},
		"without v2":    {"legacy", LangfuseOptions{Legacy: true, CurrentStatus: http.StatusNotFound, PageSize: 2}},
		"v2 gives 501":  {"legacy", LangfuseOptions{Legacy: true, CurrentStatus: http.StatusNotImplemented}},
		"v2 stays bare": {"legacy", LangfuseOptions{Legacy: true, MaxWindow: 10 * time.Second}},
	} {
		t.Run(name, func(t *testing.T) {
			s := newSite(t, N8N2).set("CONFIRM_AFTER", "100ms")
			withRecentRows(s, anHourOld(20)...)
			langfuse := newLangfuse(s)
			langfuse.Set(c.options)
			s.ok("backfill")
			r := s.ok("verify", "--json")
			Equal(s, "API and count", r.at("api")+r.at("checked"), fmt.Sprintf("%q20", c.api))

			langfuse.Lose(loseFiveAndPartOfSix)
			foreign := otlpread.Span{TraceID: s.root(7).TraceID, ID: "another sender's", Start: s.root(7).Start}
			langfuse.Store(foreign)
			Contains(s, "faults", s.run(1, "verify", "--wait", "0").stdout, "Missing       5\n", "Incomplete    6\n", "Doubled       7\n")
			Equal(s, "a narrower look", s.ok("verify", "--end-id", "4", "--json").at("checked"), "4")
			Equal(s, "requeued", s.run(1, "verify", "--wait", "0", "--requeue", "--json").at("requeued"), "2")
			Equal(s, "shipped again", s.ships(), []int64{5, 6})
			wantEachSpanOnce(s, langfuse, 20*3+1)
		})
	}
}

func TestVerifyAsksAboutItsOwnTracesAlone(t *testing.T) {
	s := newSite(t, N8N2)
	langfuse := newLangfuse(s)
	s.ok("backfill")
	start := s.root(1).Start
	for i := range 5000 {
		langfuse.Store(otlpread.Span{TraceID: fmt.Sprintf("%032x", 1<<40+i), ID: fmt.Sprint(i), Start: start})
	}
	Equal(s, "checked", s.ok("verify", "--json").at("checked"), fmt.Sprint(len(s.expected())))
	Equal(s, "reads", len(langfuse.TakeReads()), 1)

	langfuse.Store(s.root(7))
	Contains(s, "a span that is there twice", s.run(1, "verify").stdout, "Doubled       7\n")
}

func TestRequeueLeavesWhatIsOnlyLate(t *testing.T) {
	s := newSite(t, N8N2).set("CONFIRM_AFTER", "3s")
	withRecentRows(s, anHourOld(8)...)
	langfuse := newLangfuse(s)
	langfuse.Set(LangfuseOptions{Lag: 2 * time.Second})
	s.ok("backfill")
	Equal(s, "requeued", s.ok("verify", "--wait", "0", "--requeue", "--json").at("requeued"), "0")
}

func TestAnIncompleteTraceIsNeverSentWhole(t *testing.T) {
	t.Parallel()
	for _, confirmAfter := range []string{"0", "100ms"} {
		t.Run(confirmAfter, func(t *testing.T) {
			s := newSite(t, N8N2).set("CONFIRM_AFTER", confirmAfter)
			withRecentRows(s, anHourOld(8)...)
			langfuse := newLangfuse(s)
			s.ok("backfill")
			langfuse.Lose(loseFiveAndPartOfSix)
			s.run(1, "verify", "--wait", "0", "--requeue")

			for _, blind := range []LangfuseOptions{{CurrentStatus: http.StatusServiceUnavailable}, {LookBack: time.Minute}} {
				langfuse.Set(blind)
				r := s.ok("backfill", "--json")
				Equal(s, "owed while Langfuse does not show it", r.at("owed"), "1")
				Contains(s, "the log", r.stderr, "stays owed")
			}
			langfuse.Set(LangfuseOptions{})
			Equal(s, "owed at last", s.ok("backfill", "--json").at("owed"), "0")
			wantEachSpanOnce(s, langfuse, 8*3)
		})
	}
}

func TestWhatLiesPastTheLookBackIsNotRequeued(t *testing.T) {
	const day = 24 * time.Hour
	s := newSite(t, N8N2).set("CONFIRM_AFTER", "0")
	withRecentRows(s, 200*day, 100*day, 80*day, 70*day, 60*day, day)
	langfuse := newLangfuse(s)
	langfuse.Set(LangfuseOptions{LookBack: 90 * day})
	s.ok("backfill")
	Contains(s, "the result", s.ok("verify").stdout, "Not visible   2 ", "Missing       none")

	langfuse.Lose(func(span otlpread.Span) bool { return ExecutionID(span) == 4 })
	Equal(s, "requeued", s.run(1, "verify", "--wait", "0", "--requeue", "--json").at("requeued"), "1")
	s.ok("backfill")
	wantEachSpanOnce(s, langfuse, 6*3)
}

func TestVerifyExpectsOtherSpansInATraceWhoseIDIsShared(t *testing.T) {
	s := newSite(t, N8N2).set("LANGFUSE_TRACE_ID_FIELD_NAME", "trace")
	withRecentRows(s, anHourOld(2)...)
	traceID := strings.Repeat("ab", 16)
	s.sql(`INSERT INTO execution_metadata ("executionId", key, value) SELECT id, 'trace', $1 FROM execution_entity`, traceID)
	langfuse := newLangfuse(s)
	s.ok("backfill")
	langfuse.Store(otlpread.Span{TraceID: traceID, ID: "the caller's", Start: time.Now().Add(-time.Hour)})
	Equal(s, "checked", s.ok("verify", "--json").at("checked"), "2")

	langfuse.Store(s.backend.Requests()[0].Spans[0])
	Contains(s, "one of its own twice", s.run(1, "verify").stdout, "Doubled       1\n")
}

func TestVerifyKnowsWhatWasNeverMeantToBeThere(t *testing.T) {
	s := newSite(t, N8N2)
	newLangfuse(s).Set(LangfuseOptions{RetentionDays: 10_000})
	s.sql(`UPDATE execution_entity SET "startedAt" = '1980-01-01' WHERE id = 35`)
	Contains(s, "without a checkpoint", s.run(2, "verify").stderr, "nothing has been shipped")
	s.ok("backfill", "--status", "error,crashed", "--since", "1970-01-02", "--end-id", "50", "--instance", "eu")
	Contains(s, "without the filters", s.run(2, "verify").stderr, "--status=crashed,error")
	Contains(s, "without the instance", s.run(2, "verify", "--status", "error", "--since", "1970-01-02", "--requeue").stderr, `--instance="eu"`)
	r := s.set("INSTANCE_NAME", "eu").ok("verify", "--status", "error", "--since", "1975-01-01", "--json")
	Equal(s, "past the retention", r.at("expired"), "1")

	s.ok("backfill", "--start-after-id", "50")
	Equal(s, "after the filters changed", s.ok("verify", "--json").at("checked"), fmt.Sprint(len(s.idsWhere("id > 50"))))
	Contains(s, "without the storage folder", s.unset("N8N_STORAGE_PATH").ok("verify").stderr, "cannot be verified")
}

func TestVerifyRequeuesNothingForAnotherProjectOrBackend(t *testing.T) {
	s := newSite(t, N8N2).set("CONFIRM_AFTER", "0")
	withRecentRows(s, anHourOld(10)...)
	langfuse := newLangfuse(s)
	s.ok("backfill")
	langfuse.Lose(func(otlpread.Span) bool { return true })
	Contains(s, "another project", s.run(1, "verify", "--wait", "0", "--requeue").stderr, "nothing is requeued")
	Contains(s, "wrong keys", s.set("LANGFUSE_PUBLIC_KEY", "pk-other").run(1, "verify").stderr, "LANGFUSE_PUBLIC_KEY")
	Contains(s, "another host", s.set("LANGFUSE_HOST", "http://127.0.0.1:1").run(2, "verify").stderr, "the checkpoint was made for langfuse")
}

func TestVerifyRepairsTheAssistantsAndAgentsTraces(t *testing.T) {
	s := newSite(t, N8N2AI).set("SHIP_RECORDS", "assistant,agents", "CONFIRM_AFTER", "0")
	langfuse := newLangfuse(s)
	s.ok("backfill")
	spans := len(langfuse.Copies())
	var newestRoot, newestChild otlpread.Span
	for _, request := range s.backend.Requests() {
		for _, span := range request.Spans {
			if span.Name == "instance-ai.message_turn" && span.Start.After(newestRoot.Start) {
				newestRoot = span
			} else if span.Attributes.Text(meta+"trace_kind") == "agent_turn" && span.ParentID != "" && span.Start.After(newestChild.Start) {
				newestChild = span
			}
		}
	}
	langfuse.Lose(func(span otlpread.Span) bool { return span.TraceID == newestRoot.TraceID || span.ID == newestChild.ID })
	r := s.run(1, "verify", "--wait", "0", "--requeue", "--json")
	Contains(s, "keys", r.at("missing", 0, "key")+r.at("incomplete", 0, "key"), `"assistant:`, `"agent:`)
	s.ok("backfill")
	wantEachSpanOnce(s, langfuse, spans)
}

func TestVerifyPassesOverConversationsFromBeforeAChangeOfInstance(t *testing.T) {
	s := newSite(t, N8N2AI).set("SHIP_RECORDS", "agents", "CONFIRM_AFTER", "0")
	newLangfuse(s)
	s.ok("backfill")
	s.set("INSTANCE_NAME", "other").ok("backfill")
	r := s.ok("verify", "--wait", "0", "--requeue", "--json")
	Equal(s, "checked and requeued", r.at("checked")+r.at("requeued"), "00")
}

func TestATraceWithoutItsModelsSpansIsNotChargedAgain(t *testing.T) {
	s := newSite(t, N8N2).set("CONFIRM_AFTER", "0")
	withRecentRows(s, anHourOld(1)...)
	reply := func(model string) Obj {
		return Obj{"id": "chatcmpl-" + model, "object": "chat.completion", "model": model, "choices": []Obj{{"message": Obj{"role": "assistant", "content": "Hi"}}},
			"usage": Obj{"prompt_tokens": 10, "completion_tokens": 2}}
	}
	now := Obj{"startTime": time.Now().UnixMilli()}
	s.insert(NewWorkflow().Run("A", now).Run("Ask", now, Out(reply("gpt-4o"), reply("gpt-4o-mini"))).
		Node("Ask", "n8n-nodes-base.httpRequest", Obj{"parameters": Obj{"method": "POST", "url": "https://api.openai.com/v1/chat/completions"}}).Record(2))
	langfuse := newLangfuse(s)
	s.ok("backfill")
	wantEachSpanOnce(s, langfuse, 3+5)

	langfuse.Lose(func(span otlpread.Span) bool { return span.Name == "Ask (gpt-4o)" })
	Equal(s, "requeued for one model's span", s.run(1, "verify", "--wait", "0", "--requeue", "--json").at("requeued"), "1")
	s.ok("backfill")
	wantEachSpanOnce(s, langfuse, 3+5)

	langfuse.Lose(func(span otlpread.Span) bool { return strings.HasPrefix(span.Name, "Ask (") }) // as an earlier release shipped it
	s.ok("verify", "--wait", "0")
	langfuse.Lose(func(span otlpread.Span) bool { return ExecutionID(span) == 2 && span.Name == "A" })
	r := s.run(1, "verify", "--wait", "0", "--requeue", "--json")
	Equal(s, "incomplete and requeued", r.at("incomplete", 0, "execution_id")+r.at("requeued"), "20")
}
