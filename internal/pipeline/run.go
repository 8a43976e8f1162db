package pipeline

import (
	"cmp"
	"context"
	"fmt"
	"log/slog"
	"slices"
	"time"

	"github.com/n8ntrace/n8ntrace/internal/confirm"
	"github.com/n8ntrace/n8ntrace/internal/media"
	"github.com/n8ntrace/n8ntrace/internal/progress"
	"github.com/n8ntrace/n8ntrace/internal/selection"
	"github.com/n8ntrace/n8ntrace/internal/source"
	"github.com/n8ntrace/n8ntrace/internal/source/files"
	"github.com/n8ntrace/n8ntrace/models"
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

	shipper  *shipper.Shipper // nil in a dry run
	uploader *media.Uploader  // nil unless files are uploaded
	checker  *confirm.Checker // nil unless the backend can be asked what it has
	// lookedAt counts the looks at records in doubt, but for those that only a later run can resolve.
	lookedAt int
}

func (p *Pipeline) newRun(ctx context.Context, tracker *progress.Tracker, stats *Stats, opts shipper.Options) (_ *run, err error) {
	r := &run{
		Pipeline: p, kinds: p.kinds, filters: &p.cfg.Selection, outcomes: newOutcomes(tracker, stats, p.log), stats: stats,
		limit: limit{most: p.cfg.Limit}, rootOnly: p.source == nil,
	}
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
	return progress.Pass{State: state, Checkpoint: state, Selection: r.filters, EndID: r.cfg.EndID, MaxAge: r.cfg.MaxTraceAge, Expect: r.stats.expect}
}

// ship ships what a pass finds, and returns when the backend has answered for all of it, or left it in doubt.
func (r *run) ship(ctx context.Context, pass progress.Pass) error {
	defer r.outcomes.log.flush()
	prunedBefore := r.stats.Summary().Pruned
	r.stats.update(func(_ *Summary, standing *Standing) { standing.Done, standing.Total = 0, 0 })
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
		standing.CaughtUp = err == nil && readErr == nil && (pass.OwedOnly && standing.CaughtUp || !pass.OwedOnly && pass.EndID == 0)
		if err == nil && ignoreLimit(readErr) == nil {
			standing.LastProgress = time.Now()
		}
	})
	return cmp.Or(err, readErr)
}

// prepareItem encodes a trace, unless the run is not to ship it.
func (r *run) prepareItem(item *Item) {
	switch maxAge, remedy := r.cfg.MaxTraceAge, item.RootOnly.Remedy(); {
	case maxAge > 0 && time.Since(item.Trace.Spans[0].Start) > maxAge:
		item.skip(progress.TooOld)
	case remedy != "" && !r.rootOnly:
		item.fail(progress.PhaseRead, fmt.Errorf("%s; %s, then run n8ntrace retry, or ship what there is of it with n8ntrace retry --root-only",
			item.RootOnly.Explain(), remedy))
	default:
		r.encode(item)
	}
}

func (r *run) consume(ctx context.Context, items []*Item) error {
	for _, item := range items {
		if err := r.logAndDump(item); err != nil {
			return err
		}
		if r.resending && item.Action != progress.Ship {
			item.Ref = progress.Ref{} // so that the checkpoint owes no less, and no more, than it did
		}
	}
	ready := slices.DeleteFunc(slices.Clone(items), func(item *Item) bool { return item.Encoded == nil })
	if len(ready) > 0 {
		if err := r.outcomes.prepare(); err != nil {
			return err
		}
	}
	shipments := make(map[progress.Ref]*shipment, len(ready))
	for _, item := range ready {
		debt := r.outcomes.debt(item.Ref)
		debt.Finished, debt.DoubtedSince, debt.RowVersion = true, time.Time{}, ""
		shipments[item.Ref] = &shipment{counts: countsOf(item), debt: debt}
	}
	ready = r.resolveDoubts(ctx, ready, shipments)
	if err := r.attachFiles(ctx, ready, shipments); err != nil {
		return err
	}
	r.outcomes.pass(items, shipments)
	return r.send(ready, shipments)
}

func (r *run) send(items []*Item, shipments map[progress.Ref]*shipment) error {
	if r.shipper == nil {
		results := make([]shipper.Result, len(items))
		for i, item := range items {
			results[i] = shipper.Result{ExecutionID: item.ID, Key: item.Key, Outcome: shipper.Accepted}
		}
		return r.outcomes.report(results)
	}
	for _, item := range items {
		item.Record, item.Trace = nil, nil // shipping may wait, and needs neither
	}
	for _, item := range items {
		spansSent := 0
		if s := shipments[item.Ref]; !s.partial {
			spansSent = s.debt.SpansSent
		}
		if err := r.shipper.Ship(item.Encoded, spansSent); err != nil {
			return err
		}
	}
	return nil
}

func (r *run) logAndDump(item *Item) error {
	if r.logBadLine(item); item.Encoded == nil {
		return nil
	}
	row, isExecution := item.Record.(*source.Row)
	if item.problem != nil {
		phase := progress.PhaseParse
		if isExecution && row.Cause != "" {
			phase = progress.PhaseRead
		}
		r.outcomes.log.add(slog.LevelWarn, "execution cannot be read in full",
			slog.String("error", item.problem.Error()), item.LogAttr(), slog.String("phase", string(phase)))
	}
	r.log.Debug("execution mapped", item.LogAttr(), "spans", item.Encoded.Len(), "bytes", item.Encoded.Size())
	if r.cfg.DumpDir != "" && isExecution {
		return files.Dump(r.cfg.DumpDir, row)
	}
	return nil
}

// attachFiles comes after --limit has been applied, so no file is uploaded for a trace that is not sent.
func (r *run) attachFiles(ctx context.Context, items []*Item, shipments map[progress.Ref]*shipment) error {
	if r.uploader == nil {
		return nil
	}
	items = slices.DeleteFunc(slices.Clone(items), func(item *Item) bool { return !media.HasFiles(item.Trace) })
	traces := make([]*models.Trace, len(items))
	for i, item := range items {
		traces[i] = item.Trace
	}
	attached, err := r.uploader.Attach(ctx, traces)
	for i, files := range attached {
		r.encode(items[i])
		counts := &shipments[items[i].Ref].counts
		counts.files, counts.bytes = files, items[i].Encoded.Size()
	}
	return err
}
