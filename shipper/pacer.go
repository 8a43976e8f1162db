package shipper

import (
	"context"
	"sync"
	"time"

	"github.com/n8ntrace/n8ntrace/internal/retrywait"
	"github.com/n8ntrace/n8ntrace/internal/times"
)

// A pacer halves the requests in flight at each fault, and allows one more with each answer that is none.
type pacer struct {
	mu                     sync.Mutex
	changed                chan struct{}
	inFlight, allowed, max int
	holds                  int       // while there is one, only empty requests start
	notBefore              time.Time // Retry-After holds for every request
}

func newPacer(concurrency int) *pacer {
	return &pacer{changed: make(chan struct{}), allowed: concurrency, max: concurrency}
}

func (p *pacer) enter(ctx context.Context, hasSpans bool) error {
	for ctx.Err() == nil {
		p.mu.Lock()
		wait, changed := time.Until(p.notBefore), p.changed
		free := wait <= 0 && p.inFlight < p.allowed && (p.holds == 0 || !hasSpans)
		if free {
			p.inFlight++
		}
		p.mu.Unlock()

		switch {
		case free:
			return nil
		case wait > 0:
			_ = retrywait.Sleep(ctx, wait) // the loop sees a cancellation
		default:
			select {
			case <-changed:
			case <-ctx.Done():
			}
		}
	}
	return context.Cause(ctx)
}

func (p *pacer) leave(healthy bool, retryAfter time.Duration) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.inFlight--
	if healthy {
		p.allowed = min(p.allowed+1, p.max)
	} else {
		p.allowed = max(p.allowed/2, 1)
	}
	p.notBefore = times.Later(p.notBefore, time.Now().Add(retryAfter))
	p.announce()
}

func (p *pacer) holdSpans() {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.holds++
}

func (p *pacer) releaseSpans() {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.holds--
	p.announce()
}

func (p *pacer) announce() {
	close(p.changed)
	p.changed = make(chan struct{})
}
