package pipeline

import (
	"context"
	"slices"
	"time"

	"github.com/n8ntrace/n8ntrace/checkpoint"
	"github.com/n8ntrace/n8ntrace/internal/confirm"
	"github.com/n8ntrace/n8ntrace/internal/progress"
	"github.com/n8ntrace/n8ntrace/internal/retrywait"
	"github.com/n8ntrace/n8ntrace/internal/selection"
)

func isAnswered(debt checkpoint.Debt) bool { return debt.UnansweredSince.IsZero() }
func isInDoubt(debt checkpoint.Debt) bool  { return !isAnswered(debt) }

// resolveDoubts asks the backend about the items that are in doubt, and returns all that have something to send. It
// removes the shipments of those that must wait for another look.
func (r *run) resolveDoubts(ctx context.Context, items []*Item, shipments map[progress.Ref]*shipment) []*Item {
	var doubted []*Item
	var doubts []confirm.Doubt
	for _, item := range items {
		if debt := shipments[item.Ref].debt; isInDoubt(debt) {
			doubted = append(doubted, item)
			doubts = append(doubts, confirm.Doubt{Trace: item.Trace, SpansSent: debt.SpansSent, Since: debt.UnansweredSince, Incomplete: debt.Incomplete})
		}
	}
	findings := slices.Repeat([]confirm.Finding{{Next: confirm.SendAll}}, len(doubts))
	if r.checker != nil {
		findings = r.checker.Look(ctx, doubts)
	}
	for i, item := range doubted {
		if findings[i].Next != confirm.Leave {
			r.lookedAt++
		}
		switch s := shipments[item.Ref]; findings[i].Next {
		case confirm.Wait, confirm.Leave:
			delete(shipments, item.Ref)
		case confirm.Done:
			s.counts.confirmed = true
		case confirm.SendAbsent:
			part := *item.Trace
			part.Spans = findings[i].Absent
			item.Trace, s.partial, s.counts.resent = &part, true, true
			s.debt.Incomplete = true // should this request get no answer either, the others must not be sent
			r.encode(item)
		case confirm.SendAll:
			s.debt.UnansweredSince, s.debt.Incomplete, s.counts.resent = time.Time{}, false, true
		}
	}
	return slices.DeleteFunc(items, func(item *Item) bool { return shipments[item.Ref] == nil || shipments[item.Ref].counts.confirmed })
}

// awaitDoubts looks at the records that are in doubt until each is confirmed or sent again. It leaves those that a
// pass does not give, such as records of a kind that is not selected, and those that the checker leaves.
func (r *run) awaitDoubts(ctx context.Context) error {
	if r.checker == nil {
		return nil
	}
	for first := true; r.outcomes.hasDoubts(); first = false {
		state := r.outcomes.snapshot()
		progress.KeepOwed(state, isInDoubt)
		if first {
			r.log.Info("some traces may not have arrived; asking Langfuse which of their spans it has, and sending again those still absent after CONFIRM_AFTER",
				"traces", len(state.Owed)+len(state.OwedKeys), "confirm_after", r.cfg.ConfirmAfter.String())
		}
		if err := retrywait.Sleep(ctx, time.Until(r.checker.NextLook())); err != nil {
			return err
		}
		pass, lookedAt := r.newPass(), r.lookedAt
		pass.State, pass.FromCheckpoint, pass.OwedOnly = state, false, true
		pass.Selection = &selection.Selection{} // they were selected when they were sent
		if err := r.ship(ctx, pass); err != nil || r.lookedAt == lookedAt {
			return err
		}
	}
	return nil
}
