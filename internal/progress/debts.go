package progress

import (
	"iter"
	"maps"

	"github.com/n8ntrace/n8ntrace/checkpoint"
)

// debtIn returns what a state knows of a record, and whether it owes it.
func debtIn(state *checkpoint.State, ref Ref) (debt checkpoint.Debt, owed bool) {
	if ref.Key != "" {
		debt, owed = state.OwedKeys[ref.Key]
	} else {
		debt, owed = state.Owed[ref.ID]
	}
	return debt, owed
}

// Owe makes a state owe a record.
func Owe(state *checkpoint.State, ref Ref, debt checkpoint.Debt) {
	if ref.Key != "" {
		state.OweKey(ref.Key, debt)
	} else {
		state.Owe(ref.ID, debt)
	}
}

// HasStarted reports whether a state has passed any record.
func HasStarted(state *checkpoint.State) bool {
	return state.Cursor > 0 || len(state.Marks)+len(state.OwedKeys) > 0
}

// AllOwed yields the records that a state owes, in no order.
func AllOwed(state *checkpoint.State) iter.Seq2[Ref, checkpoint.Debt] {
	return func(yield func(Ref, checkpoint.Debt) bool) {
		for id, debt := range state.Owed {
			if !yield(Ref{ID: id}, debt) {
				return
			}
		}
		for key, debt := range state.OwedKeys {
			if !yield(Ref{Key: key}, debt) {
				return
			}
		}
	}
}

// OwesUpTo reports whether a state owes an execution up to an id, or waits for one to commit.
func OwesUpTo(state *checkpoint.State, end int64) bool {
	for id := range state.Owed {
		if id <= end {
			return true
		}
	}
	return len(state.Gaps) > 0 && state.Gaps[0].From <= end
}

// KeepOwed removes from a snapshot the owed records that do not pass a test, so that a scan takes them as done.
func KeepOwed(state *checkpoint.State, keep func(checkpoint.Debt) bool) {
	maps.DeleteFunc(state.Owed, func(_ int64, debt checkpoint.Debt) bool { return !keep(debt) })
	maps.DeleteFunc(state.OwedKeys, func(_ string, debt checkpoint.Debt) bool { return !keep(debt) })
}
