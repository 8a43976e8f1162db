package progress

import (
	"log/slog"
	"time"

	"github.com/n8ntrace/n8ntrace/checkpoint"
	"github.com/n8ntrace/n8ntrace/internal/times"
)

// Tracker keeps a state up to date as records are found and answered for, and saves it. It is not safe for concurrent use.
type Tracker struct {
	state *checkpoint.State
	dead  map[Ref]bool // the records that have a dead letter
	saver saver
	log   *slog.Logger

	unsaved unsaved
	changed bool
}

// unsaved is what has changed since the last save.
type unsaved struct {
	refs    map[Ref]bool
	marks   []string
	done    []Ref // whose dead letters go
	letters []checkpoint.DeadLetter
	moved   bool // the cursor was put somewhere, so anything may have changed
}

// TrackInMemory returns a Tracker that saves nothing, for a dry run or a run from files.
func TrackInMemory(state *checkpoint.State, letters []checkpoint.DeadLetter, log *slog.Logger) *Tracker {
	return newTracker(state, letters, noSaver{}, log)
}

func newTracker(state *checkpoint.State, letters []checkpoint.DeadLetter, s saver, log *slog.Logger) *Tracker {
	t := &Tracker{state: state, dead: map[Ref]bool{}, saver: s, log: log}
	for _, letter := range letters {
		t.dead[RefOf(letter)] = true
	}
	return t
}

// Snapshot returns a copy of the state.
func (t *Tracker) Snapshot() *checkpoint.State { return t.state.Clone() }

// Counts is where a Tracker stands.
type Counts struct {
	Cursor      int64
	Owed        int
	DeadLetters int
}

// Counts returns where it stands.
func (t *Tracker) Counts() Counts { return CountsOf(t.state, len(t.dead)) }

// CountsOf returns where a state with so many dead letters stands.
func CountsOf(state *checkpoint.State, deadLetters int) Counts {
	return Counts{state.Cursor, len(state.Owed) + len(state.OwedKeys), deadLetters}
}

// Debt returns what is known of an owed record.
func (t *Tracker) Debt(ref Ref) checkpoint.Debt {
	debt, _ := debtIn(t.state, ref)
	return debt
}

// OwesAny reports whether any owed record passes a test.
func (t *Tracker) OwesAny(test func(checkpoint.Debt) bool) bool {
	for _, debt := range AllOwed(t.state) {
		if test(debt) {
			return true
		}
	}
	return false
}

// Apply applies an entry. What the backend has, or may have, of a record stays known whatever a scan finds.
func (t *Tracker) Apply(e Entry) {
	t.move(e.Position)
	was, debt := t.Debt(e.Ref), e.Debt
	debt.SpansSent, debt.UnansweredSince, debt.Incomplete = was.SpansSent, was.UnansweredSince, was.Incomplete
	switch {
	case e.Ref == Ref{}:
	case e.Action == Skip:
		t.Done(e.Ref)
	default:
		debt.Finished = debt.Finished || e.Action == Ship
		t.Owe(e.Ref, debt)
	}
}

func (t *Tracker) move(to Position) {
	t.state.CursorCreated = times.Later(t.state.CursorCreated, to.Created)
	if to.OpenGap.To > 0 {
		t.state.OweGap(to.OpenGap)
	}
	if to.CloseGap.To > 0 {
		t.state.CloseGaps(to.CloseGap.From, to.CloseGap.To)
		t.changed = true
	}
	for name, mark := range to.Marks {
		if old, kept := t.state.Marks[name]; !kept || old != mark {
			t.state.SetMark(name, mark)
			t.unsaved.marks, t.changed = append(t.unsaved.marks, name), true
		}
	}
	for _, name := range to.DropMarks {
		delete(t.state.Marks, name)
		t.unsaved.marks, t.changed = append(t.unsaved.marks, name), true
	}
}

// moveCursor puts the cursor at an id. No row at or below it was created after a time.
func (t *Tracker) moveCursor(id int64, created time.Time) {
	t.state.MoveCursor(id)
	t.state.CursorCreated = created
	t.unsaved.moved, t.changed = true, true
	for ref := range t.dead {
		if ref.ID > id { // it will be read again, and after a restore it is another execution
			t.removeLetter(ref)
		}
	}
}

// Owe owes a record.
func (t *Tracker) Owe(ref Ref, debt checkpoint.Debt) {
	if was, owed := debtIn(t.state, ref); !owed || was != debt {
		Owe(t.state, ref, debt)
		t.touch(ref)
	}
}

// Done notes that nothing more is to be sent for a record, and removes its dead letter if it has one.
func (t *Tracker) Done(ref Ref) {
	t.settle(ref)
	t.removeLetter(ref)
}

func (t *Tracker) removeLetter(ref Ref) {
	if t.dead[ref] {
		delete(t.dead, ref)
		t.unsaved.done = append(t.unsaved.done, ref)
	}
}

// GiveUp makes a record a dead letter.
func (t *Tracker) GiveUp(ref Ref, phase Phase, reason string, debt checkpoint.Debt) {
	t.settle(ref)
	t.dead[ref] = true
	t.unsaved.letters = append(t.unsaved.letters, newLetter(ref, phase, reason, debt))
}

func (t *Tracker) settle(ref Ref) {
	if _, owed := debtIn(t.state, ref); owed {
		t.touch(ref)
	}
	t.changed = true
	if ref.Key != "" {
		delete(t.state.OwedKeys, ref.Key)
	} else {
		t.state.Settle(ref.ID)
	}
}

func (t *Tracker) touch(ref Ref) {
	if t.unsaved.refs == nil {
		t.unsaved.refs = map[Ref]bool{}
	}
	t.unsaved.refs[ref], t.changed = true, true
}

// Prepare is called before anything is sent, and fails if that could not be recorded.
func (t *Tracker) Prepare() error { return t.saver.prepare() }

// Save returns when what has changed is on disk.
func (t *Tracker) Save() error {
	if !t.changed {
		return nil
	}
	if err := t.saver.save(t.unsaved); err != nil {
		return err // the changes stay, for the save that ends the run
	}
	t.unsaved, t.changed = unsaved{}, false
	return nil
}

// SaveFailedRun is Save for a run of which nothing has reached the backend. If that was a first run or a shard's, it
// puts the checkpoint back as Prepare found it, so that a wrong key or address binds no later run to its filters or shards.
func (t *Tracker) SaveFailedRun() error {
	if undone, err := t.saver.undo(); undone {
		return err
	}
	return t.Save()
}
