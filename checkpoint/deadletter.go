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
	"strings"
	"time"

	"github.com/n8ntrace/n8ntrace/internal/atomicfile"
)

// DeadLetter is a record that the checkpoint has passed without shipping it. It never holds a payload.
type DeadLetter struct {
	ExecutionID int64     `json:"execution_id"`
	Key         string    `json:"key,omitempty"` // of a record that is no execution, whose ExecutionID is 0
	Phase       string    `json:"phase"`
	Error       string    `json:"error"`
	Time        time.Time `json:"time"`
	// SpansSent, UnansweredSince and Incomplete are those of the record's Debt.
	SpansSent       int       `json:"spans_sent,omitempty"`
	UnansweredSince time.Time `json:"unanswered_since,omitzero"`
	Incomplete      bool      `json:"incomplete,omitempty"`
}

type letterID struct {
	execution int64
	key       string
}

func (l DeadLetter) id() letterID { return letterID{l.ExecutionID, l.Key} }

// letterLine is a line of the dead-letter file. A later line for a record replaces an earlier one, or removes it.
type letterLine struct {
	Version int `json:"version"`
	DeadLetter
	Removed bool `json:"removed,omitempty"`
}

const letterVersion = 2

func lettersPath(checkpoint string) string { return checkpoint + ".dead-letters.jsonl" }

// A letterFile is the dead letters, and the condition of the file that has them.
type letterFile struct {
	path    string
	letters map[letterID]DeadLetter
	lines   int
	torn    bool // it ends in half a line
}

// ReadDeadLetters returns a checkpoint's dead letters by key and id, without taking its lock.
func ReadDeadLetters(checkpoint string) ([]DeadLetter, error) {
	file, err := readLetters(atomicfile.Resolve(checkpoint))
	if err != nil {
		return nil, err
	}
	return file.sorted(), nil
}

// readLetters passes over half a last line: the write did not finish, so the checkpoint still owes that record.
func readLetters(checkpoint string) (*letterFile, error) {
	f := &letterFile{path: lettersPath(checkpoint), letters: map[letterID]DeadLetter{}}
	content, err := os.ReadFile(f.path)
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return nil, fmt.Errorf("cannot read the dead letters: %w; check the file's permissions", err)
	}
	for text := range bytes.Lines(content) {
		f.lines++
		f.torn = !bytes.HasSuffix(text, []byte("\n"))
		var line letterLine
		switch err := json.Unmarshal(text, &line); {
		case line.Version > letterVersion:
			return nil, fmt.Errorf("%s is left as it is, because %w", f.path, newerFormat(line.Version))
		case err == nil && line.Version > 0 && (line.ExecutionID > 0 || line.Key != ""):
			f.apply(line)
		case !f.torn && len(bytes.TrimSpace(text)) > 0:
			return nil, fmt.Errorf("line %d of %s is no dead letter; mend or remove that line", f.lines, f.path)
		}
	}
	return f, nil
}

func (f *letterFile) apply(line letterLine) {
	if line.Removed {
		delete(f.letters, line.id())
	} else {
		f.letters[line.id()] = line.DeadLetter
	}
}

func (f *letterFile) sorted() []DeadLetter {
	return slices.SortedFunc(maps.Values(f.letters), func(a, b DeadLetter) int {
		return cmp.Or(strings.Compare(a.Key, b.Key), cmp.Compare(a.ExecutionID, b.ExecutionID))
	})
}

// save appends lines that have been applied. It writes the file anew once half of it is out of date.
func (f *letterFile) save(lines []letterLine) (err error) {
	if f.lines += len(lines); f.torn || f.lines >= 2*len(f.letters) {
		f.lines = len(f.letters)
		err = atomicfile.Write(f.path, encodeLetters(linesOf(f.sorted())))
	} else {
		err = atomicfile.Append(f.path, encodeLetters(lines))
	}
	f.torn = err != nil
	return err
}

func linesOf(letters []DeadLetter) []letterLine {
	lines := make([]letterLine, len(letters))
	for i, letter := range letters {
		lines[i] = letterLine{Version: letterVersion, DeadLetter: letter}
	}
	return lines
}

func encodeLetters(lines []letterLine) []byte {
	var content bytes.Buffer
	encoder := json.NewEncoder(&content)
	for _, line := range lines {
		_ = encoder.Encode(line) // these types always encode
	}
	return content.Bytes()
}

// DeadLetters returns the dead letters by key and id.
func (s *Store) DeadLetters() []DeadLetter { return s.letters.sorted() }

// AddDeadLetters puts letters on disk. Call it before the state that passes their records is saved.
func (s *Store) AddDeadLetters(letters ...DeadLetter) error { return s.saveLetters(linesOf(letters)) }

// RemoveDeadLetters removes the letters of those ids that have one.
func (s *Store) RemoveDeadLetters(ids ...int64) error {
	var lines []letterLine
	for _, id := range ids {
		lines = s.appendRemoval(lines, DeadLetter{ExecutionID: id})
	}
	return s.saveLetters(lines)
}

// RemoveDeadLetterKeys removes the letters of those keys that have one.
func (s *Store) RemoveDeadLetterKeys(keys ...string) error {
	var lines []letterLine
	for _, key := range keys {
		lines = s.appendRemoval(lines, DeadLetter{Key: key})
	}
	return s.saveLetters(lines)
}

func (s *Store) appendRemoval(lines []letterLine, letter DeadLetter) []letterLine {
	if old, found := s.letters.letters[letter.id()]; found {
		letter.Phase, letter.Time = old.Phase, old.Time
		return append(lines, letterLine{Version: letterVersion, DeadLetter: letter, Removed: true})
	}
	return lines
}

func (s *Store) saveLetters(lines []letterLine) error {
	if len(lines) == 0 {
		return nil
	}
	for _, line := range lines {
		s.letters.apply(line)
	}
	return s.write(func() error { return s.letters.save(lines) })
}
