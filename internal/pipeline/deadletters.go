package pipeline

import (
	"cmp"
	"context"
	"time"

	"github.com/n8ntrace/n8ntrace/checkpoint"
	"github.com/n8ntrace/n8ntrace/internal/selection"
)

func newLetter(id int64, phase, reason string, spansSent int) checkpoint.DeadLetter {
	return checkpoint.DeadLetter{ExecutionID: id, Phase: phase, Error: reason, Time: time.Now().UTC().Truncate(time.Second), SpansSent: spansSent}
}

func debtOf(letter checkpoint.DeadLetter) checkpoint.Debt {
	return checkpoint.Debt{Finished: true, SpansSent: letter.SpansSent}
}

// Retry ships the dead letters again, and returns how many are left. Those of a partial success are sent only on
// request, since the backend already has some of their spans.
func (p *Pipeline) Retry(ctx context.Context, tally *Tally, includePartial bool) (left int, err error) {
	var j journal = noJournal{}
	state, letters, err := ReadState(p.cfg)
	remaining := func() int { return len(letters) }
	if err == nil && !p.cfg.DryRun {
		var store *checkpoint.Store
		if store, err = OpenStore(p.cfg, p.log); err == nil {
			defer store.Close()
			state, letters, j = store.State, store.DeadLetters(), letterJournal{store}
			remaining = func() int { return len(store.DeadLetters()) }
		}
	}
	if err != nil {
		return 0, err
	}

	// To a scan, the letters are what a state owes.
	owed, held := &checkpoint.State{Cursor: state.Cursor, CursorCreated: state.CursorCreated}, 0
	for _, letter := range letters {
		switch {
		case letter.ExecutionID > state.Cursor: // the cursor was moved back, so it is the backfill's to send
		case letter.Phase == phasePartial && !includePartial:
			held++
		default:
			owed.Owe(letter.ExecutionID, debtOf(letter))
		}
	}
	if held > 0 {
		p.log.Warn("dead letters of a partial success are held back, as most of their spans arrived; --include-partial sends them again",
			"executions", held)
	}
	s, err := p.newScan(ctx, owed.Clone())
	if err == nil {
		err = s.checkSameDatabase()
	}
	if err != nil {
		return 0, err
	}
	s.upTo, s.selection = owed.Cursor, &selection.Selection{}

	opts := p.cfg.Shipping
	opts.ExpectRefusals = true
	r, err := p.newRun(ctx, newBook(owed, j, tally, p.log), opts)
	if err != nil {
		return 0, err
	}
	err = r.finish(r.pass(ctx, s.read))
	return remaining(), err
}

// letterJournal changes the dead letters, and leaves the checkpoint alone.
type letterJournal struct{ store *checkpoint.Store }

func (j letterJournal) prepare() error { return j.store.Reserve() }

func (j letterJournal) write(e entry) error {
	for _, r := range e.inProgress {
		e.letters = append(e.letters, newLetter(r.ExecutionID, phaseSend, "a retry stopped part of the way through", r.SpansSent))
	}
	return cmp.Or(j.store.AddDeadLetters(e.letters...), j.store.RemoveDeadLetters(e.done...))
}
