package e2e

import (
	"fmt"
	"os"
	"slices"
	"strings"
	"testing"

	. "github.com/n8ntrace/n8ntrace/internal/testkit"
)

// A sourceSite reads its executions from one of the sources that keep a checkpoint.
type sourceSite struct {
	*site
	// want is how many spans each finished execution must give.
	want map[int64]int
	// change runs SQL on n8n's tables, which both kinds of database must understand.
	change func(statement string)
	// down makes the source unreachable, until up is called.
	down, up func()
}

// sourceKinds has a function for each source, which points a site at the rows of its PostgreSQL database.
var sourceKinds = map[string]func(*sourceSite){
	"PostgreSQL": func(s *sourceSite) {
		relay := NewDatabaseRelay(s, s.pg.Port)
		s.useDatabasePort(relay.Port)
		s.change, s.down, s.up = func(statement string) { s.sql(statement) }, relay.Down, relay.Up
	},
	"SQLite": func(s *sourceSite) {
		folder, away := s.TempDir(), s.TempDir()+"/away"
		file := folder + "/database.sqlite"
		Must(s, s.pg.ToSQLite(s.database, file))
		writer, err := OpenSQLite(file)
		Must(s, err)
		s.Cleanup(func() { _ = writer.Close() })
		s.unset("PG_DSN").set("DB_TYPE", "sqlite", "DB_SQLITE_DATABASE", file)
		s.change = func(statement string) {
			_, err := writer.ExecContext(s.Context(), statement)
			Must(s, err)
		}
		s.down, s.up = func() { Must(s, os.Rename(folder, away)) }, func() { Must(s, os.Rename(away, folder)) }
	},
	"API": func(s *sourceSite) {
		api, err := StartN8NAPIOn(s.pg, s.database, s.corpus.Path("storage"))
		Must(s, err)
		s.Cleanup(api.Close)
		s.unset("PG_DSN", "N8N_STORAGE_PATH").set("N8N_API_URL", api.URL, "N8N_API_KEY", APIKey)
		s.change, s.down, s.up = func(statement string) { s.sql(statement) }, api.Down, api.Up
	},
}

// eachSource runs a test against every source. Prepare fills the database, and returns the spans that it must give.
func eachSource(t *testing.T, prepare func(*site) map[int64]int, test func(*sourceSite)) {
	t.Helper()
	t.Parallel()
	for name, connect := range sourceKinds {
		t.Run(name, func(t *testing.T) {
			s := &sourceSite{site: newSite(t, N8N2)}
			s.want = prepare(s.site)
			connect(s)
			test(s)
		})
	}
}

// smallExecutions prepares a database with the ids 1 to n.
func smallExecutions(n int64) func(*site) map[int64]int {
	return func(s *site) map[int64]int {
		s.sql(`TRUNCATE execution_entity CASCADE`)
		record := small(1)
		record.Data = Flatten(Decode(record.Data)) // the API knows no other form
		s.insert(record)
		s.sql(fmt.Sprintf(`
			INSERT INTO execution_entity (id, finished, mode, status, "workflowId", "createdAt", "startedAt", "stoppedAt")
			SELECT n, finished, mode, status, "workflowId", "createdAt", "startedAt", "stoppedAt" FROM execution_entity, generate_series(2, %[1]d) n;
			INSERT INTO execution_data SELECT n, "workflowData", data FROM execution_data, generate_series(2, %[1]d) n;
			SELECT setval('execution_entity_id_seq', %[1]d)`, n))
		want := map[int64]int{}
		for id := range n {
			want[id+1] = 2
		}
		return want
	}
}

func (s *sourceSite) setStatus(status string, ids ...int64) {
	for _, id := range ids {
		s.change(fmt.Sprintf(`UPDATE execution_entity SET status = '%s' WHERE id = %d`, status, id))
		if delete(s.want, id); status == "success" {
			s.want[id] = 2
		}
	}
}

// inSmallSteps keeps a run from reading far ahead of what the backend has taken.
func (s *sourceSite) inSmallSteps() {
	s.set("FETCH_BATCH_SIZE", "5", "FLUSH_EVERY_N_TRACES", "10", "OTEL_MAX_QUEUE_SIZE", "20")
}

func TestEverySourceGivesTheSameSpansOnce(t *testing.T) {
	eachSource(t, func(s *site) map[int64]int {
		s.ok("check", "--write", s.path("from-postgresql"))
		return s.expected()
	}, func(s *sourceSite) {
		Contains(s, "check", s.ok("check", "--against", s.path("from-postgresql")).stdout, fmt.Sprint("Compared      ", len(s.want)))
		s.ok("backfill")
		s.wantOnce(s.want)
		requests := len(s.backend.Requests())
		s.ok("backfill")
		Equal(s, "requests after a second run", len(s.backend.Requests()), requests)
	})
}

func TestEverySourceShipsARowThatFinishesLate(t *testing.T) {
	eachSource(t, smallExecutions(8), func(s *sourceSite) {
		s.setStatus("running", 1, 4, 8)
		s.setStatus("waiting", 2)
		s.setStatus("new", 6)
		s.ok("backfill")
		s.wantOnce(s.want)

		s.setStatus("running", 2, 6)
		s.setStatus("success", 4)
		s.ok("backfill")
		s.wantOnce(s.want)

		p := s.set("POLL_INTERVAL", "20ms").start("backfill", "--follow")
		for _, id := range []int64{8, 1, 6, 2} {
			s.setStatus("success", id)
			s.awaitTraces(len(s.want))
		}
		p.endFollow()
		s.wantOnce(s.want)
		Equal(s, "still owed", s.ok("status", "--json").at("pending_ids"), "[]")
	})
}

func TestEverySourceLetsADeletedRowGo(t *testing.T) {
	eachSource(t, smallExecutions(7), func(s *sourceSite) {
		remove := func(outright, marked int) {
			s.change(fmt.Sprintf(`DELETE FROM execution_entity WHERE id = %d; UPDATE execution_entity SET "deletedAt" = "stoppedAt" WHERE id = %d`, outright, marked))
			delete(s.want, int64(outright))
			delete(s.want, int64(marked))
		}
		remove(2, 3)
		s.setStatus("waiting", 5, 6)
		s.ok("backfill")
		Equal(s, "owed", s.ok("status", "--json").at("pending_ids"), "[5,6]")
		remove(5, 6)
		s.ok("backfill")
		s.wantOnce(s.want)
		Equal(s, "owed after they were deleted", s.ok("status", "--json").at("pending_ids"), "[]")
	})
}

func TestEverySourceMayGoAwayInMidRun(t *testing.T) {
	eachSource(t, smallExecutions(400), func(s *sourceSite) {
		s.inSmallSteps()
		interrupted := func() *process {
			waiting, release := s.hold(len(s.backend.Requests()))
			p := s.start("backfill")
			waiting(1)
			s.down()
			release()
			return p
		}
		s.set("RETRY_FOR", "200ms")
		interrupted().wait().want(1)
		s.up()

		s.unset("RETRY_FOR")
		p := interrupted()
		Eventually(s, "it to find the source gone", func() bool { return strings.Contains(p.stderr.String(), "trying again") })
		s.up()
		p.wait().want(0)
		s.wantOnce(s.want)
	})
}

func TestEverySourceLosesNothingInAKill(t *testing.T) {
	eachSource(t, smallExecutions(200), func(s *sourceSite) {
		s.inSmallSteps()
		s.set("CONFIRM_AFTER", "0").ok("backfill", "--limit", "50")
		waiting, release := s.hold(len(s.backend.Requests()) + 2)
		p := s.start("backfill")
		waiting(1)
		Must(s, p.Process.Kill())
		p.wait()
		release()
		s.ok("backfill")

		got := map[int64]int{}
		for id, spans := range s.backend.Traces() {
			var ids []string
			for _, span := range spans {
				ids = append(ids, span.ID)
			}
			got[id] = len(slices.Compact(slices.Sorted(slices.Values(ids))))
			if inFlight := 50 < id && id <= 150; len(spans) > got[id] && !inFlight {
				s.Errorf("execution %d arrived twice, though it was not in flight", id)
			}
		}
		Equal(s, "different spans by execution", got, s.want)
	})
}

func TestEverySourceHasEveryCommand(t *testing.T) {
	eachSource(t, smallExecutions(5), func(s *sourceSite) {
		s.setStatus("waiting", 4)
		Contains(s, "doctor", s.ok("doctor").stdout, "4 to ship, 1 unfinished")
		Equal(s, "the backlog", s.ok("status", "--json").at("backlog", "executions"), "4")
		Contains(s, "inspect", s.ok("inspect", "2").stdout, "A")
		Contains(s, "inspect of no execution", s.start("inspect", "99").wait().stderr, "99")
		Contains(s, "check", s.ok("check").stdout, "4 executions, 8 spans")

		s.backend.Reset()
		s.backend.AnswerWith(refuseWhen(400, holding(3)))
		s.run(3, "backfill")
		status := s.ok("status", "--json")
		Equal(s, "status", []string{status.at("cursor"), status.at("pending_ids"), status.at("dead_letters", 0, "execution_id")}, []string{"5", "[4]", "3"})
		s.backend.AnswerWith(Accept)
		s.ok("retry")
		s.wantOnce(s.want)
		Equal(s, "dead letters after retry", s.ok("status", "--json").at("dead_letters"), "[]")
	})
}

func TestEverySourceWarnsOfAWorkflowThatDoesNotExist(t *testing.T) {
	eachSource(t, smallExecutions(2), func(s *sourceSite) {
		var known string
		Must(s, s.connect().QueryRow(s.Context(), `SELECT "workflowId" FROM execution_entity LIMIT 1`).Scan(&known))
		log := s.ok("backfill", "--workflow-id", known, "--workflow-id", "it's {mistyped}").stderr
		s.wantOnce(s.want)
		Contains(s, "the log", log, "no workflow with this --workflow-id", "it's {mistyped}")
		Equal(s, "warnings", strings.Count(log, "no workflow with"), 1)
	})
}
