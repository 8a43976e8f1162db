// Package source says what a source of executions offers. Each package under it is one source.
package source

import (
	"context"
	"time"
)

// Source is n8n's table of executions, however it is reached. It only reads, waits out passing faults by itself, and is
// safe for concurrent use.
type Source interface {
	// Extent returns how far the table goes, and the row at or below a cursor.
	Extent(ctx context.Context, cursor int64) (Extent, error)
	// HeadersAfter returns the first headers whose ids are above after and at most upTo, whatever their status. It
	// returns fewer than the limit only when the range has no more.
	HeadersAfter(ctx context.Context, after, upTo int64, limit int) (Page, error)
	// HeadersOf returns the headers of those ids that have a row.
	HeadersOf(ctx context.Context, ids []int64) (Page, error)
	// Changed returns those of the ids that are not rows still new, running or waiting: ones that have finished, are
	// marked as deleted, or are missing. It costs little for those that it leaves out.
	Changed(ctx context.Context, ids []int64) ([]int64, error)
	// Fill reads the rest of the rows whose headers it is given.
	Fill(ctx context.Context, rows []*Row) error
	// File reads a file that n8n keeps in its database.
	File(ctx context.Context, id string, maxBytes int64) ([]byte, error)
	// Survey describes the source, for a person who is setting things up.
	Survey(ctx context.Context) (Survey, error)
	Close()
}

// Clock is the time up to which a database has every write.
type Clock struct {
	// Now is zero for a replica that cannot tell.
	Now time.Time
	// Lagging is set for a replica that may lack some of what its primary has committed.
	Lagging bool
}

// Extent is how far the table goes, at one moment.
type Extent struct {
	// Now is the source's own time, up to which it has every write. On a replica that lags, it lies in the past.
	Now time.Time
	// Lagging is set for a replica that may lack some of what its primary has committed.
	Lagging bool

	TopID int64 // 0 for an empty table
	// Sequence is the last id that was handed out, or -1 if the source cannot tell exactly.
	Sequence int64

	// CursorID is the highest id with a row at or below the cursor that was asked about, or 0 if there is none.
	// CursorCreated is when that row was created, or zero if the source cannot tell.
	CursorID      int64
	CursorCreated time.Time
}

// Page is some headers, by id, and the source's time just before they were read, as in Extent.
type Page struct {
	Rows []*Row
	Now  time.Time
}

// Survey describes a source.
type Survey struct {
	// Description says what it is and where, such as "n8n at db:5432, PostgreSQL 18.1, table public.execution_entity".
	Description string
	// Access says what these credentials can do. Limited is set if traces will lack something for it, and Access then
	// has the remedy.
	Access  string
	Limited bool
}
