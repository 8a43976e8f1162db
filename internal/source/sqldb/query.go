package sqldb

import (
	"context"
	"errors"
	"fmt"
	"math"
	"time"

	"github.com/n8ntrace/n8ntrace/internal/retrywait"
)

// query returns the rows of a SELECT, which statement writes for the tables as they are. It waits out passing faults,
// and writes the statement again if the tables have changed under it. Parameters are $1, $2 and so on.
func query[T any](ctx context.Context, db *Database, statement func(*schema) string, scan func(Scanner) (T, error), args ...any) ([]T, error) {
	for {
		used := db.schema()
		var rows []T
		err := db.retry(ctx, func() error {
			rows = nil
			return db.conn.Query(ctx, statement(used), args, func(row Scanner) error {
				value, err := scan(row)
				rows = append(rows, value)
				return err
			})
		})
		if err == nil {
			return rows, nil
		}
		if faultOf(err).Kind != Outdated {
			return nil, err
		}
		current, refreshErr := db.refresh(ctx)
		if refreshErr != nil {
			return nil, refreshErr
		}
		if current == used {
			return nil, err
		}
	}
}

// scanOne scans a row of one column.
func scanOne[T any](row Scanner) (value T, err error) {
	err = row.Scan(&value)
	return value, err
}

// shortestBusyWait is how long even a run that is told not to wait tries a busy database, as many locks last a moment.
const shortestBusyWait = 2 * time.Second

// retry calls the connection until it answers, or until a fault has lasted too long.
func (db *Database) retry(ctx context.Context, call func() error) error {
	unreachable, busy := retrywait.For(db.opts.RetryFor), retrywait.For(db.opts.RetryFor)
	if db.opts.RetryFor >= 0 && db.opts.RetryFor < shortestBusyWait {
		busy = retrywait.For(shortestBusyWait)
	}
	for {
		err := db.inTurn(ctx, call)
		if err == nil {
			db.reached.Store(true)
			return nil
		}
		if ctx.Err() != nil {
			return context.Cause(ctx)
		}
		var wait time.Duration
		var again bool
		fault := faultOf(err)
		switch {
		case fault.Kind == Busy:
			wait, again = busy.Next(0)
		// A database that was never reached is more likely misnamed than away, so only an endless run waits for it.
		case fault.Kind == Unreachable && (db.reached.Load() || db.opts.RetryFor < 0):
			wait, again = unreachable.Next(0)
		}
		if !again {
			return fmt.Errorf("cannot read the database %s: %w", db.conn.Name(), err)
		}
		db.log.Warn("database query failed; trying again", "error", fault.Reason, "wait", wait.Round(time.Millisecond).String())
		if err := retrywait.Sleep(ctx, wait); err != nil {
			return err
		}
	}
}

// inTurn waits until no other goroutine uses the connection.
func (db *Database) inTurn(ctx context.Context, call func() error) error {
	select {
	case db.turn <- struct{}{}:
		defer func() { <-db.turn }()
		return call()
	case <-ctx.Done():
		return context.Cause(ctx)
	}
}

// faultOf returns the Fault in an error. Any other error is Lasting.
func faultOf(err error) *Fault {
	if fault, ok := errors.AsType[*Fault](err); ok {
		return fault
	}
	return &Fault{}
}

// FromSeconds returns the time that is so many seconds after 1970, and the zero time for 0.
func FromSeconds(seconds float64) time.Time {
	if seconds == 0 || math.IsInf(seconds, 0) {
		return time.Time{}
	}
	return time.UnixMicro(int64(math.Round(seconds * 1e6))).UTC()
}
