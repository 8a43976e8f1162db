package postgres

import (
	"context"
	"errors"
	"fmt"
	"net"
	"sync/atomic"
	"time"

	"github.com/jackc/pgx/v5"

	"github.com/n8ntrace/n8ntrace/internal/retrywait"
	"github.com/n8ntrace/n8ntrace/internal/source/sqldb"
)

const (
	// A statement may be silent for as long as connecting may take, within these bounds.
	leastSilenceLimit = 2 * time.Second
	usualSilenceLimit = 20 * time.Second
	mostDoublings     = 5

	watchInterval = time.Second
)

// silenceLimit returns how long a statement may go without a byte. It doubles each time that the same statement has
// been silent, as the server may only be slow.
func (c *Conn) silenceLimit(sql string) time.Duration {
	limit := min(max(c.server.Connection.ConnectTimeout, leastSilenceLimit), usualSilenceLimit)
	return limit << min(c.silences[sql], mostDoublings)
}

// watch returns the context for one statement. That context ends when no byte has moved for too long, or when the
// statement keeps another session waiting. Stop must be called after the statement, and says which of the two it was.
func (c *Conn) watch(parent context.Context, limit time.Duration) (ctx context.Context, stop func() *sqldb.Fault) {
	ctx, cancel := context.WithCancelCause(parent)
	go c.watchSilence(ctx, cancel, limit)
	go c.watchWaiters(ctx, cancel)
	return ctx, func() *sqldb.Fault {
		cancel(nil)
		fault, _ := errors.AsType[*sqldb.Fault](context.Cause(ctx))
		return fault
	}
}

func (c *Conn) watchSilence(ctx context.Context, interrupt context.CancelCauseFunc, limit time.Duration) {
	moved := c.moved.Load()
	// Intervals are counted, and not the clock, so that the time for which this process was suspended is no silence.
	for silent := time.Duration(0); silent < limit; {
		if retrywait.Sleep(ctx, watchInterval) != nil {
			return
		}
		if now := c.moved.Load(); now != moved {
			moved, silent = now, 0
		} else {
			silent += watchInterval
		}
	}
	interrupt(&sqldb.Fault{
		Kind: sqldb.Unreachable, Reason: fmt.Sprintf("the server has sent nothing for %s", limit),
		Remedy: "check the server's load, and any proxy or firewall in front of it",
	})
}

// waitersSQL knows our sessions by name, since a pooler hides their process ids.
const waitersSQL = `
SELECT EXISTS (
  SELECT FROM pg_catalog.pg_locks waiting, pg_catalog.pg_stat_activity ours
  WHERE NOT waiting.granted AND waiting.locktype = 'relation' AND ours.pid = ANY(pg_blocking_pids(waiting.pid))
    AND ours.application_name = current_setting('application_name') AND ours.usename = session_user AND ours.datname = current_database())`

// watchWaiters matters for a large row on a slow link. n8n's migration would wait for the statement's locks, and all
// of n8n's writes behind that migration.
func (c *Conn) watchWaiters(ctx context.Context, interrupt context.CancelCauseFunc) {
	for retrywait.Sleep(ctx, watchInterval) == nil {
		if c.awaitWaiter(ctx) == nil {
			interrupt(&sqldb.Fault{Kind: sqldb.Busy, Reason: "another session needs a table to itself, so n8ntrace gave way", Remedy: lockRemedy})
		}
	}
}

// awaitWaiter returns nil once a session waits for one of ours. It asks on a second connection.
func (c *Conn) awaitWaiter(ctx context.Context) error {
	conn, err := pgx.ConnectConfig(ctx, c.server.Connection)
	if err != nil {
		return err
	}
	defer conn.Close(context.WithoutCancel(ctx))
	for {
		var found bool
		if err := conn.QueryRow(ctx, waitersSQL).Scan(&found); err != nil || found {
			return err
		}
		if err := retrywait.Sleep(ctx, watchInterval); err != nil {
			return err
		}
	}
}

// A countingConn adds the bytes that pass to a counter.
type countingConn struct {
	net.Conn
	moved *atomic.Int64
}

func (c *countingConn) Read(p []byte) (int, error) {
	n, err := c.Conn.Read(p)
	c.moved.Add(int64(n))
	return n, err
}

func (c *countingConn) Write(p []byte) (int, error) {
	n, err := c.Conn.Write(p)
	c.moved.Add(int64(n))
	return n, err
}
