package e2e

import (
	"fmt"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/jackc/pgx/v5"

	. "github.com/n8ntrace/n8ntrace/internal/testkit"
)

// behindRelay puts a relay in front of the database, and shortens the time for which that may be silent to 2 s.
func (s *site) behindRelay() *DatabaseRelay {
	relay := NewDatabaseRelay(s, s.pg.Port)
	s.useDatabasePort(relay.Port)
	s.set("DB_POSTGRESDB_CONNECTION_TIMEOUT", "2000")
	return relay
}

// hasSession reports whether the program has a session in the site's database for which a condition holds.
func (s *site) hasSession(conn *pgx.Conn, condition string) (found bool) {
	s.Helper()
	Must(s, conn.QueryRow(s.Context(), `SELECT EXISTS (SELECT FROM pg_stat_activity
		WHERE datname = current_database() AND application_name = 'n8ntrace' AND `+condition+`)`).Scan(&found))
	return found
}

func (s *site) execOn(conn *pgx.Conn, statement string) {
	s.Helper()
	_, err := conn.Exec(s.Context(), statement)
	Must(s, err)
}

// awaitTraces waits until so many executions have arrived.
func (s *site) awaitTraces(n int) {
	s.Helper()
	Eventually(s, fmt.Sprint(n, " executions"), func() bool { return len(s.backend.Traces()) >= n })
}

// endFollow stops a run of --follow gently.
func (p *process) endFollow() result {
	p.site.Helper()
	Must(p.site, p.Process.Signal(syscall.SIGTERM))
	r := p.wait()
	if r.code != 0 && r.code != 128+int(syscall.SIGTERM) {
		r.want(0)
	}
	return r
}

// n8n runs all of an upgrade's migrations in one transaction.
func TestAMigrationGoesThroughBesideFollow(t *testing.T) {
	t.Parallel()
	tables := []string{"execution_data", "execution_metadata", "workflows_tags", "tag_entity", "workflow_entity"}
	for _, route := range []string{"directly", "through PgBouncer"} {
		t.Run(route, func(t *testing.T) {
			s := newSite(t, N8N2).set("POLL_INTERVAL", "20ms")
			want := s.repeatCorpus(len(tables) + 1)
			s.sql(`UPDATE execution_entity SET status = 'waiting' WHERE id > 1; ALTER DATABASE ` + s.database + ` SET deadlock_timeout = '500ms'`)
			if route != "directly" {
				s.throughPgBouncer("")
			}
			p := s.start("backfill", "--follow")
			n8n, observer := s.connect(), s.connect()
			for i, first := range tables {
				s.awaitTraces(i + 1)
				gaveWay := strings.Count(p.stderr.String(), "gave way")
				s.execOn(n8n, fmt.Sprintf(`BEGIN; ALTER TABLE %s ADD first%d int`, first, i))
				s.execOn(observer, fmt.Sprintf(`UPDATE execution_entity SET status = 'success' WHERE id = %d`, i+2))
				Eventually(t, "it to meet the lock on "+first, func() bool {
					return strings.Count(p.stderr.String(), "gave way") > gaveWay ||
						s.hasSession(observer, `wait_event_type = 'Lock' AND query_start < now() - interval '1s'`)
				})
				s.execOn(n8n, `LOCK execution_entity, `+strings.Join(tables, ", ")+`; COMMIT`)
			}
			s.awaitTraces(len(want))
			p.endFollow()
			s.wantOnce(want)

			// n8n may get the same session from the pool.
			pooled, err := pgx.Connect(t.Context(), s.env["PG_DSN"]+"&default_query_exec_mode=exec")
			Must(t, err)
			defer pooled.Close(t.Context())
			var left string
			Must(t, pooled.QueryRow(t.Context(), `SELECT current_setting('lock_timeout') || current_setting('transaction_read_only')`).Scan(&left))
			Equal(t, "the settings that were left", left, "0off")
		})
	}
}

func TestStatusDoesNotHangBehindALock(t *testing.T) {
	s := newSite(t, N8N2)
	s.execOn(s.connect(), `BEGIN; SET idle_in_transaction_session_timeout = '1min'; LOCK execution_entity`)
	r := s.run(1, "status")
	Contains(s, "the result", r.stdout, "Cursor")
	Contains(s, "the error", r.stderr, "has locked one of n8n's tables", "run this again")
}

func TestARunThatIsStoppedLeavesNoQueryBehind(t *testing.T) {
	s := newSite(t, N8N2)
	s.reader("ALL TABLES IN SCHEMA public")
	s.sql(`ALTER TABLE execution_data ENABLE ROW LEVEL SECURITY; CREATE POLICY slow ON execution_data USING (pg_sleep(600) IS NOT NULL)`)
	p, observer := s.start("backfill"), s.connect()
	Eventually(t, "the slow query", func() bool { return s.hasSession(observer, `wait_event = 'PgSleep'`) })
	Must(t, p.Process.Signal(syscall.SIGTERM))
	p.wait()
	s.execOn(observer, `BEGIN; SET lock_timeout = '10s'; LOCK execution_entity, execution_data`)
}

func TestADatabaseConnectionThatGoesSilent(t *testing.T) {
	s := newSite(t, N8N2).set("POLL_INTERVAL", "20ms")
	want := s.repeatCorpus(1)
	relay := s.behindRelay()
	p := s.start("backfill", "--follow")
	s.awaitTraces(1)
	relay.Silence()
	s.insert(small(2))
	want[2] = 2
	s.awaitTraces(2)
	Contains(s, "the log", p.endFollow().stderr, "the server has sent nothing for 2s")
	s.wantOnce(want)
}

// The server holds its locks until it has sent a row. A migration that waits for them holds up all of n8n's writes.
func TestALargeRowOnASlowLink(t *testing.T) {
	t.Parallel()
	const migration = `BEGIN; SET LOCAL lock_timeout = '15s'; ALTER TABLE execution_data ADD added int; COMMIT`
	start := func(t *testing.T) (*site, *DatabaseRelay, *process) {
		s := newSite(t, N8N2)
		s.sql(`TRUNCATE execution_entity CASCADE`)
		s.insert(small(1))
		s.sql(`UPDATE execution_data SET data = data || repeat(' ', 30000000)`) // more than the sockets' buffers hold
		relay := s.behindRelay()
		s.set("DB_POSTGRESDB_CONNECTION_TIMEOUT", "4000") // on a busy machine the relay itself may stall for 2 s
		relay.Rate.Store(1_000_000)
		p := s.start("backfill")
		Eventually(t, "the row to be on its way", func() bool { return relay.Moved.Load() > 100_000 })
		return s, relay, p
	}
	t.Run("is not cut off, but gives way", func(t *testing.T) {
		s, relay, p := start(t)
		retries := strings.Count(p.stderr.String(), "trying again")
		time.Sleep(5 * time.Second)
		Equal(t, "retries", strings.Count(p.stderr.String(), "trying again"), retries)
		s.sql(migration)
		relay.Rate.Store(0)
		Contains(t, "the log", p.wait().want(0).stderr, "gave way")
		s.wantOnce(map[int64]int{1: 2})
	})
	t.Run("holds no lock for a reader that is suspended", func(t *testing.T) {
		s, relay, p := start(t)
		Must(t, p.Process.Signal(syscall.SIGSTOP))
		relay.Silence()
		s.sql(migration)
		relay.Rate.Store(0)
		relay.Down()
		relay.Up()
		Must(t, p.Process.Signal(syscall.SIGCONT))
		p.wait().want(0)
		s.wantOnce(map[int64]int{1: 2})
	})
}

func TestALookAtManyWaitingRowsMovesLittle(t *testing.T) {
	s := newSite(t, N8N2)
	want := s.repeatCorpus(1)
	s.sql(`INSERT INTO execution_entity (id, finished, mode, status, "workflowId", "startedAt", "stoppedAt", "waitTill")
		SELECT n, false, mode, 'waiting', "workflowId", now(), now(), '3000-01-01' FROM execution_entity, generate_series(2, 20001) n;
		SELECT setval('execution_entity_id_seq', 20001)`)
	s.ok("backfill")
	s.sql(`UPDATE execution_entity SET status = 'canceled' WHERE id = 9000;
		INSERT INTO execution_data SELECT 9000, "workflowData", data FROM execution_data`)
	want[9000] = want[1]
	relay := NewDatabaseRelay(s, s.pg.Port)
	s.useDatabasePort(relay.Port)
	s.ok("backfill")
	s.wantOnce(want)
	if moved := relay.Moved.Load(); moved > 250_000 {
		t.Errorf("one look at 20,000 waiting rows moved %d bytes", moved)
	}
}
