package postgres

import (
	"context"
	"time"

	"github.com/n8ntrace/n8ntrace/internal/retrywait"
	"github.com/n8ntrace/n8ntrace/internal/source"
	"github.com/n8ntrace/n8ntrace/internal/source/sqldb"
)

const (
	// secondLookAfter lets a standby replay what it has, and shows whether more keeps coming.
	secondLookAfter = 100 * time.Millisecond
	// recentCommit is the age up to which a replayed commit shows that the standby is not catching up on older ones.
	recentCommit = time.Second
)

// replay is how far a standby has come. Any role may see all of this.
type replay struct {
	now, lastCommit    time.Time // lastCommit is zero until one has been replayed since the server started
	streaming          bool      // and not paused
	received, replayed float64   // positions in the log
}

const replaySQL = `
SELECT date_part('epoch', now()), coalesce(date_part('epoch', pg_last_xact_replay_timestamp()), 0),
  NOT pg_is_wal_replay_paused() AND EXISTS (SELECT FROM pg_catalog.pg_stat_wal_receiver WHERE coalesce(status, 'streaming') = 'streaming'),
  coalesce(pg_last_wal_receive_lsn() - '0/0', 0)::float8, coalesce(pg_last_wal_replay_lsn() - '0/0', 0)::float8
WHERE pg_is_in_recovery()`

// Clock returns the server's time, or on a standby that may lack some writes, the time of the last that it has.
func (c *Conn) Clock(ctx context.Context) (source.Clock, error) {
	var now float64
	var standby bool
	// An Aurora replica shares its writer's storage, and refuses questions about replay.
	err := c.queryRow(ctx, `SELECT date_part('epoch', now()), pg_is_in_recovery() AND to_regproc('aurora_version') IS NULL`, nil, &now, &standby)
	if err != nil || !standby {
		return source.Clock{Now: sqldb.FromSeconds(now)}, err
	}
	return c.standbyClock(ctx)
}

// standbyClock cannot go by the last commit alone, which on an idle primary is long past.
func (c *Conn) standbyClock(ctx context.Context) (source.Clock, error) {
	first, err := c.readReplay(ctx)
	if err != nil {
		return source.Clock{}, err
	}
	latest := first
	if first.streaming && !latest.caughtUp(first.received, c.quietAt) {
		if err := retrywait.Sleep(ctx, secondLookAfter); err != nil {
			return source.Clock{}, err
		}
		if latest, err = c.readReplay(ctx); err != nil {
			return source.Clock{}, err
		}
		if latest.received == first.received {
			c.quietAt = latest.received
		}
	}
	if latest.caughtUp(first.received, c.quietAt) {
		return source.Clock{Now: first.now}, nil
	}
	return source.Clock{Now: latest.lastCommit, Lagging: true}, nil
}

// caughtUp reports whether the standby has replayed up to a position, and its primary has nothing older left to send:
// either the log has come to rest, or what arrives is new.
func (r replay) caughtUp(position, quietAt float64) bool {
	return r.streaming && r.replayed >= position && (r.received == quietAt || r.now.Sub(r.lastCommit) < recentCommit)
}

func (c *Conn) readReplay(ctx context.Context) (r replay, err error) {
	var now, lastCommit float64
	err = c.queryRow(ctx, replaySQL, nil, &now, &lastCommit, &r.streaming, &r.received, &r.replayed)
	r.now, r.lastCommit = sqldb.FromSeconds(now), sqldb.FromSeconds(lastCommit)
	return r, err
}
