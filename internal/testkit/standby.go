//go:build unix

package testkit

import (
	"context"
	"errors"
	"fmt"
	"os/exec"
	"path/filepath"
	"testing"
)

// Standby is a read replica that streams from a primary. It has the primary's databases and roles.
type Standby struct {
	*Postgres
	primary *Postgres
}

// StartStandby copies a server, and starts the copy as its standby. The test should have the primary to itself.
func (pg *Postgres) StartStandby(t testing.TB) *Standby {
	t.Helper()
	server, err := newServer(func(standby *Postgres) error {
		if err := pg.copyTo(standby); err != nil {
			return err
		}
		settings := fmt.Sprintf("primary_conninfo = '%s'\nwal_retrieve_retry_interval = 100ms\n", pg.DSN("postgres", "postgres"))
		return errors.Join(standby.WriteFile("data/standby.signal", ""), standby.WriteFile("data/postgresql.auto.conf", settings), standby.Start())
	})
	Must(t, err)
	t.Cleanup(server.Stop)
	standby := &Standby{server, pg}
	standby.CatchUp(t)
	return standby
}

func (pg *Postgres) copyTo(standby *Postgres) error {
	if _, err := exec.LookPath(filepath.Join(otherServer(), "pg_basebackup")); otherServer() == "" || err == nil {
		return standby.Run("pg_basebackup", "-D", "data", "-d", pg.DSN("postgres", "postgres"), "--checkpoint=fast", "--no-sync", "--no-manifest")
	}
	// Some builds have the server alone, and pg_basebackup cannot copy a newer server than itself.
	return errors.Join(pg.Halt(), standby.Run("cp", "-Rp", filepath.Join(pg.Dir, "data"), "data"), pg.Start())
}

// Pause stops replay. The standby goes on receiving, and answering from what it has replayed.
func (s *Standby) Pause(t testing.TB) {
	t.Helper()
	Must(t, s.Exec("postgres", "SELECT pg_wal_replay_pause()"))
	Eventually(t, "replay to pause", func() bool {
		return selectOne[bool](t, s.Postgres, "SELECT pg_get_wal_replay_pause_state() = 'paused'")
	})
}

// Resume goes on with replay, and waits until the standby has caught up.
func (s *Standby) Resume(t testing.TB) {
	t.Helper()
	Must(t, s.Exec("postgres", "SELECT pg_wal_replay_resume()"))
	s.CatchUp(t)
}

// CatchUp waits until the standby streams, and has replayed all that the primary has committed.
func (s *Standby) CatchUp(t testing.TB) {
	t.Helper()
	position := selectOne[string](t, s.primary, "SELECT pg_current_wal_flush_lsn()::text")
	Eventually(t, "the standby to catch up", func() bool {
		return selectOne[bool](t, s.Postgres,
			"SELECT pg_last_wal_replay_lsn() >= '"+position+"' AND EXISTS (SELECT FROM pg_stat_wal_receiver WHERE status = 'streaming')")
	})
}

func selectOne[T any](t testing.TB, pg *Postgres, sql string) (value T) {
	t.Helper()
	conn, err := pg.Connect("postgres")
	Must(t, err)
	defer conn.Close(context.Background())
	Must(t, conn.QueryRow(context.Background(), sql).Scan(&value))
	return value
}
