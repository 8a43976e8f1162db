package pipeline

import (
	"cmp"
	"context"

	"github.com/n8ntrace/n8ntrace/checkpoint"
	"github.com/n8ntrace/n8ntrace/internal/progress"
	"github.com/n8ntrace/n8ntrace/internal/retrywait"
	"github.com/n8ntrace/n8ntrace/internal/source"
)

// Backfill ships every finished record that has not been shipped, and with --follow goes on doing so.
func (p *Pipeline) Backfill(ctx context.Context, stats *Stats) error {
	if p.source == nil {
		return p.backfillFiles(ctx, stats)
	}
	tracker, closeTracker, err := p.openTracker()
	if err != nil {
		return err
	}
	defer closeTracker()
	stats.SetCheckpoint(tracker.Counts())
	resends, err := p.applySettings(ctx, tracker)
	if err != nil {
		return err
	}
	p.warnOfUnknownWorkflows(ctx)

	r, err := p.newRun(ctx, tracker, stats, p.cfg.Shipping)
	if err != nil {
		return err
	}
	switch {
	case resends:
		err = r.resend(ctx)
	case p.cfg.Follow:
		err = r.follow(ctx)
	default:
		err = r.ship(ctx, r.newPass())
	}
	if ignoreLimit(err) == nil {
		err = r.awaitDoubts(ctx)
	}
	if err = r.finish(err); err == nil && p.cfg.MetricsFile != "" && !stats.Standing().CaughtUp {
		p.noteOldestUnsent(ctx, tracker.Snapshot(), stats)
	}
	return err
}

func (p *Pipeline) backfillFiles(ctx context.Context, stats *Stats) error {
	r, err := p.newRun(ctx, progress.TrackInMemory(&checkpoint.State{}, nil, p.log), stats, p.cfg.Shipping)
	if err != nil {
		return err
	}
	r.outcomes.log.showAll = true // a run from files keeps no dead letters, so the log is all that names them
	pass := r.newPass()
	pass.State.Cursor = p.cfg.After()
	return cmp.Or(r.finish(r.ship(ctx, pass)), stats.badLinesError())
}

// openTracker locks the checkpoint, unless this is a dry run.
func (p *Pipeline) openTracker() (_ *progress.Tracker, release func(), _ error) {
	if p.cfg.DryRun {
		state, letters, err := progress.ReadState(p.cfg)
		return progress.TrackInMemory(state, letters, p.log), func() {}, err
	}
	store, err := progress.OpenStore(p.cfg, p.log)
	if err != nil {
		return nil, nil, err
	}
	return progress.TrackCheckpoint(store, progress.StatePath(p.cfg), p.log), store.Close, nil
}

// applySettings holds the run's range and filters against the checkpoint, and notes them in it. It reports whether the
// run sends a closed range again, which changes neither the cursor nor the filters.
func (p *Pipeline) applySettings(ctx context.Context, tracker *progress.Tracker) (resends bool, err error) {
	cfg, state := p.cfg, tracker.Snapshot()
	if cfg.StartAfterID != nil {
		closed := cfg.EndID > 0 && cfg.EndID <= state.Cursor || cfg.Limit > 0
		if resends, err = p.executionScanner().StartAfter(ctx, tracker, *cfg.StartAfterID, closed); resends || err != nil {
			return resends, err
		}
	} else if err := progress.CheckSelection(state, &cfg.Selection); err != nil {
		if !cfg.DryRun {
			return false, err
		}
		p.log.Warn("a real run would stop here", "error", err.Error())
	}
	tracker.Adopt(progress.Settings{Selection: &cfg.Selection, Instance: cfg.Mapping.Instance, Backend: cfg.BackendID()})
	return false, tracker.Save()
}

// A workflowLister is a source that can tell which workflows n8n has.
type workflowLister interface {
	UnknownWorkflows(ctx context.Context, ids []string) ([]string, error)
}

func (p *Pipeline) warnOfUnknownWorkflows(ctx context.Context) {
	lister, ok := p.source.(workflowLister)
	if !ok || len(p.cfg.Selection.WorkflowIDs) == 0 {
		return
	}
	unknown, _ := lister.UnknownWorkflows(ctx, p.cfg.Selection.WorkflowIDs) // the scan reports a source that is away
	for _, id := range unknown {
		p.log.Warn("n8n has no workflow with this --workflow-id, so it selects nothing; the id is the last part of the workflow's address", "workflow_id", id)
	}
}

// resend ships executions that the cursor has passed, from --start-after-id on.
func (r *run) resend(ctx context.Context) error {
	pass := r.newPass()
	r.resending = true
	pass.State, pass.FromCheckpoint, pass.Resend = &checkpoint.State{Cursor: r.cfg.After()}, false, true
	pass.EndID = min(cmp.Or(pass.EndID, pass.Checkpoint.Cursor), pass.Checkpoint.Cursor)
	r.kinds = []*kind{{Scanner: r.executionScanner(), convert: r.convertExecution}}
	return r.ship(ctx, pass)
}

// follow polls for ever, or with --end-id until every execution up to it is done.
func (r *run) follow(ctx context.Context) error {
	for told := false; ; {
		var end source.Extent
		if r.cfg.EndID > 0 {
			var err error
			if end, err = r.source.Extent(ctx, r.cfg.EndID); err != nil {
				return err
			}
		}
		if err := r.ship(ctx, r.newPass()); err != nil {
			return err
		}
		if r.cfg.EndID > 0 && end.TopID >= r.cfg.EndID {
			state := r.outcomes.snapshot()
			if state.Cursor >= end.CursorID && !progress.OwesUpTo(state, r.cfg.EndID) {
				return nil
			}
			if !told {
				r.log.Info("--end-id is reached; waiting for the executions up to it that are not ready, which n8ntrace status lists")
				told = true
			}
		}
		if err := retrywait.Sleep(ctx, r.cfg.PollInterval); err != nil {
			return err
		}
	}
}
