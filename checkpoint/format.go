package checkpoint

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"maps"
	"os"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/n8ntrace/n8ntrace/internal/textdecode"
)

const formatVersion = 2

// A line is one JSON object of a checkpoint file. The first holds a whole state. Each later one repeats the position,
// and has only the ids, keys and marks that changed. Every release must go on reading it.
type line struct {
	Version       int               `json:"version"`
	Cursor        *int64            `json:"cursor"`
	CursorCreated time.Time         `json:"cursor_created,omitzero"`
	Floor         int64             `json:"floor,omitempty"`
	FloorTime     time.Time         `json:"floor_time,omitzero"`
	Selection     map[string]string `json:"selection"`
	Instance      string            `json:"instance,omitempty"`
	Backend       string            `json:"backend,omitempty"`
	Gaps          []Gap             `json:"gaps,omitempty"`
	Updated       time.Time         `json:"updated"`

	Unfinished []int64               `json:"unfinished,omitempty"`
	Unsent     []int64               `json:"unsent,omitempty"`
	PartlySent map[int64]int         `json:"partly_sent,omitempty"`
	Doubted    map[int64]crashedRow  `json:"doubted,omitempty"`
	Unanswered map[time.Time][]int64 `json:"unanswered,omitempty"`
	Incomplete map[int64]bool        `json:"incomplete,omitempty"`
	OwedKeys   map[string]owedKey    `json:"owed_keys,omitempty"`
	Marks      map[string]int64      `json:"marks,omitempty"`

	Done         []int64  `json:"done,omitempty"`
	DoneKeys     []string `json:"done_keys,omitempty"`
	DroppedMarks []string `json:"dropped_marks,omitempty"`
}

// A crashedRow holds a Debt's DoubtedSince and RowVersion.
type crashedRow struct {
	Since      time.Time `json:"since"`
	RowVersion string    `json:"row_version,omitempty"`
}

// owedKey is a Debt as it is stored.
type owedKey struct {
	Finished        bool      `json:"finished,omitempty"`
	SpansSent       int       `json:"spans_sent,omitempty"`
	DoubtedSince    time.Time `json:"doubted_since,omitzero"`
	RowVersion      string    `json:"row_version,omitempty"`
	UnansweredSince time.Time `json:"unanswered_since,omitzero"`
	Incomplete      bool      `json:"incomplete,omitempty"`
}

func encodeWhole(s *State) ([]byte, error) {
	return encodeChanges(s, Changes{
		IDs: slices.Sorted(maps.Keys(s.Owed)), Keys: slices.Collect(maps.Keys(s.OwedKeys)), Marks: slices.Collect(maps.Keys(s.Marks)),
	})
}

func encodeChanges(s *State, changes Changes) ([]byte, error) {
	l := line{
		Version: formatVersion, Cursor: &s.Cursor, CursorCreated: s.CursorCreated, Floor: s.Floor, FloorTime: s.FloorTime,
		Selection: s.Selection, Instance: s.Instance, Backend: s.Backend, Gaps: s.Gaps, Updated: s.Updated,
		PartlySent: map[int64]int{}, Doubted: map[int64]crashedRow{}, Unanswered: map[time.Time][]int64{},
		Incomplete: map[int64]bool{}, OwedKeys: map[string]owedKey{}, Marks: map[string]int64{},
	}
	for _, id := range changes.IDs {
		if debt, owed := s.Owed[id]; owed {
			l.addOwed(id, debt)
		} else {
			l.Done = append(l.Done, id)
		}
	}
	for _, key := range changes.Keys {
		if debt, owed := s.OwedKeys[key]; owed {
			l.OwedKeys[key] = owedKey(debt)
		} else {
			l.DoneKeys = append(l.DoneKeys, key)
		}
	}
	for _, name := range changes.Marks {
		if mark, kept := s.Marks[name]; kept {
			l.Marks[name] = mark
		} else {
			l.DroppedMarks = append(l.DroppedMarks, name)
		}
	}
	content, err := json.Marshal(l)
	return append(content, '\n'), err
}

func (l *line) addOwed(id int64, debt Debt) {
	if debt.Finished {
		l.Unsent = append(l.Unsent, id)
	} else {
		l.Unfinished = append(l.Unfinished, id)
	}
	if debt.SpansSent > 0 {
		l.PartlySent[id] = debt.SpansSent
	}
	if debt.Incomplete {
		l.Incomplete[id] = true
	}
	if !debt.DoubtedSince.IsZero() {
		l.Doubted[id] = crashedRow{debt.DoubtedSince, debt.RowVersion}
	}
	if since := debt.UnansweredSince.UTC(); !since.IsZero() {
		l.Unanswered[since] = append(l.Unanswered[since], id)
	}
}

// Read returns the state in a checkpoint file without taking its lock, or the zero State if there is no file.
// A file that holds only a number is read as a cursor.
func Read(path string) (*State, error) {
	content, err := os.ReadFile(path)
	if errors.Is(err, fs.ErrNotExist) {
		return &State{}, nil
	}
	if err != nil {
		return nil, fmt.Errorf("cannot read the checkpoint: %w; check CHECKPOINT_FILE and its permissions", err)
	}
	state, err := decode(textdecode.String(content))
	if err != nil {
		return nil, fmt.Errorf("the checkpoint %s is left as it is, because %w", path, err)
	}
	return state, nil
}

var errDamaged = errors.New("it cannot be read; restore it if you have a copy from after the last run, or else follow " +
	"\"The checkpoint is lost\" in docs/on-call.md, since a run sends again whatever its checkpoint lacks")

func decode(text string) (*State, error) {
	if cursor, err := strconv.ParseUint(strings.TrimSpace(text), 10, 63); err == nil {
		return &State{Cursor: int64(cursor), Floor: int64(cursor)}, nil
	}
	s := &State{}
	decoder := json.NewDecoder(strings.NewReader(text))
	for first := true; ; first = false {
		rest := strings.TrimLeft(text[decoder.InputOffset():], " \r\n")
		var l line
		err := decoder.Decode(&l)
		switch {
		case l.Version > formatVersion:
			return nil, newerFormat(l.Version)
		case !first && errors.Is(err, io.EOF):
			return s, nil
		case !first && err != nil && !strings.Contains(rest, "\n"):
			return s, nil // half a last line: the write did not finish, so nothing was done on the strength of it
		case err != nil || !l.applyTo(s):
			return nil, errDamaged
		}
	}
}

// applyTo reports whether the line makes sense.
func (l *line) applyTo(s *State) bool {
	if l.Version < 1 || l.Cursor == nil || *l.Cursor < 0 {
		return false
	}
	s.CursorCreated, s.Floor, s.FloorTime, s.Updated = l.CursorCreated, l.Floor, l.FloorTime, l.Updated
	s.Selection, s.Instance, s.Backend = l.Selection, l.Instance, l.Backend
	if l.Version == 1 && l.Floor >= *l.Cursor {
		s.CursorCreated = time.Time{} // the cursor was put there by hand, past rows whose times version 1 did not note
	}
	s.Cursor, s.Gaps = 0, nil
	for _, gap := range l.Gaps {
		if gap.From <= s.Cursor || gap.To < gap.From {
			return false
		}
		s.OweGap(gap)
	}
	l.applyIDs(s)
	l.applyKeys(s)
	if s.Cursor > *l.Cursor {
		return false
	}
	s.Cursor = *l.Cursor
	return true
}

func (l *line) applyIDs(s *State) {
	unanswered := map[int64]time.Time{}
	for since, ids := range l.Unanswered {
		for _, id := range ids {
			unanswered[id] = since
		}
	}
	for i, id := range slices.Concat(l.Unfinished, l.Unsent) {
		s.Owe(id, Debt{
			Finished: i >= len(l.Unfinished), SpansSent: l.PartlySent[id], UnansweredSince: unanswered[id], Incomplete: l.Incomplete[id],
			DoubtedSince: l.Doubted[id].Since, RowVersion: l.Doubted[id].RowVersion,
		})
	}
	for _, id := range l.Done {
		delete(s.Owed, id)
	}
}

func (l *line) applyKeys(s *State) {
	for key, debt := range l.OwedKeys {
		s.OweKey(key, Debt(debt))
	}
	for _, key := range l.DoneKeys {
		delete(s.OwedKeys, key)
	}
	if len(s.Marks) == 0 && len(l.Marks) > 0 {
		s.Marks = l.Marks // a file's first line has one for each thread, which are not worth copying
	} else {
		maps.Copy(s.Marks, l.Marks)
	}
	for _, name := range l.DroppedMarks {
		delete(s.Marks, name)
	}
}

func newerFormat(version int) error {
	return fmt.Errorf("a newer n8ntrace wrote it (format version %d); upgrade this one", version)
}
