package progress

import (
	"context"
	"fmt"
	"iter"
	"strconv"
	"time"

	"github.com/n8ntrace/n8ntrace/internal/selection"
	"github.com/n8ntrace/n8ntrace/internal/source"
)

// Files scans exported executions, each once. It owes nothing: a file will not change, and has no checkpoint. Its
// records are of type *source.Row.
type Files struct {
	Options
	Name string
	Rows func(context.Context) iter.Seq2[*source.Row, error]
}

// Scan implements Scanner.
func (f *Files) Scan(ctx context.Context, pass Pass, emit func(Batch) error) error {
	out := batcher{emit: emit, maxRecords: f.BatchSize}
	taken, now := map[int64]bool{}, time.Now()
	for row, err := range f.Rows(ctx) {
		if ctx.Err() != nil {
			return context.Cause(ctx)
		}
		entry := Entry{Action: Skip, Reason: BadLine, LineErr: err}
		if err == nil {
			if row.ID <= pass.State.Cursor || pass.EndID > 0 && row.ID > pass.EndID {
				continue
			}
			entry.Ref, entry.Reason = Ref{ID: row.ID}, skipInFile(pass.Selection, row, taken[row.ID], now)
			if entry.Reason == "" {
				entry.Action, entry.Record, taken[row.ID] = Ship, row, true
			}
		}
		if err := out.add(entry); err != nil {
			return err
		}
	}
	return out.flush()
}

func skipInFile(sel *selection.Selection, row *source.Row, taken bool, now time.Time) Reason {
	takes, _ := sel.Takes(row, now)
	switch reason := neverShipped(sel, row, false, now); {
	case reason != "":
		return reason
	case !selection.IsFinal(row.Status):
		return UnfinishedInFile
	case !takes:
		return Filtered
	case taken:
		return RepeatedInFile
	default:
		return ""
	}
}

// Find implements Scanner.
func (f *Files) Find(ctx context.Context, typed string) ([]Entry, error) {
	id, err := strconv.ParseInt(typed, 10, 64)
	if err != nil {
		return nil, nil
	}
	for row, err := range f.Rows(ctx) {
		if err != nil {
			f.Log.Error("a part of --from-file cannot be read", "error", err.Error())
		} else if row.ID == id {
			return []Entry{found(row)}, nil
		}
	}
	return nil, fmt.Errorf("%s has no execution %d; check the id", f.Name, id)
}
