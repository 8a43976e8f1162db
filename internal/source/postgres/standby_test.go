package postgres

import (
	"errors"
	"testing"
	"time"

	"github.com/jackc/pgx/v5"

	"github.com/n8ntrace/n8ntrace/internal/source"
	"github.com/n8ntrace/n8ntrace/internal/source/sqldb"
	. "github.com/n8ntrace/n8ntrace/internal/testkit"
)

func TestAStandbysClock(t *testing.T) {
	primary, err := StartEmptyPostgres()
	Must(t, err)
	t.Cleanup(primary.Stop)
	write := func(sql string) { Must(t, primary.Exec("postgres", sql)) }
	write(`CREATE TABLE t (id serial); INSERT INTO t DEFAULT VALUES; CREATE ROLE reader LOGIN PASSWORD '` + Password + `'; GRANT SELECT ON t, t_id_seq TO reader`)
	standby := primary.StartStandby(t)
	config, err := pgx.ParseConfig(standby.DSN("reader", "postgres"))
	Must(t, err)
	conn := New(Server{Connection: config, Schema: "public"})
	defer conn.Close()
	clock := func() source.Clock {
		clock, err := conn.Clock(t.Context())
		Must(t, err)
		return clock
	}
	wantCurrent := func(when string) {
		since := time.Now()
		Eventually(t, "the standby to be current "+when, func() bool { c := clock(); return !c.Lagging && c.Now.After(since) })
	}

	wantCurrent("before it has replayed a commit")
	id, err := conn.LastID(t.Context(), "t")
	Must(t, err)
	Equal(t, "the last id", id, -1)

	beforeReplayed := time.Now()
	write(`INSERT INTO t DEFAULT VALUES`)
	standby.CatchUp(t)
	wantCurrent("when the primary is idle")
	standby.Pause(t)
	beforeMissing := time.Now()
	write(`INSERT INTO t DEFAULT VALUES`)
	if c := clock(); !c.Lagging || c.Now.Before(beforeReplayed) || c.Now.After(beforeMissing) {
		t.Errorf("paused: %+v, want a lag and a time between %v and %v", c, beforeReplayed, beforeMissing)
	}
	standby.Resume(t)
	wantCurrent("after the pause")

	conn.Close()
	Must(t, errors.Join(standby.Halt(), standby.Start("max_standby_streaming_delay=0")))
	standby.CatchUp(t)
	err = conn.Query(t.Context(), `SELECT repeat('x', 100000) FROM t UNION ALL SELECT pg_sleep(60)::text`, nil, func(sqldb.Scanner) error {
		return primary.Exec("postgres", `BEGIN; LOCK t; COMMIT`)
	})
	if fault, ok := errors.AsType[*sqldb.Fault](err); !ok || fault.Kind != sqldb.Busy {
		t.Errorf("a conflict with replay: %v, want a fault that passes", err)
	}

	conn.Close()
	beforeCut := time.Now()
	Must(t, primary.Halt())
	Eventually(t, "the standby to be cut off", func() bool { return clock().Lagging })
	conn.Close()
	Must(t, errors.Join(standby.Halt(), standby.Start()))
	if c := clock(); !c.Lagging || c.Now.After(beforeCut) {
		t.Errorf("cut off and restarted: %+v, want a lag and a time before %v", c, beforeCut)
	}
}
