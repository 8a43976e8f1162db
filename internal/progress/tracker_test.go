package progress

import (
	"errors"
	"log/slog"
	"testing"

	"github.com/n8ntrace/n8ntrace/checkpoint"
	. "github.com/n8ntrace/n8ntrace/internal/testkit"
)

// A flakySaver fails while it has an error.
type flakySaver struct {
	noSaver
	err   error
	saved []map[Ref]bool
}

func (s *flakySaver) save(changes unsaved) error {
	if s.err == nil {
		s.saved = append(s.saved, changes.refs)
	}
	return s.err
}

func TestWhatCouldNotBeSavedIsSavedNextTime(t *testing.T) {
	saver := &flakySaver{err: errors.New("the disk is away")}
	tracker := newTracker(&checkpoint.State{}, nil, saver, slog.Default())
	tracker.Owe(Ref{ID: 1}, checkpoint.Debt{Finished: true})
	Equal(t, "the first save fails", errors.Is(tracker.Save(), saver.err), true)

	saver.err = nil
	Must(t, tracker.Save())
	Must(t, tracker.Save())
	Equal(t, "saves", saver.saved, []map[Ref]bool{{{ID: 1}: true}})
}
