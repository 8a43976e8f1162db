package checkpoint

import (
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"os"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/n8ntrace/n8ntrace/internal/textdecode"
)

const formatVersion = 1

// file is the checkpoint as it is stored. Every release must go on reading it.
type file struct {
	Version       int               `json:"version"`
	Cursor        *int64            `json:"cursor"`
	CursorCreated time.Time         `json:"cursor_created,omitzero"`
	Floor         int64             `json:"floor,omitempty"`
	Selection     map[string]string `json:"selection"`
	Instance      string            `json:"instance,omitempty"`
	Unfinished    []int64           `json:"unfinished,omitempty"`
	Unsent        []int64           `json:"unsent,omitempty"`
	PartlySent    map[int64]int     `json:"partly_sent,omitempty"`
	Doubted       map[int64]doubt   `json:"doubted,omitempty"`
	Gaps          []Gap             `json:"gaps,omitempty"`
	Updated       time.Time         `json:"updated"`
}

type doubt struct {
	Since      time.Time `json:"since"`
	RowVersion string    `json:"row_version,omitempty"`
}

func encode(s *State) ([]byte, error) {
	f := file{
		Version: formatVersion, Cursor: &s.Cursor, CursorCreated: s.CursorCreated, Floor: s.Floor, Selection: s.Selection, Instance: s.Instance,
		PartlySent: map[int64]int{}, Doubted: map[int64]doubt{}, Gaps: s.Gaps, Updated: s.Updated,
	}
	for _, id := range slices.Sorted(maps.Keys(s.Owed)) {
		debt := s.Owed[id]
		if debt.Finished {
			f.Unsent = append(f.Unsent, id)
		} else {
			f.Unfinished = append(f.Unfinished, id)
		}
		if debt.SpansSent > 0 {
			f.PartlySent[id] = debt.SpansSent
		}
		if !debt.DoubtedSince.IsZero() {
			f.Doubted[id] = doubt{debt.DoubtedSince, debt.RowVersion}
		}
	}
	content, err := json.Marshal(f)
	return append(content, '\n'), err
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
	state, err := decode(strings.TrimSpace(textdecode.String(content)))
	if err != nil {
		return nil, fmt.Errorf("the checkpoint %s is left as it is, because %w", path, err)
	}
	return state, nil
}

func decode(text string) (*State, error) {
	damaged := errors.New("it cannot be read; restore it, or move it away and pass --start-after-id with the last id that was shipped")
	if cursor, err := strconv.ParseUint(text, 10, 63); err == nil {
		return &State{Cursor: int64(cursor), Floor: int64(cursor)}, nil
	}
	var f file
	err := json.Unmarshal([]byte(text), &f)
	if f.Version > formatVersion {
		return nil, newerFormat(f.Version)
	}
	if err != nil || f.Version < 1 || f.Cursor == nil || *f.Cursor < 0 {
		return nil, damaged
	}

	s := &State{CursorCreated: f.CursorCreated, Floor: f.Floor, Selection: f.Selection, Instance: f.Instance, Updated: f.Updated}
	for _, gap := range f.Gaps {
		if gap.From <= s.Cursor || gap.To < gap.From {
			return nil, damaged
		}
		s.OweGap(gap)
	}
	for i, id := range slices.Concat(f.Unfinished, f.Unsent) {
		d := f.Doubted[id]
		s.Owe(id, Debt{Finished: i >= len(f.Unfinished), SpansSent: f.PartlySent[id], DoubtedSince: d.Since, RowVersion: d.RowVersion})
	}
	if s.Cursor > *f.Cursor {
		return nil, damaged
	}
	s.Cursor = *f.Cursor
	return s, nil
}

func newerFormat(version int) error {
	return fmt.Errorf("a newer n8ntrace wrote it (format version %d); upgrade this one", version)
}
