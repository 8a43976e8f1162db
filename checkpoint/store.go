package checkpoint

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"time"

	"github.com/gofrs/flock"

	"github.com/n8ntrace/n8ntrace/internal/atomicfile"
)

// ErrLocked is what Open's error wraps when another process has the checkpoint open.
var ErrLocked = errors.New("another run is using this checkpoint")

// Store is an open checkpoint. It is not safe for concurrent use.
type Store struct {
	// State is changed in place and written by Save.
	State *State

	path     string
	lock     *flock.Flock
	letters  map[int64]DeadLetter
	torn     bool // the dead-letter file ends in half a line
	reserved bool
}

// Open locks a checkpoint and reads it and its dead letters. The system drops the lock when the process ends.
func Open(path string) (*Store, error) {
	path = atomicfile.Resolve(path)
	s := &Store{path: path, lock: flock.New(path+".lock", flock.SetPermissions(0o644))}
	if err := os.MkdirAll(filepath.Dir(path), 0o755); err != nil {
		return nil, s.writeError(err)
	}
	locked, err := s.lock.TryLock()
	if err != nil {
		return nil, s.writeError(err)
	}
	if !locked {
		return nil, fmt.Errorf("%w (%s); let it finish, or stop it", ErrLocked, path)
	}
	if s.State, err = Read(path); err == nil {
		s.letters, s.torn, err = readLetters(path)
	}
	if err != nil {
		s.Close()
		return nil, err
	}
	// A letter is written before the checkpoint, so a crash can leave an id in both.
	for id := range s.letters {
		delete(s.State.Owed, id)
	}
	return s, nil
}

// Close releases the lock. It does not save.
func (s *Store) Close() {
	s.release()
	_ = s.lock.Unlock() // the lock goes with the process at the latest
}

// Save writes the state to disk. The first save keeps a file that held only a number as a backup.
func (s *Store) Save() error {
	if s.State.Updated.IsZero() {
		if old, err := os.ReadFile(s.path); err == nil {
			if err := atomicfile.Write(s.path+".bak", old); err != nil {
				return s.writeError(err)
			}
		}
	}
	s.State.Updated = time.Now().UTC().Truncate(time.Millisecond)
	content, err := encode(s.State)
	if err != nil {
		return s.writeError(err)
	}
	return s.write(func() error { return atomicfile.Write(s.path, content) })
}

// Reserve proves that the checkpoint can be replaced, without changing it, and sets disk space aside until Close.
// If the disk then fills, the write that fails is made again in that space and still returns its error, so that a run
// can record what it has sent, and stop.
func (s *Store) Reserve() error {
	const least, perID = 16 << 10, 24
	s.reserved = true
	err := os.WriteFile(s.path+".reserve", make([]byte, least+perID*len(s.State.Owed)), 0o644)
	if old, readErr := os.ReadFile(s.path); err == nil && readErr == nil {
		err = atomicfile.Write(s.path, old)
	}
	if err != nil {
		s.release()
		return s.writeError(err)
	}
	return nil
}

func (s *Store) release() {
	if s.reserved {
		_ = os.Remove(s.path + ".reserve") // one that stays is overwritten by the next run
		s.reserved = false
	}
}

func (s *Store) write(attempt func() error) error {
	err := attempt()
	if err == nil {
		return nil
	}
	if s.reserved {
		s.release()
		_ = attempt() // the first error is the one to tell
	}
	return s.writeError(err)
}

func (s *Store) writeError(err error) error {
	return fmt.Errorf("cannot write to the state folder %s: %w; make room or make it writable, or move CHECKPOINT_FILE",
		filepath.Dir(s.path), err)
}
