package doctor

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"

	"github.com/n8ntrace/n8ntrace/checkpoint"
	"github.com/n8ntrace/n8ntrace/internal/progress"
)

func (c *checker) state() *checkpoint.State {
	folder, _ := filepath.Abs(filepath.Dir(c.cfg.CheckpointFile)) // "" fails below
	if c.passes("state folder", tryWriting(folder)) {
		c.note("state folder", Passed, "%s can be written", folder)
	}
	state, letters, err := progress.ReadState(c.cfg)
	if err == nil {
		err = progress.CheckSelection(state, &c.cfg.Selection)
	}
	switch {
	case !c.passes("checkpoint", err):
		return &checkpoint.State{}
	case len(letters) > 0:
		c.note("checkpoint", Warned, "at id %d, with dead letters (%d); see n8ntrace status, then run n8ntrace retry", state.Cursor, len(letters))
	case !progress.HasStarted(state):
		c.note("checkpoint", Passed, "none yet, so a backfill starts at the oldest execution")
	default:
		c.note("checkpoint", Passed, "at id %d", state.Cursor)
	}
	backend := c.cfg.BackendID()
	isOtherBackend := state.Backend != "" && backend != "" && backend != state.Backend
	if progress.HasStarted(state) && isOtherBackend {
		c.note("checkpoint", Warned, "%s (it was %s)", progress.BackendChange, state.Backend)
	}
	return state
}

func isAbsent(path string) bool {
	_, err := os.Stat(path)
	return os.IsNotExist(err)
}

// tryWriting writes in the folder, or in the nearest one above it, where a backfill would create it.
func tryWriting(folder string) error {
	existing := folder
	for isAbsent(existing) && existing != filepath.Dir(existing) {
		existing = filepath.Dir(existing)
	}
	file, err := os.CreateTemp(existing, ".n8ntrace-doctor-")
	if err == nil {
		defer os.Remove(file.Name())
		defer file.Close()
		_, err = file.Write(make([]byte, 16<<10))
	}
	if err != nil {
		return fmt.Errorf("%s cannot be written: %w; make it writable for this user, or move CHECKPOINT_FILE", folder, errors.Unwrap(err))
	}
	return nil
}
