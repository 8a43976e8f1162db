package pipeline

import (
	"cmp"
	"context"
	"fmt"
	"maps"

	"github.com/n8ntrace/n8ntrace/checkpoint"
	"github.com/n8ntrace/n8ntrace/internal/retrywait"
	"github.com/n8ntrace/n8ntrace/internal/selection"
	"github.com/n8ntrace/n8ntrace/internal/usageerr"
)

// Backfill ships every finished execution that has not been shipped, and with --follow goes on doing so.
func (p *Pipeline) Backfill(ctx context.Context, tally *Tally) error {
	if p.db == nil {
		return p.backfillFiles(ctx, tally)
	}
	var state *checkpoint.State
	var j journal = noJournal{}
	var err error
	if p.cfg.DryRun {
		state, _, err = ReadState(p.cfg)
	} else {
		var store *checkpoint.Store
		if store, err = OpenStore(p.cfg, p.log); err == nil {
			defer store.Close()
			state, j = store.State, checkpointJournal{store}
		}
	}
	if err != nil {
		return err
	}
	changed, err := p.adopt(state)
	if err != nil {
		return err
	}

	b := newBook(state, j, tally, p.log)
	b.changed = changed
	r, err := p.newRun(ctx, b, p.cfg.Shipping)
	if err != nil {
		return err
	}
	for err = r.scanOnce(ctx); err == nil && p.cfg.Follow; {
		if err = retrywait.Sleep(ctx, p.cfg.PollInterval); err == nil {
			err = r.scanOnce(ctx)
		}
	}
	return r.finish(err)
}

func (r *run) scanOnce(ctx context.Context) error {
	s, err := r.newScan(ctx, r.book.snapshot())
	if err != nil {
		return err
	}
	if moved := r.cfg.StartAfterID; moved == nil || *moved != s.state.Cursor {
		if err := s.checkSameDatabase(); err != nil {
			return err
		}
	}
	r.book.tally.update(func(_ *Summary, progress *Progress) { progress.Done, progress.Total = 0, s.size() })
	return r.pass(ctx, s.read)
}

func (p *Pipeline) backfillFiles(ctx context.Context, tally *Tally) error {
	r, err := p.newRun(ctx, newBook(&checkpoint.State{}, noJournal{}, tally, p.log), p.cfg.Shipping)
	if err != nil {
		return err
	}
	return cmp.Or(r.finish(r.pass(ctx, p.fileSource(p.cfg.After()))), badLinesError(tally.Summary().BadLines))
}

// adopt applies --start-after-id and the selection to a state, and reports whether it must be saved for that.
func (p *Pipeline) adopt(state *checkpoint.State) (changed bool, err error) {
	changed = state.Selection == nil && state.Cursor > 0
	if id := p.cfg.StartAfterID; id != nil {
		if *id < state.Cursor {
			p.log.Warn("--start-after-id is below the checkpoint; what was shipped in between is sent again, and Langfuse charges it twice",
				"start_after_id", *id, "cursor", state.Cursor)
		}
		state.MoveCursor(*id)
		changed = true
	} else if err := CheckSelection(state, &p.cfg.Selection); err != nil {
		if !p.cfg.DryRun {
			return false, err
		}
		p.log.Warn("a real run would stop here", "error", err.Error())
	}
	record, instance := p.cfg.Selection.Record(), p.cfg.Mapping.Instance
	if state.Selection != nil && state.Cursor > 0 && state.Instance != instance {
		p.log.Warn("the checkpoint was made with another --instance, so the trace ids change from here on", "was", state.Instance, "is", instance)
	}
	if state.Instance != instance || !maps.Equal(state.Selection, record) {
		state.Floor, changed = state.Cursor, changed || state.Cursor > 0
	}
	state.Selection, state.Instance = record, instance
	return changed, nil
}

// CheckSelection refuses filters other than those under which the cursor moved.
func CheckSelection(state *checkpoint.State, sel *selection.Selection) error {
	if state.Selection == nil || state.Cursor == 0 || maps.Equal(state.Selection, sel.Record()) {
		return nil
	}
	return usageerr.Errorf("the checkpoint was made with %s, and this run has %s, which would skip executions for good; "+
		"use the same filters, or another --checkpoint-file, or pass --start-after-id %d once to change them from here on",
		selection.Describe(state.Selection), selection.Describe(sel.Record()), state.Cursor)
}

// checkSameDatabase refuses a cursor that this database has never reached.
func (s *scan) checkSameDatabase() error {
	e, state := s.extent, s.state
	if state.Cursor <= e.TopID || state.Cursor <= e.Sequence {
		return nil
	}
	// Without the sequence, the newest rows may only have been deleted. Then what remains is no newer than they were.
	if e.Sequence < 0 && (e.TopID == 0 || !state.Done(e.TopID) || !state.CursorCreated.IsZero() && !e.TopCreated.After(state.CursorCreated)) {
		return nil
	}
	return fmt.Errorf("the checkpoint is at id %d, but the database's highest is %d, so it was restored or is another one; "+
		"check the connection, or pass --start-after-id %[2]d once, with a new --instance since the ids will repeat", state.Cursor, e.TopID)
}
