package pipeline

import (
	"cmp"
	"context"
	"time"

	"github.com/n8ntrace/n8ntrace/internal/confirm"
	"github.com/n8ntrace/n8ntrace/internal/media"
	"github.com/n8ntrace/n8ntrace/internal/progress"
	"github.com/n8ntrace/n8ntrace/internal/selection"
	"github.com/n8ntrace/n8ntrace/shipper"
)

// A run is the end of the pipeline that ships.
type run struct {
	*Pipeline
	kinds    []*kind
	filters  *selection.Selection
	outcomes *outcomes
	stats    *Stats
	limit    limit
	// rootOnly ships an execution without the data that a setting or a mount could still bring back.
	rootOnly bool
	// resending is set when the run sends a range below the cursor, with filters that need not be the checkpoint's.
	resending bool
	// needsTraces is set for a pass that looks at its records and traces again once they are encoded.
	needsTraces bool

	shipper  *shipper.Shipper // nil in a dry run
	uploader *media.Uploader  // nil unless files are uploaded
	checker  *confirm.Checker // nil unless the backend can be asked what it has
	// lookedAt counts the looks at records in doubt, but for those that only a later run can resolve.
	lookedAt int
}

func (p *Pipeline) newRun(ctx context.Context, tracker *progress.Tracker, stats *Stats, opts shipper.Options) (_ *run, err error) {
	r := &run{
		Pipeline: p, kinds: p.selected, filters: &p.cfg.Selection, outcomes: newOutcomes(tracker, stats, p.log), stats: stats,
		rootOnly: p.source == nil,
	}
	// One that is in doubt was counted when it was first sent, and may be looked at many times.
	r.limit = limit{most: p.cfg.Limit, exempt: func(ref progress.Ref) bool { return isInDoubt(r.outcomes.debt(ref)) }}
	if p.cfg.DryRun {
		return r, nil
	}
	if p.cfg.UploadMedia {
		sources := media.Sources{Stores: p.bundles.Stores}
		if p.source != nil {
			sources.FromTable = p.source.File
		}
		r.uploader = media.NewUploader(p.cfg.LangfuseClient(), sources, int64(p.cfg.MediaMaxBytes), p.log)
	}
	// A file is read once, so a trace of it could not be made again after the wait.
	if p.cfg.Langfuse.Host != "" && p.source != nil {
		r.checker = confirm.NewChecker(p.cfg.LangfuseClient().Reader(0, p.log), p.cfg.ConfirmAfter, p.log)
		opts.ReportDoubt = p.cfg.ConfirmAfter > 0
	}
	opts.Logger = p.log
	r.shipper, err = shipper.New(ctx, opts, r.outcomes.report)
	return r, err
}

// finish waits for the requests in flight, and returns why the run ended. An answer that could not be recorded
// outweighs any other reason, since its traces will be sent again.
func (r *run) finish(err error) error {
	var reportErr error
	if r.shipper != nil {
		reportErr = r.shipper.Close()
	}
	err = ignoreLimit(err)
	return cmp.Or(reportErr, r.outcomes.close(err != nil), err)
}

// newPass returns a pass from where the run stands.
func (r *run) newPass() progress.Pass {
	state := r.outcomes.snapshot()
	if r.checker != nil && time.Now().Before(r.checker.NextLook()) {
		progress.KeepOwed(state, isAnswered)
	}
	return progress.Pass{
		State: state, Checkpoint: state, FromCheckpoint: true,
		Selection: r.filters, EndID: r.cfg.EndID, MaxAge: r.cfg.MaxTraceAge, Expect: r.stats.expect,
	}
}

// ship ships what a pass finds, and returns when the backend has answered for all of it, or left it in doubt.
func (r *run) ship(ctx context.Context, pass progress.Pass) error {
	defer r.outcomes.log.flush()
	prunedBefore := r.stats.Summary().Pruned
	r.stats.update(func(_ *Summary, standing *Standing) { standing.Done, standing.Total = 0, 0 })
	// No request is under way, and a pass gives each record once. So any that it finds in doubt is in doubt by now.
	r.needsTraces = r.uploader != nil || r.cfg.DumpDir != "" || r.outcomes.hasDoubts()
	s := stream{Pipeline: r.Pipeline, kinds: r.kinds, pass: pass, finish: r.prepareItem, consume: func(items []*Item) error {
		items, full := r.limit.take(items)
		return cmp.Or(r.consume(ctx, items), full)
	}}
	readErr := s.run(ctx)
	if pruned := r.stats.Summary().Pruned - prunedBefore; pruned > 0 {
		r.log.Warn("n8n has pruned executions that were never shipped; run more often, or raise its EXECUTIONS_DATA_MAX_AGE "+
			"and EXECUTIONS_DATA_PRUNE_MAX_COUNT", "executions", pruned)
	}
	var err error
	if r.shipper != nil {
		err = r.shipper.Flush()
	}
	if err == nil {
		err = r.outcomes.save()
	}
	r.stats.update(func(_ *Summary, standing *Standing) {
		if err != nil || readErr != nil {
			standing.CaughtUp = false
		} else if !pass.OwedOnly {
			standing.CaughtUp = pass.EndID == 0
		}
		if err == nil && ignoreLimit(readErr) == nil {
			standing.LastProgress = time.Now()
		}
	})
	return cmp.Or(err, readErr)
}
