package progress

import (
	"context"
	"fmt"
	"time"

	"github.com/n8ntrace/n8ntrace/checkpoint"
	"github.com/n8ntrace/n8ntrace/internal/retrywait"
	"github.com/n8ntrace/n8ntrace/internal/source"
)

// recheckAfter is shorter than any restore takes.
const recheckAfter = 2 * time.Second

// A restoredError says that ids which the checkpoint has passed now belong, or will belong, to other executions.
type restoredError struct {
	cursor int64
	shared int64 // the last id that is still the execution which the checkpoint passed
	now    time.Time
}

func (e *restoredError) Error() string {
	return fmt.Sprintf("the checkpoint is at id %d, but this database has those executions only up to id %d, so it was restored or is another one; "+
		"if the connection is right, pass --start-after-id %[2]d once, and --instance restored-%s on that run and every later one "+
		"(or set INSTANCE_NAME), so that the ids which n8n uses again get traces of their own", e.cursor, e.shared, e.now.Format("20060102-1504"))
}

// checkedExtent returns the source's extent at a state's cursor. It waits for a replica that has not come so far, and
// refuses a database that is not the one which the state was made from.
func (x *Executions) checkedExtent(ctx context.Context, state *checkpoint.State) (source.Extent, error) {
	schedule := retrywait.For(x.RetryFor)
	for {
		extent, err := x.Source.Extent(ctx, state.Cursor)
		if err != nil {
			return extent, err
		}
		if !isBehind(extent, state) {
			return extent, x.checkSameDatabase(ctx, extent, state)
		}
		wait, again := schedule.Next(0)
		if !again {
			return extent, fmt.Errorf("the database is a replica that is behind: it has replayed up to id %d, and the checkpoint is at id %d; "+
				"nothing is lost, so let it catch up and run again, or connect to the primary", extent.TopID, state.Cursor)
		}
		x.Log.Warn("the database is a replica that is behind the checkpoint; waiting for it",
			"highest_id", extent.TopID, "cursor", state.Cursor, "wait", wait.Round(time.Millisecond).String())
		if err := retrywait.Sleep(ctx, wait); err != nil {
			return extent, err
		}
	}
}

// isBehind tells a replica that has not replayed the row at the cursor from one on which that row is deleted.
func isBehind(extent source.Extent, state *checkpoint.State) bool {
	return extent.Lagging && extent.TopID < state.Cursor && (state.CursorCreated.IsZero() || !extent.Now.After(state.CursorCreated))
}

// checkSameDatabase has two signs of a restore: the sequence has not reached the cursor, or it has come that far again,
// with rows that are newer than any which the cursor passed.
func (x *Executions) checkSameDatabase(ctx context.Context, extent source.Extent, state *checkpoint.State) error {
	reused, err := x.reusesIDs(ctx, extent, state)
	if err != nil {
		return err
	}
	// Without the sequence, the newest rows may only have been deleted. The rows' times tell, if the state has one.
	short := extent.TopID < state.Cursor && extent.Sequence < state.Cursor &&
		(extent.Sequence >= 0 || state.CursorCreated.IsZero() && extent.TopID > 0 && state.Done(extent.TopID))
	if !reused && !short {
		return nil
	}
	restored := &restoredError{cursor: state.Cursor, shared: extent.CursorID, now: extent.Now}
	if reused {
		if restored.shared, err = x.lastSharedID(ctx, extent.CursorID, state.CursorCreated); err != nil {
			return err
		}
	}
	return restored
}

// reusesIDs looks at the highest row that the cursor has passed. A row in a gap says nothing: it was not seen then.
func (x *Executions) reusesIDs(ctx context.Context, extent source.Extent, state *checkpoint.State) (_ bool, err error) {
	for !state.CursorCreated.IsZero() && extent.CursorCreated.After(state.CursorCreated) {
		if _, owed := state.Owed[extent.CursorID]; owed || state.Done(extent.CursorID) {
			return true, nil
		}
		if extent, err = x.Source.Extent(ctx, extent.CursorID-1); err != nil {
			return false, err
		}
	}
	return false, nil
}

// lastSharedID returns the highest id below a reused one whose row is no newer than a time, or 0.
func (x *Executions) lastSharedID(ctx context.Context, reused int64, newest time.Time) (shared int64, _ error) {
	for low, high := int64(0), reused; high-low > 1; {
		middle := low + (high-low)/2
		extent, err := x.Source.Extent(ctx, middle)
		if err != nil {
			return 0, err
		}
		if extent.CursorCreated.After(newest) {
			high = extent.CursorID
		} else {
			low, shared = middle, extent.CursorID
		}
	}
	return shared, nil
}
