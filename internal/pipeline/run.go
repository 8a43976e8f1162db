package pipeline

import (
	"cmp"
	"context"
	"slices"
	"time"

	"github.com/n8ntrace/n8ntrace/internal/media"
	"github.com/n8ntrace/n8ntrace/internal/source/files"
	"github.com/n8ntrace/n8ntrace/models"
	"github.com/n8ntrace/n8ntrace/shipper"
)

// A run is the end of the pipeline that ships.
type run struct {
	*Pipeline
	book     *book
	quota    *quota
	shipper  *shipper.Shipper // nil in a dry run
	uploader *media.Uploader  // nil unless files are uploaded
}

func (p *Pipeline) newRun(ctx context.Context, b *book, opts shipper.Options) (_ *run, err error) {
	r := &run{Pipeline: p, book: b, quota: p.newQuota()}
	if p.cfg.DryRun {
		return r, nil
	}
	if p.cfg.UploadMedia {
		sources := media.Sources{FromFolder: p.bundles.Stores.File}
		if p.db != nil {
			sources.FromTable = p.db.File
		}
		r.uploader = media.NewUploader(p.cfg.LangfuseClient(), sources, int64(p.cfg.MediaMaxBytes), p.log)
	}
	opts.Logger = p.log
	r.shipper, err = shipper.New(ctx, opts, b.answer)
	return r, err
}

// finish waits for the requests in flight, and returns why the run ended. An answer that could not be recorded
// outweighs any other reason, since its traces will be sent again.
func (r *run) finish(err error) error {
	if r.shipper == nil {
		return ignoreLimit(err)
	}
	return cmp.Or(r.shipper.Close(), ignoreLimit(err))
}

// pass ships what a source has, and returns when the backend has answered for all of it.
func (r *run) pass(ctx context.Context, from reader) error {
	prunedBefore := r.book.tally.Summary().Pruned
	readErr := r.stream(ctx, from, func(items []*Item) error {
		items, full := r.quota.take(items)
		return cmp.Or(r.consume(ctx, items), full)
	})
	if pruned := r.book.tally.Summary().Pruned - prunedBefore; pruned > 0 {
		r.log.Warn("n8n has pruned executions that were never shipped; run more often, or raise its EXECUTIONS_DATA_MAX_AGE "+
			"and EXECUTIONS_DATA_PRUNE_MAX_COUNT", "executions", pruned)
	}
	if r.shipper != nil {
		if err := r.shipper.Flush(); err != nil {
			return err
		}
	}
	if err := r.book.commit(); err != nil {
		return err
	}
	if ignoreLimit(readErr) == nil {
		r.book.tally.update(func(_ *Summary, progress *Progress) { progress.LastSuccess = time.Now() })
	}
	return readErr
}

func (r *run) consume(ctx context.Context, items []*Item) error {
	ready := slices.DeleteFunc(slices.Clone(items), func(item *Item) bool { return item.Encoded == nil })
	if len(ready) > 0 {
		if err := r.book.prepare(); err != nil {
			return err
		}
	}
	for _, item := range items {
		if err := r.report(item); err != nil {
			return err
		}
	}
	r.attachFiles(ctx, ready)
	r.book.enter(items)

	if r.shipper == nil {
		results := make([]shipper.Result, len(ready))
		for i, item := range ready {
			results[i] = shipper.Result{ExecutionID: item.ID, Outcome: shipper.Accepted}
		}
		return r.book.answer(results)
	}
	for _, item := range ready {
		item.Row, item.Trace = nil, nil // shipping may wait, and needs neither
	}
	for _, item := range ready {
		if err := r.shipper.Ship(item.Encoded, item.debt.SpansSent); err != nil {
			return err
		}
	}
	return nil
}

// report logs and dumps an item.
func (r *run) report(item *Item) error {
	if item.step == badLine {
		r.logBadLine(item)
	}
	if item.step != convert {
		return nil
	}
	if item.problem != nil {
		phase := phaseParse
		if item.Row.Unavailable != "" {
			phase = phaseRead
		}
		r.log.Warn("execution cannot be read in full", "error", item.problem.Error(), "execution_id", item.ID, "phase", phase)
	}
	if item.Encoded != nil {
		r.log.Debug("execution mapped", "execution_id", item.ID, "spans", item.Encoded.Len(), "bytes", item.Encoded.Size())
	}
	if r.cfg.DumpDir != "" && item.Row.Err == nil {
		return files.Dump(r.cfg.DumpDir, item.Row)
	}
	return nil
}

// attachFiles comes after --limit has been applied, so no file is uploaded for a trace that is not sent.
func (r *run) attachFiles(ctx context.Context, items []*Item) {
	if r.uploader == nil {
		return
	}
	items = slices.DeleteFunc(slices.Clone(items), func(item *Item) bool { return !media.HasFiles(item.Trace) })
	traces := make([]*models.Trace, len(items))
	for i, item := range items {
		traces[i] = item.Trace
	}
	for i, counts := range r.uploader.Attach(ctx, traces) {
		items[i].files, items[i].Encoded = counts, r.Encoder.Encode(traces[i])
	}
}
