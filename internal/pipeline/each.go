package pipeline

import (
	"cmp"
	"context"
	"fmt"
	"time"

	"github.com/n8ntrace/n8ntrace/checkpoint"
	"github.com/n8ntrace/n8ntrace/internal/progress"
	"github.com/n8ntrace/n8ntrace/internal/usageerr"
)

// EachOptions say what Each reads, besides the settings' range and filters.
type EachOptions struct {
	After   int64             // the execution to start after
	Shipped *checkpoint.State // if set, only the records that it has done
	Encode  bool              // set Item.Encoded
	Stats   *Stats            // if set, counts the traces as shipped, the skipped records, and progress
}

// Each calls visit, in order, with every selected record, whatever the checkpoint says. An item has a Trace or an Err.
func (p *Pipeline) Each(ctx context.Context, opts EachOptions, visit func(*Item) error) error {
	stats, limit := cmp.Or(opts.Stats, NewStats(true)), limit{most: p.cfg.Limit}
	s := stream{Pipeline: p, kinds: p.kinds, finish: func(*Item) {}, pass: progress.Pass{
		State: &checkpoint.State{Cursor: opts.After}, Checkpoint: opts.Shipped, ShippedOnly: opts.Shipped != nil,
		Selection: &p.cfg.Selection, EndID: p.cfg.EndID, Expect: stats.expect,
	}}
	if opts.Encode {
		s.finish = p.encode
	}
	s.consume = func(items []*Item) error {
		items, full := limit.take(items)
		stats.addPassed(items)
		for _, item := range items {
			if p.logBadLine(item); item.Action != progress.Ship {
				continue
			}
			if item.Trace != nil {
				stats.addShipped(countsOf(item))
			}
			if err := visit(item); err != nil {
				return err
			}
		}
		return full
	}
	if err := ignoreLimit(s.run(ctx)); err != nil {
		return err
	}
	return stats.badLinesError()
}

func (p *Pipeline) logBadLine(item *Item) {
	if item.Reason == progress.BadLine {
		p.log.Error("a part of --from-file cannot be read", "error", item.Err.Error(), "phase", progress.PhaseRead)
	}
}

// Find returns the traces that an id names as they would be shipped, whatever their condition and the filters. It is
// that of an execution, an agent's turn or an assistant's run, which may have several traces.
func (p *Pipeline) Find(ctx context.Context, id string) (items []*Item, _ error) {
	kinds, err := p.allKinds()
	if err != nil {
		return nil, err
	}
	for _, k := range kinds {
		entries, err := k.Find(ctx, id)
		if err != nil {
			return nil, err
		}
		for _, entry := range entries {
			item := &Item{Entry: entry, kind: k}
			if p.convert(item, p.encode); item.Err != nil {
				return nil, fmt.Errorf("%s: %w", item.Ref, item.Err)
			}
			items = append(items, item)
		}
		if len(items) > 0 {
			return items, nil
		}
	}
	return nil, usageerr.Errorf("%q is the id of no execution, assistant run or agent turn; give the number that n8n shows, as in: n8ntrace inspect 42", id)
}

// Backlog returns what a backfill from a state would find. It fails for a state that belongs to another database.
func (p *Pipeline) Backlog(ctx context.Context, state *checkpoint.State) (progress.Backlog, error) {
	pass := progress.Pass{State: state, Checkpoint: state, Selection: &p.cfg.Selection, EndID: p.cfg.EndID, MaxAge: p.cfg.MaxTraceAge}
	backlog, err := progress.ReadBacklog(ctx, p.scanners(), pass)
	if err != nil {
		return backlog, err
	}
	extent, err := p.source.Extent(ctx, 0)
	if backlog.HighestID = extent.TopID; !backlog.OldestStarted.IsZero() {
		backlog.OldestAgeSeconds = int64(max(0, extent.Now.Sub(backlog.OldestStarted)) / time.Second)
	}
	return backlog, err
}

func (p *Pipeline) scanners() []progress.Scanner {
	scanners := make([]progress.Scanner, len(p.kinds))
	for i, k := range p.kinds {
		scanners[i] = k.Scanner
	}
	return scanners
}
