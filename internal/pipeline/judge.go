package pipeline

import (
	"cmp"
	"time"

	"github.com/n8ntrace/n8ntrace/checkpoint"
	"github.com/n8ntrace/n8ntrace/internal/selection"
	"github.com/n8ntrace/n8ntrace/internal/source"
)

// neverShipped returns the reason to skip a row whatever becomes of it, or "".
func neverShipped(sel *selection.Selection, row *source.Row, owed bool, now time.Time) SkipReason {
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

// judge decides from a header alone.
func (s *scan) judge(row *source.Row, now time.Time) *Item {
	was, owed := s.state.Owed[row.ID]
	item := &Item{ID: row.ID, Row: row, step: skip, skipped: neverShipped(s.selection, row, owed, now), debt: checkpoint.Debt{SpansSent: was.SpansSent}}
	final := selection.IsFinal(row.Status)
	takes, notYet := s.selection.Takes(row, now)
	switch {
	case s.only != nil && !s.only(row.ID):
		item.skipped = Filtered
	case item.skipped == Deleted && final && takes: // what n8n was told not to save is marked while it runs
		item.pruned = 1
	case item.skipped != "":
	case !final, now.Sub(cmp.Or(row.StoppedAt, row.StartedAt, row.CreatedAt)) < s.cfg.SettleFor, notYet:
		item.step = wait
	case s.only == nil && doubts(row, was, now, s.cfg.SettleFor):
		item.step, item.debt.DoubtedSince, item.debt.RowVersion = wait, now, row.Version
		if was.RowVersion == row.Version && !was.DoubtedSince.IsZero() {
			item.debt.DoubtedSince = was.DoubtedSince
		}
	case !takes:
		item.skipped = Filtered
	default:
		whole := *row // a copy, or the page of headers would hold on to every body
		item.step, item.Row = convert, &whole
		s.bundles.Measure(item.Row)
	}
	return item
}

// doubts reports whether a row may be a waiting one that n8n, as it restarts, has marked as crashed for a moment.
// A later look must find the row untouched.
func doubts(row *source.Row, was checkpoint.Debt, now time.Time, settle time.Duration) bool {
	if row.Status != "crashed" || !row.HasWaitTill || was.Finished {
		return false
	}
	return was.DoubtedSince.IsZero() || was.RowVersion != row.Version || now.Sub(was.DoubtedSince) < settle
}

// skipInFile owes nothing: a file will not change, and there is no checkpoint for it.
func skipInFile(sel *selection.Selection, row *source.Row, taken bool, now time.Time) SkipReason {
	takes, _ := sel.Takes(row, now)
	switch reason := neverShipped(sel, row, false, now); {
	case reason != "":
		return reason
	case !selection.IsFinal(row.Status):
		return Unfinished
	case !takes:
		return Filtered
	case taken:
		return Repeated
	default:
		return ""
	}
}
