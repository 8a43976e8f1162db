package progress

import (
	"cmp"
	"time"

	"github.com/n8ntrace/n8ntrace/checkpoint"
)

// Phase is where a record failed, as logs and dead letters name it.
type Phase string

// The phases.
const (
	PhaseRead    Phase = "read"
	PhaseParse   Phase = "parse"
	PhaseMap     Phase = "map"
	PhaseSend    Phase = "send"
	PhasePartial Phase = "partial_success"
	PhaseSkipped Phase = "skipped"
)

func newLetter(ref Ref, phase Phase, reason string, debt checkpoint.Debt) checkpoint.DeadLetter {
	return checkpoint.DeadLetter{
		ExecutionID: ref.ID, Key: ref.Key, Phase: string(phase), Error: reason, Time: time.Now().UTC().Truncate(time.Second),
		SpansSent: debt.SpansSent, UnansweredSince: debt.UnansweredSince, Incomplete: debt.Incomplete,
	}
}

// RefOf returns the record of a dead letter.
func RefOf(letter checkpoint.DeadLetter) Ref { return Ref{ID: letter.ExecutionID, Key: letter.Key} }

// DebtOf returns what would be owed for a dead letter's record.
func DebtOf(letter checkpoint.DeadLetter) checkpoint.Debt {
	return checkpoint.Debt{Finished: true, SpansSent: letter.SpansSent, UnansweredSince: letter.UnansweredSince, Incomplete: letter.Incomplete}
}

// OwingLetters returns a state at the same position that owes the records of some dead letters, and nothing else.
func OwingLetters(state *checkpoint.State, letters []checkpoint.DeadLetter) *checkpoint.State {
	owing := state.Clone()
	owing.Owed, owing.OwedKeys = nil, nil
	for _, letter := range letters {
		// One that is owed as well, or lies above a cursor that was moved back, is the backfill's to send.
		if _, owed := debtIn(state, RefOf(letter)); !owed && letter.ExecutionID <= state.Cursor {
			Owe(owing, RefOf(letter), DebtOf(letter))
		}
	}
	return owing
}

func removeLetters(store *checkpoint.Store, refs []Ref) error {
	ids, keys := splitRefs(refs)
	return cmp.Or(store.RemoveDeadLetters(ids...), store.RemoveDeadLetterKeys(keys...))
}

func splitRefs(refs []Ref) (ids []int64, keys []string) {
	for _, ref := range refs {
		if ref.Key != "" {
			keys = append(keys, ref.Key)
		} else {
			ids = append(ids, ref.ID)
		}
	}
	return ids, keys
}
