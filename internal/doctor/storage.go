package doctor

import (
	"context"
	"fmt"

	"github.com/n8ntrace/n8ntrace/internal/source"
)

// An outsideLister is a source that leaves some executions' data to be read from a store.
type outsideLister interface {
	Outside(ctx context.Context, after int64) (newest []*source.Row, counts map[string]int64, err error)
}

func (e *exam) storage(ctx context.Context, from source.Source, after int64) {
	db, ok := from.(outsideLister)
	if !ok {
		return
	}
	newest, counts, err := db.Outside(ctx, after)
	if e.passes("storage", err) && len(newest) == 0 {
		e.note("storage", Passed, "every execution to ship is in the database")
	}
	for _, row := range newest {
		switch count := counts[row.StoredAt]; {
		case row.Err != nil:
			e.passes("storage", fmt.Errorf("execution %d: %w; let this user read n8n's storage folder", row.ID, row.Err))
		case row.Cause == "" || row.Cause == source.TooLarge:
			e.note("storage", Passed, "executions outside the database (%d) can be read from N8N_STORAGE_PATH", count)
		case row.StoredAt == "fs":
			e.note("storage", Warned, "executions outside the database (%d) would ship as a root span alone, for good: %s; "+
				"mount n8n's storage folder and point N8N_STORAGE_PATH at it", count, row.Cause.Explain())
		default:
			e.note("storage", Warned, "executions outside the database (%d) would ship as a root span alone, for good: %s; "+
				"export them with n8n's API and use --from-file", count, row.Cause.Explain())
		}
	}
}
