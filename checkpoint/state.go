// Package checkpoint keeps, on disk, which executions have been shipped and which are still owed.
//
// A State is a cursor and the ids at or below it that are owed. Records that have no rising id, such as agents' turns,
// have marks and owed keys in place of those. A Store holds a State under a lock, writes it so that a crash spoils
// nothing, and keeps dead letters beside it.
package checkpoint

import (
	"cmp"
	"maps"
	"slices"
	"time"
)

// State says what is done. Every id at or below the cursor is, unless it is in Owed or in a Gap.
// The zero State has done nothing.
type State struct {
	Cursor int64
	// CursorCreated is when the newest row that the cursor has passed was created.
	CursorCreated time.Time
	// Floor is the id above which all that is done was shipped under this Selection and Instance.
	Floor int64
	// FloorTime is the same for the records that have keys: the start from which on they were. It is zero for all.
	FloorTime time.Time
	// Selection names the filters under which the cursor moved. It is nil when they are not known.
	Selection map[string]string
	// Instance is the name that the traces' ids were made with.
	Instance string
	// Backend names where the traces went. It is empty when that is not known.
	Backend string

	Owed map[int64]Debt
	Gaps []Gap // in order, and apart

	// Marks say how far the records that are no executions have been read, and OwedKeys which of those are not done.
	Marks    map[string]int64
	OwedKeys map[string]Debt

	Updated time.Time // when it was saved
}

// Debt is what is known of an owed record. The zero Debt is that of an unfinished one.
type Debt struct {
	// Finished is set for a record that was ready, but is not acknowledged.
	Finished  bool
	SpansSent int // how many of its first spans the backend has
	// DoubtedSince is when a waiting row was first seen as crashed, which n8n makes it for a moment as it restarts.
	// RowVersion identifies what was seen. They say nothing of requests.
	DoubtedSince time.Time
	RowVersion   string
	// UnansweredSince is when a request left with some of the other spans, and got no answer. The backend may have them.
	UnansweredSince time.Time
	// Incomplete is set when the backend is known to have some of those, so that none is sent without asking it which.
	Incomplete bool
}

// Gap is a run of ids that had no row, but may yet commit.
type Gap struct {
	From  int64     `json:"from"`
	To    int64     `json:"to"`
	Until time.Time `json:"until"` // a look after this time is the last
}

// Owe passes an id that is not done.
func (s *State) Owe(id int64, debt Debt) {
	s.Settle(id)
	if s.Owed == nil {
		s.Owed = map[int64]Debt{}
	}
	s.Owed[id] = debt
}

// OweKey notes a record that is not done. Deleting its key from OwedKeys says that it is.
func (s *State) OweKey(key string, debt Debt) {
	if s.OwedKeys == nil {
		s.OwedKeys = map[string]Debt{}
	}
	s.OwedKeys[key] = debt
}

// SetMark sets one of the Marks.
func (s *State) SetMark(name string, mark int64) {
	if s.Marks == nil {
		s.Marks = map[string]int64{}
	}
	s.Marks[name] = mark
}

// OweGap passes ids above the cursor that have no row yet.
func (s *State) OweGap(gap Gap) {
	if gap.From = max(gap.From, s.Cursor+1); gap.From <= gap.To {
		s.Gaps, s.Cursor = append(s.Gaps, gap), gap.To
	}
}

// Settle passes an id that is done. Ids between the cursor and it count as done too.
func (s *State) Settle(id int64) {
	s.Cursor = max(s.Cursor, id)
	delete(s.Owed, id)
	s.CloseGaps(id, id)
}

// CloseGaps stops waiting for the missing ids in a range.
func (s *State) CloseGaps(from, to int64) {
	first := s.firstGapEndingFrom(from)
	last := first
	var left []Gap
	for ; last < len(s.Gaps) && s.Gaps[last].From <= to; last++ {
		gap := s.Gaps[last]
		if gap.From < from {
			left = append(left, Gap{gap.From, from - 1, gap.Until})
		}
		if gap.To > to {
			left = append(left, Gap{to + 1, gap.To, gap.Until})
		}
	}
	s.Gaps = slices.Replace(s.Gaps, first, last, left...)
}

func (s *State) firstGapEndingFrom(id int64) int {
	i, _ := slices.BinarySearchFunc(s.Gaps, id, func(gap Gap, id int64) int { return cmp.Compare(gap.To, id) })
	return i
}

// Done reports whether nothing more is to be sent for an id.
func (s *State) Done(id int64) bool {
	_, owed := s.Owed[id]
	i := s.firstGapEndingFrom(id)
	return id <= s.Cursor && !owed && (i == len(s.Gaps) || s.Gaps[i].From > id)
}

// MoveCursor puts the cursor at id. What lies above will be read again; what is owed at or below stays owed.
func (s *State) MoveCursor(id int64) {
	if id > s.Cursor {
		s.Floor = id
	}
	maps.DeleteFunc(s.Owed, func(owed int64, _ Debt) bool { return owed > id })
	s.CloseGaps(id+1, s.Cursor)
	s.Cursor, s.Floor, s.CursorCreated = id, min(s.Floor, id), time.Time{}
}

// Clone returns a copy that shares nothing with s.
func (s *State) Clone() *State {
	clone := *s
	clone.Selection, clone.Owed, clone.Gaps = maps.Clone(s.Selection), maps.Clone(s.Owed), slices.Clone(s.Gaps)
	clone.Marks, clone.OwedKeys = maps.Clone(s.Marks), maps.Clone(s.OwedKeys)
	return &clone
}
