package progress

import (
	"cmp"
	"time"

	"github.com/n8ntrace/n8ntrace/checkpoint"
	"github.com/n8ntrace/n8ntrace/internal/selection"
	"github.com/n8ntrace/n8ntrace/internal/source"
)

// neverShipped returns the reason to skip a row whatever becomes of it, or "".
func neverShipped(sel *selection.Selection, row *source.Row, owed bool, now time.Time) Reason {
	switch {
	case !sel.Shard.Owns(row.ID):
		return OtherShard
	case !sel.MayTake(row), !owed && sel.TooOld(row, now):
		return Filtered
	case row.Deleted:
		return Deleted
	default:
		return ""
	}
}

// firstLook decides about a row that the position has not passed yet.
func (s *executionScan) firstLook(row *source.Row, now time.Time) Entry {
	entry := s.decide(row, now)
	// Where the source does not say when a row was created, it was no later than now, by a clock that may drop fractions.
	entry.Position.Created = cmp.Or(row.CreatedAt, now.Add(time.Second))
	return entry
}

// decide needs a header alone.
func (s *executionScan) decide(row *source.Row, now time.Time) Entry {
	was, owed := s.State.Owed[row.ID]
	ref, never := Ref{ID: row.ID}, neverShipped(s.Selection, row, owed, now)
	final, ended := selection.IsFinal(row.Status), cmp.Or(row.StoppedAt, row.StartedAt, row.CreatedAt)
	takes, notYet := s.Selection.Takes(row, now)
	switch {
	case s.ShippedOnly && !s.Checkpoint.Done(row.ID):
		return skipEntry(ref, Filtered)
	case never == Deleted && final && takes: // what n8n was told not to save is marked while it runs
		return Entry{Ref: ref, Action: Skip, Reason: Deleted, Pruned: 1}
	case never != "":
		return skipEntry(ref, never)
	case !final:
		return waitEntry(ref, Unfinished)
	case now.Sub(ended) < s.SettleFor:
		return waitEntry(ref, Settling)
	case notYet:
		return waitEntry(ref, TooNew)
	case !s.wasShipped(row.ID) && mayBeWaiting(row, was, now, s.SettleFor):
		debt := checkpoint.Debt{DoubtedSince: now, RowVersion: row.Version}
		if was.RowVersion == row.Version && !was.DoubtedSince.IsZero() {
			debt.DoubtedSince = was.DoubtedSince
		}
		return Entry{Ref: ref, Action: Wait, Reason: MayBeWaiting, Debt: debt}
	case !takes:
		return skipEntry(ref, Filtered)
	case s.MaxAge > 0 && !row.StartedAt.IsZero() && now.Sub(row.StartedAt) > s.MaxAge:
		return skipEntry(ref, TooOld)
	}
	whole := *row // a copy, or the page of headers would hold on to every body
	s.Bundles.Measure(&whole)
	return Entry{Ref: ref, Action: Ship, Record: &whole}
}

// wasShipped is for the passes that look again at what the checkpoint has done.
func (s *executionScan) wasShipped(id int64) bool {
	return (s.ShippedOnly || s.Resend) && s.Checkpoint.Done(id)
}

// mayBeWaiting reports whether a row may be a waiting one that n8n, as it restarts, has marked as crashed for a moment.
// A later look must find the row untouched.
func mayBeWaiting(row *source.Row, was checkpoint.Debt, now time.Time, settle time.Duration) bool {
	if row.Status != "crashed" || !row.HasWaitTill || was.Finished {
		return false
	}
	return was.DoubtedSince.IsZero() || was.RowVersion != row.Version || now.Sub(was.DoubtedSince) < settle
}

// found returns the entry of a row that was asked for by its id.
func found(row *source.Row) Entry {
	entry := Entry{Ref: Ref{ID: row.ID}, Action: Ship, Record: row}
	if row.Deleted {
		entry.Reason = Deleted
	} else if !selection.IsFinal(row.Status) {
		entry.Reason = Unfinished
	}
	return entry
}
