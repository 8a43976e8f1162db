package sqldb

import (
	"context"
	"math"
	"time"

	"github.com/n8ntrace/n8ntrace/internal/source"
)

// Extent returns how far the table goes. It then looks at the tables again, so that no row up to TopID is read with
// less than n8n knew when it wrote the row.
func (db *Database) Extent(ctx context.Context, cursor int64) (source.Extent, error) {
	clock, err := db.Clock(ctx)
	if err != nil {
		return source.Extent{}, err
	}
	e := source.Extent{Now: clock.Now, Lagging: clock.Lagging}
	if e.TopID, _, err = db.lastRow(ctx, math.MaxInt64); err != nil {
		return source.Extent{}, err
	}
	if e.CursorID, e.CursorCreated, err = db.lastRow(ctx, min(cursor, e.TopID)); err != nil {
		return source.Extent{}, err
	}
	s, err := db.refresh(ctx)
	if err != nil {
		return source.Extent{}, err
	}
	err = db.retry(ctx, func() (err error) {
		e.Sequence, err = db.conn.LastID(ctx, s.prefix+entityTable)
		return err
	})
	return e, err
}

// Clock says up to what time the database has every write. Call it before the rows that it speaks for are read.
func (db *Database) Clock(ctx context.Context) (clock source.Clock, err error) {
	err = db.retry(ctx, func() (err error) {
		clock, err = db.conn.Clock(ctx)
		return err
	})
	if err == nil && clock.Now.IsZero() { // a replica has at least what came before its newest row
		_, clock.Now, err = db.lastRow(ctx, math.MaxInt64)
	}
	return clock, err
}

// lastRow returns the highest id up to a limit, and when its row was created. Both are zero if there is none.
func (db *Database) lastRow(ctx context.Context, upTo int64) (id int64, created time.Time, err error) {
	var seconds float64
	_, err = query(ctx, db, func(s *schema) string {
		return `SELECT e.id, ` + s.as(entityTable, "e").seconds("createdAt") + ` FROM ` + s.table(entityTable) +
			` e WHERE e.id <= CAST($1 AS bigint) ORDER BY e.id DESC LIMIT 1`
	}, func(row Scanner) (struct{}, error) {
		return struct{}{}, row.Scan(&id, &seconds)
	}, upTo)
	return id, FromSeconds(seconds), err
}
