// Package retrywait says how long to wait between tries.
package retrywait

import (
	"context"
	"time"

	"github.com/cenkalti/backoff/v4"
)

// Schedule gives the waits for one operation: growing, with jitter, and for a limited time from its first failure.
type Schedule struct {
	limit time.Duration
	waits *backoff.ExponentialBackOff
}

// For returns a Schedule that lasts so long, or for ever if that is negative.
func For(limit time.Duration) *Schedule { return &Schedule{limit: limit} }

// Next is called after a failure. It returns the wait, which is no shorter than the other side asked for, or false
// when the time is up.
func (s *Schedule) Next(atLeast time.Duration) (time.Duration, bool) {
	if s.waits == nil {
		s.waits = backoff.NewExponentialBackOff(
			backoff.WithInitialInterval(200*time.Millisecond), backoff.WithMaxInterval(30*time.Second), backoff.WithMaxElapsedTime(0))
	}
	wait := max(s.waits.NextBackOff(), atLeast)
	if s.limit < 0 {
		return wait, true
	}
	left := s.limit - s.waits.GetElapsedTime()
	return min(wait, left), left > atLeast
}

// Sleep waits, or returns why ctx ended.
func Sleep(ctx context.Context, d time.Duration) error {
	select {
	case <-time.After(d):
		return nil
	case <-ctx.Done():
		return context.Cause(ctx)
	}
}
