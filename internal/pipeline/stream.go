package pipeline

import (
	"context"
	"errors"
	"sync"

	"golang.org/x/sync/errgroup"
	"golang.org/x/sync/semaphore"

	"github.com/n8ntrace/n8ntrace/internal/progress"
)

// chunkBytes is how much a worker encodes before it hands over, since traces can be far larger than their rows.
const chunkBytes = 4 * progress.BatchBytes

// A stream is one pass over some kinds of record. It scans on one goroutine, converts on several, and gives the items
// to consume in their order. The records in between are bounded in bytes, so the slowest stage sets the pace.
type stream struct {
	*Pipeline
	kinds []*kind
	pass  progress.Pass
	// finish is called by a worker for each selected item that has a trace, and consume by one goroutine for all.
	finish  func(*Item)
	consume func([]*Item) error

	room          int64
	budget        *semaphore.Weighted
	ordered, work chan job
	// endLarge is the end of the last job that went through alone, for a pass that stops before that job is consumed.
	endLarge func()
}

// A job is a fetched batch.
type job struct {
	items  []*Item
	weight int64
	done   chan []*Item
	// end is called once the job has been consumed.
	end func()
}

func (s *stream) run(ctx context.Context) error {
	s.room = int64(s.workers+1) * progress.BatchBytes
	s.budget = semaphore.NewWeighted(s.room)
	s.ordered, s.work = make(chan job, s.workers+1), make(chan job, s.workers+1)
	s.endLarge = func() {}
	defer func() { s.endLarge() }()
	group, ctx := errgroup.WithContext(ctx)

	var scanErr error // comes last, so that what was read before it is not wasted
	group.Go(func() error {
		scanErr = s.scan(ctx)
		return nil
	})
	for range s.workers {
		group.Go(func() error { return s.convertJobs(ctx) })
	}
	group.Go(func() error { return s.consumeJobs(ctx) })
	if err := group.Wait(); err != nil {
		return err
	}
	return scanErr
}

func (s *stream) scan(ctx context.Context) error {
	defer close(s.work)
	defer close(s.ordered)
	for _, k := range s.kinds {
		if err := k.Scan(ctx, s.pass, func(batch progress.Batch) (err error) {
			for len(batch.Entries) > 0 && err == nil {
				batch, err = s.fetch(ctx, k, batch)
			}
			return err
		}); err != nil {
			return err
		}
	}
	return nil
}

// fetch makes a job of as much of a batch as one fetch reads, and returns the rest.
func (s *stream) fetch(ctx context.Context, k *kind, batch progress.Batch) (rest progress.Batch, err error) {
	expected := min(batch.Bytes(), s.room)
	if err := s.budget.Acquire(ctx, expected); err != nil {
		return rest, err
	}
	if batch, rest, err = batch.Fetch(ctx); err != nil {
		return rest, err
	}
	j := job{weight: max(expected, min(batch.Bytes(), s.room)), done: make(chan []*Item, 1), end: func() {}}
	if err := s.budget.Acquire(ctx, j.weight-expected); err != nil {
		return rest, err
	}
	if j.weight == s.room {
		j.end = sync.OnceFunc(collectOften())
		s.endLarge = j.end
	}
	for _, entry := range batch.Entries {
		j.items = append(j.items, &Item{Entry: entry, kind: k})
	}
	return rest, errors.Join(send(ctx, s.ordered, j), send(ctx, s.work, j))
}

func (s *stream) convertJobs(ctx context.Context) error {
	for j := range s.work {
		if err := s.convertJob(ctx, j); err != nil {
			return err
		}
	}
	return nil
}

func (s *stream) convertJob(ctx context.Context, j job) error {
	defer close(j.done)
	var chunk []*Item
	bytes := 0
	for i, item := range j.items {
		j.items[i] = nil // so that a chunk is freed once it is consumed
		if item.Action == progress.Ship {
			s.convert(item, s.finishSelected)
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

func (s *stream) finishSelected(item *Item) {
	if filterExecution(item, s.pass.Selection); item.Trace != nil {
		s.finish(item)
	}
}

func (s *stream) consumeJobs(ctx context.Context) error {
	for j := range s.ordered {
		if err := drain(ctx, j.done, s.consume); err != nil {
			return err
		}
		j.end()
		s.budget.Release(j.weight)
	}
	return context.Cause(ctx)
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
