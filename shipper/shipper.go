package shipper

import (
	"cmp"
	"context"
	"errors"
	"sync"
	"time"
)

// A batch is the traces of one request.
type batch struct {
	traces       []*outgoing
	spans, bytes int
}

var errClosed = errors.New("the shipper is closed")

// Shipper batches traces and sends them. Ship, Flush and Close are for one goroutine.
type Shipper struct {
	opts     Options
	sender   *sender
	stopped  context.Context
	stop     context.CancelCauseFunc
	senders  sync.WaitGroup
	deadline *time.Timer // closes the open batch

	mu         sync.Mutex
	changed    *sync.Cond
	open       batch
	queue      []batch
	queued     int // bytes in queue
	unanswered int // spans in open, queue and flight
	reportErr  error
}

// New starts a Shipper. It calls report with the results of each request, from several goroutines, and sends nothing
// more on that goroutine until report returns; an error from report stops it.
//
// Cancelling ctx stops it gently: requests in flight are answered and reported, and no others start.
func New(ctx context.Context, opts Options, report func([]Result) error) (*Shipper, error) {
	opts = opts.normalized()
	client, err := newClient(opts)
	if err != nil {
		return nil, err
	}
	s := &Shipper{opts: opts}
	s.sender = newSender(client, func(results []Result) error {
		err := report(results)
		s.mu.Lock()
		defer s.mu.Unlock()
		s.reportErr = cmp.Or(s.reportErr, err)
		return err
	})
	s.changed = sync.NewCond(&s.mu)
	s.stopped, s.stop = context.WithCancelCause(ctx)
	context.AfterFunc(s.stopped, s.wake)
	s.deadline = time.AfterFunc(time.Hour, func() {
		s.mu.Lock()
		defer s.mu.Unlock()
		s.closeBatch()
	})
	for range opts.Concurrency {
		s.senders.Go(s.work)
	}
	return s, nil
}

// Ship queues a trace, without the first spansSent spans, which an earlier run delivered. It blocks while the queue is
// full, and returns an error once the Shipper has stopped.
func (s *Shipper) Ship(trace *Encoded, spansSent int) error {
	t := &outgoing{Encoded: *trace, sent: min(max(spansSent, 0), trace.Len()), history: s.sender.doubts.take(trace.name)}
	if t.spansLeft() == 0 {
		return s.sender.report([]Result{t.result(Accepted, "")})
	}
	spans, bytes, room := t.spansLeft(), t.bytesLeft()+s.sender.envelope.PerTrace, s.sender.currentRoom()

	s.mu.Lock()
	defer s.mu.Unlock()
	overflows := func() bool { return s.unanswered > 0 && s.unanswered+spans > s.opts.QueueLimit }
	if s.open.spans+spans > s.opts.MaxRequestSpans || s.open.bytes+bytes > room || overflows() {
		s.closeBatch()
	}
	if err := s.waitWhile(func() bool { return overflows() || s.queueIsFull(room) }); err != nil {
		return err
	}

	if len(s.open.traces) == 0 && s.opts.MaxRequestDelay > 0 {
		s.deadline.Reset(s.opts.MaxRequestDelay)
	}
	s.open = batch{append(s.open.traces, t), s.open.spans + spans, s.open.bytes + bytes}
	s.unanswered += spans
	if s.open.spans >= s.opts.MaxRequestSpans || s.open.bytes >= room || len(s.open.traces) >= s.opts.MaxRequestTraces {
		s.closeBatch()
	}
	if s.unanswered > s.opts.SoftQueueLimit {
		return s.pause()
	}
	return nil
}

// queueIsFull bounds the bytes that wait for a sender: the database holds the backlog better than memory does.
// A batch that has begun is finished first, or its delay would close it half empty.
func (s *Shipper) queueIsFull(room int) bool {
	return len(s.open.traces) == 0 && s.queued >= room/2
}

func (s *Shipper) pause() error {
	s.closeBatch()
	until := time.Now().Add(s.opts.SoftQueuePause)
	defer time.AfterFunc(s.opts.SoftQueuePause, s.wake).Stop()
	return s.waitWhile(func() bool { return s.unanswered > s.opts.SoftQueueLimit && time.Now().Before(until) })
}

// Flush sends what is queued and returns when all of it has been reported, or the Shipper has stopped.
func (s *Shipper) Flush() error {
	s.mu.Lock()
	s.closeBatch()
	err := s.waitWhile(func() bool { return s.unanswered > 0 })
	s.mu.Unlock()
	if err != nil {
		return err
	}
	if err = s.sender.settleRejections(s.stopped); err != nil {
		s.stop(err)
	}
	s.sender.doubts.restartSchedule()
	return err
}

// Close waits for the requests in flight. What was not flushed is not sent. It returns the first error of report,
// which may have come after the Shipper had stopped for another reason.
func (s *Shipper) Close() error {
	s.stop(errClosed)
	s.senders.Wait()
	s.deadline.Stop()
	s.sender.close()
	return s.reportErr
}

func (s *Shipper) closeBatch() {
	if len(s.open.traces) > 0 {
		s.queue, s.queued, s.open = append(s.queue, s.open), s.queued+s.open.bytes, batch{}
		s.changed.Broadcast()
	}
}

// waitWhile is called with the lock held. It returns why the Shipper stopped, if it has.
func (s *Shipper) waitWhile(condition func() bool) error {
	for s.stopped.Err() == nil && condition() {
		s.changed.Wait()
	}
	return context.Cause(s.stopped)
}

func (s *Shipper) wake() {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.changed.Broadcast()
}

func (s *Shipper) work() {
	s.mu.Lock()
	defer s.mu.Unlock()
	for s.waitWhile(func() bool { return len(s.queue) == 0 }) == nil {
		next := s.queue[0]
		s.queue[0] = batch{}
		s.queue, s.queued = s.queue[1:], s.queued-next.bytes
		s.changed.Broadcast()

		s.mu.Unlock()
		if err := s.sender.deliver(s.stopped, next.traces); err != nil {
			s.stop(err)
		}
		s.mu.Lock()

		s.unanswered -= next.spans
		s.changed.Broadcast()
	}
}
