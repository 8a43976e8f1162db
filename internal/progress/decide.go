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
	entry := Entry{Ref: Ref{ID: row.ID}, Action: Skip, Reason: neverShipped(s.Selection, row, owed, now)}
	final, ended := selection.IsFinal(row.Status), cmp.Or(row.StoppedAt, row.StartedAt, row.CreatedAt)
	takes, notYet := s.Selection.Takes(row, now)
	switch {
	case s.ShippedOnly && !s.Checkpoint.Done(row.ID):
		entry.Reason = Filtered
	case entry.Reason == Deleted && final && takes: // what n8n was told not to save is marked while it runs
		entry.Pruned = 1
	case entry.Reason != "":
	case !final:
		entry.Action, entry.Reason = Wait, Unfinished
	case now.Sub(ended) < s.SettleFor:
		entry.Action, entry.Reason = Wait, Settling
	case notYet:
		entry.Action, entry.Reason = Wait, TooNew
	case !s.wasShipped(row.ID) && mayBeWaiting(row, was, now, s.SettleFor):
		entry.Action, entry.Reason, entry.Debt = Wait, MayBeWaiting, checkpoint.Debt{DoubtedSince: now, RowVersion: row.Version}
		if was.RowVersion == row.Version && !was.DoubtedSince.IsZero() {
			entry.Debt.DoubtedSince = was.DoubtedSince
		}
	case !takes:
		entry.Reason = Filtered
	case s.MaxAge > 0 && !row.StartedAt.IsZero() && now.Sub(row.StartedAt) > s.MaxAge:
		entry.Reason = TooOld
	default:
		whole := *row // a copy, or the page of headers would hold on to every body
		s.Bundles.Measure(&whole)
		entry.Action, entry.Record = Ship, &whole
	}
	return entry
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
