package pipeline

import (
	"cmp"
	"context"

	"github.com/n8ntrace/n8ntrace/checkpoint"
	"github.com/n8ntrace/n8ntrace/internal/progress"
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
	s := stream{Pipeline: p, kinds: p.selected, finish: func(*Item) {}, pass: progress.Pass{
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
		p.log.Error("a part of --from-file cannot be read", "error", item.LineErr.Error(), "phase", progress.PhaseRead)
	}
}
