package progress

import (
	"context"
	"errors"
	"maps"
	"time"

	"github.com/n8ntrace/n8ntrace/checkpoint"
	"github.com/n8ntrace/n8ntrace/internal/selection"
	"github.com/n8ntrace/n8ntrace/internal/times"
	"github.com/n8ntrace/n8ntrace/internal/usageerr"
)

// StartAfter applies --start-after-id. It reports whether the run sends a closed range again, which leaves the cursor
// where it is; closed says that the run's range ends at or below the cursor, or has a limit.
func (x *Executions) StartAfter(ctx context.Context, t *Tracker, id int64, closed bool) (resends bool, _ error) {
	state := t.state
	_, err := x.checkedExtent(ctx, state)
	restored := new(restoredError)
	wasRestored := errors.As(err, &restored)
	if err != nil && !wasRestored {
		return false, err
	}
	extent, err := x.Source.Extent(ctx, id)
	switch {
	case err != nil:
		return false, err
	case id > max(extent.TopID, extent.Sequence) && (id > state.Cursor || wasRestored):
		return false, usageerr.Errorf("--start-after-id %d is above the highest id, %d, so the executions up to it would never be shipped; "+
			"to start from now, pass --start-after-id %[2]d", id, extent.TopID)
	case wasRestored && id > restored.shared:
		x.Log.Warn("--start-after-id passes over executions that have run since the database was restored", "from_id", restored.shared+1, "to_id", id)
	case wasRestored && id < restored.shared, !wasRestored && id < state.Cursor:
		x.Log.Warn("--start-after-id is below the checkpoint; what was shipped in between is sent again, and Langfuse charges it twice",
			"start_after_id", id, "cursor", state.Cursor)
	}
	if closed && id < state.Cursor && !wasRestored {
		return true, nil
	}
	t.moveCursor(id, times.Later(extent.Now, extent.CursorCreated))
	return false, nil
}

// Settings are what a checkpoint notes about the runs that moved it.
type Settings struct {
	Selection *selection.Selection
	Instance  string
	Backend   string // empty for a run that has none
}

// Adopt notes a run's settings in the state, and warns of what a change means.
func (t *Tracker) Adopt(s Settings) {
	state, filters := t.state, s.Selection.Record()
	started, known := HasStarted(state), state.Selection != nil
	newInstance, newBackend := state.Instance != s.Instance, state.Backend != "" && s.Backend != "" && state.Backend != s.Backend
	if started && known && newInstance {
		t.log.Warn("the checkpoint was made with another --instance, so the trace ids change from here on", "was", state.Instance, "is", s.Instance)
	}
	if started && newBackend {
		t.log.Warn(BackendChange, "was", state.Backend, "is", s.Backend)
	}
	if newInstance || newBackend || !maps.Equal(state.Selection, filters) {
		state.Floor = state.Cursor
		if len(state.Marks) > 0 {
			state.FloorTime = time.Now().UTC().Truncate(time.Millisecond)
		}
	}
	t.changed = t.changed || started && (!known || newInstance || newBackend || !maps.Equal(state.Selection, filters))
	state.Selection, state.Instance = filters, s.Instance
	if s.Backend != "" {
		state.Backend = s.Backend
	}
}

// BackendChange says what it means that a checkpoint was made for another backend.
const BackendChange = "the checkpoint was made for another backend, so this one gets only what that one did not, and that one never gets it; " +
	"to fill a second backend with the history, give it a --checkpoint-file of its own"

// CheckSelection refuses filters other than those under which the position moved.
func CheckSelection(state *checkpoint.State, sel *selection.Selection) error {
	if state.Selection == nil || !HasStarted(state) || maps.Equal(state.Selection, sel.Record()) {
		return nil
	}
	return usageerr.Errorf("the checkpoint was made with %s, and this run has %s, which would skip executions for good; "+
		"use the same filters, or pass --start-after-id %d once to change them from here on "+
		"(another --checkpoint-file would send everything again, which suits only another project)",
		selection.Describe(state.Selection), selection.Describe(sel.Record()), state.Cursor)
}
