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
	letters  *letterFile
	reserved bool
	// wholeBytes is the size of the file's first line, and appendedBytes that of the rest. Both are 0 until this Store
	// has written the file.
	wholeBytes, appendedBytes int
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
		s.letters, err = readLetters(path)
	}
	if err != nil {
		s.Close()
		return nil, err
	}
	// A letter is written before the checkpoint, so a crash can leave a record in both.
	for id, letter := range s.letters.letters {
		if !isSentSince(letter, s.State.Owed[id.execution]) {
			delete(s.State.Owed, id.execution)
		}
		if !isSentSince(letter, s.State.OwedKeys[id.key]) {
			delete(s.State.OwedKeys, id.key)
		}
	}
	return s, nil
}

// isSentSince reports whether some of a record was sent again after its letter, which only its debt knows.
func isSentSince(letter DeadLetter, debt Debt) bool {
	return !debt.UnansweredSince.IsZero() || debt.SpansSent > letter.SpansSent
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
	s.State.Updated = now()
	return s.write(s.replaceFile)
}

// Changes names the entries of a State's Owed, OwedKeys and Marks that were set or deleted.
type Changes struct {
	IDs   []int64
	Keys  []string
	Marks []string
}

// SaveChanges is Save for a caller that knows all that has changed since the last save. Its cost follows the changes,
// however much is owed: a large checkpoint gets a line added, until those lines are as large as the rest.
func (s *Store) SaveChanges(changes Changes) error {
	const small = 64 << 10
	if s.wholeBytes < small || s.appendedBytes > s.wholeBytes {
		return s.Save()
	}
	s.State.Updated = now()
	return s.write(func() error {
		if s.wholeBytes == 0 { // the first attempt may have left half a line
			return s.replaceFile()
		}
		content, err := encodeChanges(s.State, changes)
		if err == nil {
			err = atomicfile.Append(s.path, content)
		}
		if s.appendedBytes += len(content); err != nil {
			s.wholeBytes = 0
		}
		return err
	})
}

func now() time.Time { return time.Now().UTC().Truncate(time.Millisecond) }

func (s *Store) replaceFile() error {
	s.wholeBytes, s.appendedBytes = 0, 0
	content, err := encodeWhole(s.State)
	if err == nil {
		err = atomicfile.Write(s.path, content)
	}
	if err == nil {
		s.wholeBytes = len(content)
	}
	return err
}

// Reserve proves that the checkpoint can be replaced, without changing it, and sets disk space aside until Close.
// If the disk then fills, the write that fails is made again in that space and still returns its error, so that a run
// can record what it has sent, and stop.
func (s *Store) Reserve() error {
	const least, perID, perKey = 64 << 10, 24, 100
	s.reserved = true
	err := os.WriteFile(s.path+".reserve", make([]byte, least+perID*len(s.State.Owed)+perKey*(len(s.State.OwedKeys)+len(s.State.Marks))), 0o644)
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
