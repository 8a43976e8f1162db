package pipeline

import (
	"context"
	"fmt"
	"log/slog"
	"slices"
	"time"

	"github.com/n8ntrace/n8ntrace/internal/media"
	"github.com/n8ntrace/n8ntrace/internal/progress"
	"github.com/n8ntrace/n8ntrace/internal/source"
	"github.com/n8ntrace/n8ntrace/internal/source/files"
	"github.com/n8ntrace/n8ntrace/models"
	"github.com/n8ntrace/n8ntrace/shipper"
)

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
		item.counts = countsOf(item)
		if !r.needsTraces { // traces that wait for their turn are most of the garbage collector's work
			item.Record, item.Trace = nil, nil
		}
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
		shipments[item.Ref] = &shipment{counts: item.counts, debt: debt}
	}
	ready = r.resolveDoubts(ctx, ready, shipments)
	if err := r.attachFiles(ctx, ready, shipments); err != nil {
		return err
	}
	r.outcomes.advance(items, shipments)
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
	if item.problem != nil {
		r.outcomes.log.add(slog.LevelWarn, "execution cannot be read in full",
			slog.String("error", item.problem.Error()), item.LogAttr(), slog.String("phase", string(item.phase)))
	}
	r.log.Debug("execution mapped", item.LogAttr(), "spans", item.Encoded.Len(), "bytes", item.Encoded.Size())
	if row, isExecution := item.Record.(*source.Row); isExecution && r.cfg.DumpDir != "" {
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
