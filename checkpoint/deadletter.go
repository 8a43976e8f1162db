package checkpoint

import (
	"bytes"
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"os"
	"slices"
	"time"

	"github.com/n8ntrace/n8ntrace/internal/atomicfile"
)

// DeadLetter is an execution that the checkpoint has passed without shipping it. It never holds a payload.
type DeadLetter struct {
	ExecutionID int64     `json:"execution_id"`
	Phase       string    `json:"phase"`
	Error       string    `json:"error"`
	Time        time.Time `json:"time"`
	SpansSent   int       `json:"spans_sent,omitempty"` // how many of its first spans the backend has
}

// letterLine is a line of the dead-letter file. A later line for an execution replaces an earlier one.
type letterLine struct {
	Version int `json:"version"`
	DeadLetter
}

const letterVersion = 1

func lettersPath(checkpoint string) string { return checkpoint + ".dead-letters.jsonl" }

// ReadDeadLetters returns a checkpoint's dead letters by id, without taking its lock.
func ReadDeadLetters(checkpoint string) ([]DeadLetter, error) {
	letters, _, err := readLetters(atomicfile.Resolve(checkpoint))
	return sorted(letters), err
}

func sorted(letters map[int64]DeadLetter) []DeadLetter {
	return slices.SortedFunc(maps.Values(letters), func(a, b DeadLetter) int { return cmp.Compare(a.ExecutionID, b.ExecutionID) })
}

// readLetters passes over half a last line: the write did not finish, so the checkpoint still owes that id.
func readLetters(checkpoint string) (letters map[int64]DeadLetter, torn bool, err error) {
	path := lettersPath(checkpoint)
	content, err := os.ReadFile(path)
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return nil, false, fmt.Errorf("cannot read the dead letters: %w; check the file's permissions", err)
	}
	letters = map[int64]DeadLetter{}
	number := 0
	for text := range bytes.Lines(content) {
		number++
		torn = !bytes.HasSuffix(text, []byte("\n"))
		var line letterLine
		switch err := json.Unmarshal(text, &line); {
		case line.Version > letterVersion:
			return nil, false, fmt.Errorf("%s is left as it is, because %w", path, newerFormat(line.Version))
		case err == nil && line.Version > 0 && line.ExecutionID > 0:
			letters[line.ExecutionID] = line.DeadLetter
		case !torn && len(bytes.TrimSpace(text)) > 0:
			return nil, false, fmt.Errorf("line %d of %s is no dead letter; mend or remove that line", number, path)
		}
	}
	return letters, torn, nil
}

// DeadLetters returns the dead letters by id.
func (s *Store) DeadLetters() []DeadLetter { return sorted(s.letters) }

// AddDeadLetters puts letters on disk. Call it before the state that passes their ids is saved.
func (s *Store) AddDeadLetters(letters ...DeadLetter) error {
	if len(letters) == 0 {
		return nil
	}
	for _, letter := range letters {
		s.letters[letter.ExecutionID] = letter
	}
	return s.write(func() error {
		if s.torn {
			return s.rewriteLetters()
		}
		err := appendSynced(lettersPath(s.path), encodeLetters(letters))
		s.torn = err != nil
		return err
	})
}

// RemoveDeadLetters removes the letters of those ids that have one.
func (s *Store) RemoveDeadLetters(ids ...int64) error {
	before := len(s.letters)
	for _, id := range ids {
		delete(s.letters, id)
	}
	if len(s.letters) == before {
		return nil
	}
	return s.write(s.rewriteLetters)
}

func (s *Store) rewriteLetters() error {
	err := atomicfile.Write(lettersPath(s.path), encodeLetters(s.DeadLetters()))
	s.torn = err != nil
	return err
}

func encodeLetters(letters []DeadLetter) []byte {
	var lines bytes.Buffer
	encoder := json.NewEncoder(&lines)
	for _, letter := range letters {
		_ = encoder.Encode(letterLine{letterVersion, letter}) // these types always encode
	}
	return lines.Bytes()
}

func appendSynced(path string, content []byte) error {
	f, err := os.OpenFile(path, os.O_WRONLY|os.O_APPEND|os.O_CREATE, 0o644)
	if err != nil {
		return err
	}
	_, err = f.Write(content)
	return errors.Join(err, f.Sync(), f.Close(), atomicfile.SyncFolder(path))
}
