package e2e

import (
	"encoding/json"
	"fmt"
	"net/http"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/n8ntrace/n8ntrace/internal/otlpread"
	. "github.com/n8ntrace/n8ntrace/internal/testkit"
)

// A conversationWrite is a line of transitions.jsonl.
type conversationWrite struct {
	Tbl, Op, ID, ThreadID, Type, Status, StoredAt string
	Seq                                           int
}

// sql repeats the write, with the rest of the row from a copy of the finished table.
func (w conversationWrite) sql() string {
	copyRow := fmt.Sprintf("INSERT INTO %s SELECT * FROM final.%[1]s WHERE id = '%s';", w.Tbl, w.ID)
	switch {
	case w.Tbl == "agent_execution":
		sql := fmt.Sprintf("DELETE FROM agent_execution WHERE id = '%s';", w.ID) + copyRow
		if w.Status == "running" {
			sql += fmt.Sprintf(`UPDATE agent_execution SET status = 'running', "stoppedAt" = NULL, "hitlStatus" = NULL, model = NULL,
				"promptTokens" = NULL, "completionTokens" = NULL, cost = NULL, timeline = '[]', "storedAt" = 'db' WHERE id = '%s';`, w.ID)
		} else if w.StoredAt == "db" { // it may be moved to the storage folder next
			sql += fmt.Sprintf(`UPDATE agent_execution x SET "storedAt" = 'db', timeline = f.timeline FROM final.files f WHERE f.id = x.id AND x.id = '%s';`, w.ID)
		}
		return sql
	case w.Op != "INSERT":
		return ""
	case w.Tbl == "instance_ai_events":
		return fmt.Sprintf(`INSERT INTO %s SELECT * FROM final.%[1]s WHERE "threadId" = '%s' AND seq = %d;`, w.Tbl, w.ThreadID, w.Seq)
	case slices.Contains([]string{"instance_ai_threads", "instance_ai_messages", "agent_execution_threads"}, w.Tbl):
		return copyRow
	default:
		return ""
	}
}

// killAtItsFirstRequest runs a backfill that dies while the backend reads its first request, and keeps nothing of it.
func (s *site) killAtItsFirstRequest() (killed bool) {
	started := make(chan *os.Process, 1)
	s.backend.AnswerWith(func(http.ResponseWriter, *Request) bool {
		p := <-started
		_ = p.Kill() // an earlier request may have
		started <- p
		return false
	})
	p := s.start("backfill")
	started <- p.Process
	killed = p.wait().code != 0
	s.backend.CloseClientConnections()
	s.backend.AnswerWith(Accept)
	return killed
}

func TestConversationsWrittenBitByBitShipAsAtTheEnd(t *testing.T) {
	s, truth := conversationSite(t)
	s.set("CONFIRM_AFTER", "0", "RECOUNT_TOKENS", "false", "OTEL_MAX_EXPORT_BATCH_SIZE", "100000").ok("backfill")
	want := s.conversations()

	s.afresh().sql(`CREATE SCHEMA final; CREATE TABLE final.files (id text, timeline json)`)
	for id, turn := range truth.Turns {
		if file, err := os.ReadFile(N8N2AI.Path("storage/agents/pAGiCcPnoTrRhx2v/threads/" + turn.Thread + "/executions/" + id + "/log.json")); err == nil {
			s.sql(`INSERT INTO final.files VALUES ($1, $2::text::json -> 'timeline')`, id, string(file))
		}
	}
	for _, table := range []string{"instance_ai_events", "instance_ai_messages", "instance_ai_threads", "agent_execution", "agent_execution_threads"} {
		s.sql(fmt.Sprintf("CREATE TABLE final.%s AS TABLE %[1]s; TRUNCATE %[1]s CASCADE", table))
	}

	_, shutDown := scenario(truth.Runs, "ia-shutdown")
	stored, _ := scenario(truth.Turns, "ag-storage")
	var pending strings.Builder
	writes, runs, kills := 0, 0, 0
	for line := range strings.Lines(string(ReadFile(s, N8N2AI.Path("transitions.jsonl")))) {
		var w conversationWrite
		if strings.Contains(line, `"tbl":"execution_entity"`) {
			continue
		}
		Must(s, json.Unmarshal([]byte(line), &w))
		pending.WriteString(w.sql())
		// Besides now and then, a run comes at each pause, and just before the writes that follow an end.
		if writes++; writes%60 != 0 && w.Type != "confirmation-request" &&
			(w.ThreadID != shutDown.Thread || w.Type != "run-finish") && (w.ID != stored || w.Status == "running") {
			continue
		}
		s.sql(pending.String())
		pending.Reset()
		if runs++; runs%3 > 0 {
			s.ok("backfill")
		} else if s.killAtItsFirstRequest() {
			kills++
		}
	}
	s.sql(pending.String())
	s.ok("backfill")
	Equal(s, "traces", s.conversations(), want)
	if kills < 5 {
		s.Errorf("only %d runs were killed", kills)
	}
}

func TestAKindThatIsSwitchedOnLaterShipsItsHistory(t *testing.T) {
	s, truth := conversationSite(t)
	s.unset("SHIP_RECORDS").set("CHECKPOINT_FILE", "checkpoint", "RECOUNT_TOKENS", "false").ok("backfill")
	Equal(s, "traces without --records", s.arrivedKeys(), nil)
	Lacks(s, "the checkpoint", string(ReadFile(s, s.path("checkpoint"))), "thread:", "turn:")
	Contains(s, "doctor", s.start("doctor", "--json").wait().stdout, "43 conversations", "56 turns", "--records")

	s.backend.Reset()
	s.ok("backfill", "--records", "executions,agents")
	Equal(s, "the backlog", s.ok("status", "--json", "--records", "all").at("backlog", "other_traces"), fmt.Sprint(len(allKeys(truth))-len(s.arrivedKeys())))
	for range 2 {
		s.ok("backfill", "--records", "all", "--limit", "7")
	}
	s.ok("backfill", "--records", "all")
	Equal(s, "traces", s.arrivedKeys(), allKeys(truth))
	Equal(s, "executions that came again", slices.DeleteFunc(s.arrivedIDs(), func(id int64) bool { return id < 1 || id > 21 }), nil)
	Contains(s, "a run with nothing new", s.ok("backfill", "--records", "assistant,agents").stdout, " 0 assistant traces, 0 agent turns, 0 spans")
}

func TestTimeFiltersSamplesAndShardsApplyToConversations(t *testing.T) {
	s, truth := conversationSite(t)
	s.set("RECOUNT_TOKENS", "false")
	const boundary = "2026-12-20T07:40:13.9Z" // no run is open then
	s.ok("backfill", "--since", boundary)
	for key, spans := range s.conversations() {
		if spans[0].Start.UTC().Format("15:04:05.0") < "07:40:13.9" {
			s.Errorf("%s is older than --since", key)
		}
	}
	s.dir = s.TempDir()
	s.ok("backfill", "--until", boundary)
	Equal(s, "traces on both sides of a time", s.arrivedKeys(), allKeys(truth))

	s.sql(`UPDATE instance_ai_threads SET "updatedAt" = "createdAt"`) // so that the newest events are those that end a trace
	s.afresh().ok("backfill", "--limit", "5")
	s.ok("backfill", "--shard", "0/3")
	if n := len(s.arrivedKeys()); n < 20 || n > 70 {
		s.Errorf("a shard of three has %d traces", n)
	}
	s.ok("backfill", "--shard", "1/3", "--limit", "30")
	s.ok("backfill", "--shard", "2/3", "--limit", "4")
	s.ok("backfill", "--limit", "9")
	Contains(s, "a new shard", s.run(2, "backfill", "--shard", "0/2").stderr, "without --shard")
	s.ok("backfill")
	s.sql(`INSERT INTO instance_ai_events ("threadId", seq, "runId", type, payload, "createdAt")
		SELECT "threadId", max(seq) + 1, '', 'thread-title-updated', '{}', max("createdAt") FROM instance_ai_events GROUP BY 1`)
	s.ok("backfill", "--shard", "0/2")
	s.ok("backfill", "--shard", "1/2")
	Equal(s, "traces of a trial, of shards that stopped apart, and of the runs after them", s.arrivedKeys(), allKeys(truth))

	s.afresh().ok("backfill", "--sample", "0.5")
	sampled, threads := s.conversations(), map[string]bool{}
	for _, spans := range sampled {
		threads[metaOf(spans[0], "thread_id")] = true
	}
	for id, run := range truth.Runs {
		for _, key := range keysOf(id, run) {
			Equal(s, key+" is sampled with its thread", sampled[key] != nil, threads[run.Thread])
		}
	}
	if len(threads) < 20 || len(threads) > 60 {
		s.Errorf("half of the threads are %d", len(threads))
	}
}

func TestInspectCheckAndRetryTakeConversations(t *testing.T) {
	s, truth := conversationSite(t)
	s.set("RECOUNT_TOKENS", "false")
	run, _ := scenario(truth.Runs, "ia-two-waits")
	turn, _ := scenario(truth.Turns, "ag-plain")
	running, _ := scenario(truth.Runs, "ia-still-running")
	Contains(s, "inspect of a run", s.ok("inspect", "--json", run).stdout, keyedID(runKey(run, 0)), keyedID(runKey(run, 1)), keyedID(runKey(run, 2)))
	Contains(s, "inspect of a turn", s.ok("inspect", turn).stdout, "Fern Helper", "model step")
	Contains(s, "inspect of a run that has not ended", s.run(1, "inspect", running).stderr, "still running")

	s.ok("check", "--write", "digests")
	s.ok("check", "--against", "digests")

	refused := []string{"agent:" + turn, runKey(run, 1)}
	s.backend.AnswerWith(refuseWhen(http.StatusBadRequest, func(r *Request) bool {
		return slices.ContainsFunc(r.Spans, func(span otlpread.Span) bool { return slices.Contains(refused, metaOf(span, "activation_id")) })
	}))
	s.run(3, "backfill")
	Contains(s, "status", s.start("status", "--json").wait().stdout, refused...)
	s.backend.AnswerWith(Accept)
	s.ok("retry")
	Equal(s, "traces after retry", s.arrivedKeys(), allKeys(truth))

	s.sql(`UPDATE agent_execution SET "userMessage" = 'Changed' WHERE id = $1`, turn)
	Contains(s, "check of a changed turn", s.run(1, "check", "--against", "digests").stdout, turn)
}

func TestDamagedAndDeletedRowsStopNoOtherConversation(t *testing.T) {
	s, truth := conversationSite(t)
	s.set("RECOUNT_TOKENS", "false")
	broken, _ := scenario(truth.Runs, "ia-tools")
	unknown, _ := scenario(truth.Runs, "ia-skill")
	noList, _ := scenario(truth.Turns, "ag-plain")
	s.sql(`UPDATE instance_ai_events SET payload = left(payload, 30) WHERE "runId" = $1 AND type IN ('tool-result', 'run-finish')`, broken)
	s.sql(`UPDATE instance_ai_events SET type = 'from-a-later-n8n' WHERE "runId" = $1 AND type = 'tasks-update'`, unknown)
	s.sql(`UPDATE agent_execution SET timeline = '"text"' WHERE id = $1`, noList)

	// Two threads are deleted while they are owed.
	Contains(s, "the log", s.ok("backfill", "--records", "agents").stderr, noList, "no list")
	s.set("CONFIRM_AFTER", "0").killAtItsFirstRequest()
	deletedRun, inThread := scenario(truth.Runs, "ia-denied")
	_, running := scenario(truth.Turns, "ag-still-running")
	s.sql(`DELETE FROM instance_ai_threads WHERE id = $1`, inThread.Thread)
	s.sql(`DELETE FROM agent_execution_threads WHERE id = $1`, running.Thread)
	delete(truth.Runs, deletedRun)

	Contains(s, "the log", s.ok("backfill").stderr, broken, "cannot be read")
	traces := s.conversations()
	Equal(s, "traces", s.arrivedKeys(), allKeys(truth))
	Equal(s, "the damaged run", []any{traces[runKey(broken, 0)][0].Attributes[observation+"level"], payloadOf(traces[runKey(broken, 0)][0], "output")},
		[]any{"WARNING", truth.Runs[broken].Answer})
	Equal(s, "the unknown event", metaOf(traces[runKey(unknown, 0)][0], "n8n.assistant.unknown_events"), "from-a-later-n8n")
	input, _, _ := charged(traces["agent:"+noList])
	Equal(s, "tokens of the damaged turn", input, truth.Turns[noList].LLMTotals.PromptTokensWithCache)
	Equal(s, "what is still owed", s.ok("status", "--json").at("pending"), "[]")
}

func TestWhatASettingCanBringBackWaitsForRetry(t *testing.T) {
	s, truth := conversationSite(t)
	s.set("RECOUNT_TOKENS", "false").ok("backfill")
	want := s.conversations()
	stored, _ := scenario(truth.Turns, "ag-storage")
	s.afresh().unset("N8N_STORAGE_PATH").set("MAX_EXECUTION_BYTES", "4000")
	Contains(s, "the log", s.run(3, "backfill").stderr, "N8N_STORAGE_PATH", "MAX_EXECUTION_BYTES")
	Lacks(s, "the traces so far", JSON(s.arrivedKeys()), stored)
	s.set("N8N_STORAGE_PATH", N8N2AI.Path("storage")).unset("MAX_EXECUTION_BYTES").ok("retry")
	Equal(s, "traces", s.conversations(), want)
}

func TestTablesThatAreMissingOlderOrNotGranted(t *testing.T) {
	s, truth := conversationSite(t)
	role := "reader_of_" + s.database
	s.sql(fmt.Sprintf(`CREATE ROLE %s LOGIN PASSWORD '%s'; GRANT SELECT ON execution_entity, execution_data TO %[1]s`, role, Password))
	s.set("PG_DSN", s.pg.DSN(role, s.database), "SHIP_RECORDS", "all", "RECOUNT_TOKENS", "false")
	Contains(s, "the log", s.ok("backfill").stderr, "GRANT SELECT", "instance_ai_messages", "agent_execution_threads")
	Contains(s, "doctor", s.run(1, "doctor", "--json").stdout, "GRANT SELECT", "instance_ai_events")
	Equal(s, "executions", len(s.arrivedIDs()), len(N8N2AI.Finished(s)))

	// The manual's grants are enough.
	_, grant, _ := strings.Cut(string(ReadFile(s, Root("docs", "assistant.md"))), "```sql\n")
	grant, _, _ = strings.Cut(grant, "```")
	s.sql(strings.ReplaceAll(grant, "n8ntrace", role))
	Lacks(s, "the log", s.ok("backfill").stderr, "GRANT")
	Equal(s, "traces", s.arrivedKeys(), allKeys(truth))

	s.sql(`DROP TABLE instance_ai_events, agents_threads CASCADE;
		ALTER TABLE agent_execution DROP "storedAt", DROP author, DROP "failureSummary", DROP attachments, DROP "hitlStatus", DROP source;
		ALTER TABLE agent_execution_threads DROP "parentThreadId", DROP "parentAgentId"`)
	Contains(s, "the log of an older n8n", s.afresh().ok("backfill").stderr, "instance_ai_events", "2.32")
	Equal(s, "traces of an older n8n", s.arrivedKeys(), allKeys(Conversations{Turns: truth.Turns}))

	s.sql(`DROP TABLE instance_ai_threads, agent_execution CASCADE`)
	Contains(s, "the log without the tables", s.afresh().ok("backfill").stderr, "has no assistant", "has no agents")
	Equal(s, "executions without the tables", len(s.arrivedIDs()), len(N8N2AI.Finished(s)))
}

func TestTurnsBeyondThoseThatAreRememberedShipOnce(t *testing.T) {
	const turns = 5100
	s, _ := conversationSite(t)
	s.set("SHIP_RECORDS", "agents").sql(ConversationsSQL(1, turns) + `;
		UPDATE agent_execution SET timeline = NULL, "promptTokens" = NULL, "completionTokens" = NULL, cost = NULL,
			id = CASE WHEN id < '8' THEN upper(id) ELSE id END, "createdAt" = '2026-01-01 00:00Z'`)
	file := s.path("database.sqlite")
	Must(s, s.pg.ToSQLite(s.database, file))
	s.ok("backfill", "--limit", "5050")
	s.unset("PG_DSN").set("DB_SQLITE_DATABASE", file).ok("backfill") // both put turns of one time in the same order
	Equal(s, "turns", len(s.arrivedKeys()), turns)
}

func TestARestoredThreadThatNumbersItsEventsAgain(t *testing.T) {
	s, _ := conversationSite(t)
	s.set("SHIP_RECORDS", "assistant").sql("TRUNCATE instance_ai_threads CASCADE")
	log := NewEventLog().Start("a", "One").Finish("completed", "").Start("lost", "Two").Say("main", "1", "Hi").Finish("completed", "")
	s.writeThread(log)
	s.ok("backfill")
	s.sql(`DELETE FROM instance_ai_events WHERE "runId" = 'lost'`)
	s.ok("backfill")
	log.Events = log.Events[:2]
	s.writeThread(log.Start("b", "Three").Finish("completed", ""))
	// A run stops in another thread, which is read first and has newer events.
	s.sql(`INSERT INTO instance_ai_threads (id, "resourceId", "projectId") SELECT '00000000-0000-4000-8000-000000000000', 'user', min(id) FROM project;
		INSERT INTO instance_ai_events ("threadId", seq, "runId", type, payload, "createdAt")
		SELECT '00000000-0000-4000-8000-000000000000', n, 'other' || n, 'run-finish', '{}', '2026-12-22' FROM generate_series(1, 2) n`)
	s.ok("backfill", "--limit", "1")
	s.ok("backfill")
	s.ok("backfill")
	Equal(s, "traces", s.arrivedKeys(), []string{"assistant:a:0", "assistant:b:0", "assistant:lost:0", "assistant:other1:0", "assistant:other2:0"})
}
