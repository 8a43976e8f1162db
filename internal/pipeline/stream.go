package pipeline

import (
	"context"
	"errors"
	"runtime"

	"golang.org/x/sync/errgroup"
	"golang.org/x/sync/semaphore"
)

const (
	// batchBytes ends a fetch. One row may be larger, and is then alone in the pipeline.
	batchBytes = 2_000_000
	// chunkBytes is how much a worker encodes before it hands over, since traces can be far larger than their rows.
	chunkBytes = 4 * batchBytes
)

// A batch is items that are fetched and converted together.
type batch struct {
	items []*Item
	rows  int
	bytes int64
	fetch func(context.Context) error // reads the rows' bodies, if they are still to be read
}

// add appends an item, and reports whether the batch is then full.
func (b *batch) add(item *Item, maxRows int) bool {
	const maxItems = 10_000
	b.items = append(b.items, item)
	if item.step == convert {
		b.rows, b.bytes = b.rows+1, b.bytes+item.Row.Size
	}
	return b.rows >= maxRows || b.bytes >= batchBytes || len(b.items) >= maxItems
}

// A reader emits batches until it has no more, or emit fails.
type reader func(ctx context.Context, emit func(batch) error) error

type job struct {
	items  []*Item
	weight int64
	done   chan []*Item
}

// stream reads a source, converts its rows in parallel, and gives the items to consume in their order. The rows
// between source and consumer are bounded in bytes, so the slowest stage sets the pace.
func (p *Pipeline) stream(ctx context.Context, from reader, consume func([]*Item) error) error {
	room := int64(p.workers+1) * batchBytes
	budget := semaphore.NewWeighted(room)
	ordered, work := make(chan job, p.workers+1), make(chan job, p.workers+1)
	group, ctx := errgroup.WithContext(ctx)

	var readErr error // comes last, so that what was read before it is not wasted
	group.Go(func() error {
		defer close(work)
		defer close(ordered)
		readErr = from(ctx, func(b batch) error {
			j := job{items: b.items, weight: min(b.bytes, room), done: make(chan []*Item, 1)}
			if err := budget.Acquire(ctx, j.weight); err != nil {
				return err
			}
			if b.fetch != nil {
				if err := b.fetch(ctx); err != nil {
					return err
				}
			}
			return errors.Join(send(ctx, ordered, j), send(ctx, work, j))
		})
		return nil
	})
	for range p.workers {
		group.Go(func() error {
			for j := range work {
				if err := p.work(ctx, j); err != nil {
					return err
				}
			}
			return nil
		})
	}
	group.Go(func() error {
		for j := range ordered {
			if err := drain(ctx, j.done, consume); err != nil {
				return err
			}
			if j.weight == room {
				// Left to itself, the collector lets the heap double first, and that is several such rows.
				runtime.GC()
			}
			budget.Release(j.weight)
		}
		return context.Cause(ctx)
	})
	if err := group.Wait(); err != nil {
		return err
	}
	return readErr
}

func (p *Pipeline) work(ctx context.Context, j job) error {
	defer close(j.done)
	var chunk []*Item
	bytes := 0
	for i, item := range j.items {
		j.items[i] = nil // so that a chunk is freed once it is consumed
		if item.step == convert {
			p.convertSelected(item)
		}
		if chunk = append(chunk, item); item.Encoded != nil {
			bytes += item.Encoded.Size()
		}
		if bytes >= chunkBytes || i == len(j.items)-1 {
			if err := send(ctx, j.done, chunk); err != nil {
				return err
			}
			chunk, bytes = nil, 0
		}
	}
	return nil
}

func (p *Pipeline) convertSelected(item *Item) {
	if item.Row.Changed {
		item.step = wait
		return
	}
	p.convert(item)
	// Runs that could not be read may have been AI runs.
	if p.cfg.Selection.RequireAI && item.Err == nil && !item.Trace.AI && item.Row.Cause == "" {
		item.step, item.skipped, item.Trace, item.Encoded = skip, NoAI, nil, nil
	}
}

func send[T any](ctx context.Context, to chan<- T, value T) error {
	select {
	case to <- value:
		return nil
	case <-ctx.Done():
		return context.Cause(ctx)
	}
}

// drain checks ctx before it trusts a closed channel: a worker that was stopped leaves its job unfinished.
func drain(ctx context.Context, chunks <-chan []*Item, consume func([]*Item) error) error {
	for {
		select {
		case chunk, open := <-chunks:
			if !open || ctx.Err() != nil {
				return context.Cause(ctx)
			}
			if err := consume(chunk); err != nil {
				return err
			}
		case <-ctx.Done():
			return context.Cause(ctx)
		}
	}
}

var errLimit = errors.New("the limit is reached")

func ignoreLimit(err error) error {
	if errors.Is(err, errLimit) {
		return nil
	}
	return err
}

// A quota applies --limit.
type quota struct{ taken, limit int }

func (p *Pipeline) newQuota() *quota { return &quota{limit: p.cfg.Limit} }

// take returns the items up to the last execution that is allowed, and errLimit if it is among them.
func (q *quota) take(items []*Item) ([]*Item, error) {
	for i, item := range items {
		if item.step != convert {
			continue
		}
		if q.taken++; q.taken == q.limit {
			return items[:i+1], errLimit
		}
	}
	return items, nil
}
