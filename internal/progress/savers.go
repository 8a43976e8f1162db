package progress

import (
	"cmp"
	"errors"
	"io/fs"
	"log/slog"
	"maps"
	"os"
	"slices"

	"github.com/n8ntrace/n8ntrace/checkpoint"
)

// A saver makes a Tracker's changes last.
type saver interface {
	prepare() error
	save(unsaved) error
	undo() (undone bool, _ error)
}

type noSaver struct{}

func (noSaver) prepare() error      { return nil }
func (noSaver) save(unsaved) error  { return nil }
func (noSaver) undo() (bool, error) { return false, nil }

// TrackCheckpoint returns a Tracker that saves a store's state and dead letters. The store's file is at path.
func TrackCheckpoint(store *checkpoint.Store, path string, log *slog.Logger) *Tracker {
	return newTracker(store.State, store.DeadLetters(), &checkpointSaver{store: store, path: path}, log)
}

type checkpointSaver struct {
	store *checkpoint.Store
	path  string
	// before is what undo puts back. It is nil unless the run is the first on its checkpoint, or a shard's.
	before *checkpoint.State
	isNew  bool // there was no file
}

func (s *checkpointSaver) prepare() error {
	_, err := os.Stat(s.path)
	s.isNew = errors.Is(err, fs.ErrNotExist)
	if s.isNew {
		s.before = &checkpoint.State{}
	} else if s.store.State.Selection["shard"] != "" {
		if s.before, err = checkpoint.Read(s.path); err != nil {
			return err
		}
	}
	return s.store.Reserve()
}

// save goes on even when a letter could not be written, since acknowledged records would be sent again. The records of
// such letters stay owed.
func (s *checkpointSaver) save(changes unsaved) error {
	err := s.store.AddDeadLetters(changes.letters...)
	if err != nil {
		for _, letter := range changes.letters {
			Owe(s.store.State, RefOf(letter), DebtOf(letter))
		}
	}
	if err = cmp.Or(err, removeLetters(s.store, changes.done)); err != nil || changes.moved {
		return cmp.Or(err, s.store.Save())
	}
	ids, keys := splitRefs(slices.Collect(maps.Keys(changes.refs)))
	return s.store.SaveChanges(checkpoint.Changes{IDs: ids, Keys: keys, Marks: changes.marks})
}

func (s *checkpointSaver) undo() (undone bool, _ error) {
	if s.before == nil {
		return false, nil
	}
	*s.store.State = *s.before
	if s.isNew {
		_ = os.Remove(s.path) // one that stays owes what it has passed
		return true, nil
	}
	return true, s.store.Save()
}

// TrackLetters returns a Tracker for sending some of a store's dead letters again. It changes those, and leaves the
// checkpoint alone.
func TrackLetters(store *checkpoint.Store, letters []checkpoint.DeadLetter, log *slog.Logger) *Tracker {
	s := &letterSaver{store: store, owing: OwingLetters(store.State, letters), letters: map[Ref]checkpoint.DeadLetter{}}
	for _, letter := range letters {
		s.letters[RefOf(letter)] = letter
	}
	return newTracker(s.owing, store.DeadLetters(), s, log)
}

type letterSaver struct {
	store   *checkpoint.Store
	owing   *checkpoint.State
	letters map[Ref]checkpoint.DeadLetter
}

func (s *letterSaver) prepare() error      { return s.store.Reserve() }
func (s *letterSaver) undo() (bool, error) { return false, nil }

// save also notes in each letter what the backend has, or may have, of its record by now.
func (s *letterSaver) save(changes unsaved) error {
	for ref := range changes.refs {
		letter := s.letters[ref]
		if debt, owed := debtIn(s.owing, ref); owed && debt != DebtOf(letter) {
			letter.SpansSent, letter.UnansweredSince, letter.Incomplete = debt.SpansSent, debt.UnansweredSince, debt.Incomplete
			changes.letters = append(changes.letters, letter)
		}
	}
	if err := cmp.Or(s.store.AddDeadLetters(changes.letters...), removeLetters(s.store, changes.done)); err != nil {
		return err
	}
	for _, letter := range changes.letters {
		s.letters[RefOf(letter)] = letter
	}
	return nil
}
