package shipper

import (
	"context"
	"fmt"
	"time"

	"github.com/n8ntrace/n8ntrace/internal/retrywait"
)

// exchange repeats a request for as long as its faults may pass. An answer that means "stop" comes back as an error.
func (s *sender) exchange(ctx context.Context, parts [][]byte) (answer, error) {
	schedule := retrywait.For(s.opts.RetryFor)
	for {
		if err := s.pace.enter(ctx); err != nil {
			return answer{}, err
		}
		a := s.upload(ctx, parts)
		if a.verdict == fatal {
			// The place is not given back: nothing more should start.
			return a, fmt.Errorf("cannot send to %s: %s", s.address, a.reason)
		}
		if a.verdict != transient {
			s.pace.leave(true, 0)
			return a, nil
		}

		wait, again := schedule.Next(a.retryAfter)
		if !again && a.retryAfter > 0 {
			return a, fmt.Errorf("cannot send to %s: %s; it asks for a wait of %s, which RETRY_FOR (%s) does not leave, so run again later",
				s.address, a.reason, a.retryAfter.Round(time.Second), s.opts.RetryFor)
		} else if !again {
			return a, fmt.Errorf("cannot send to %s: %s; gave up after RETRY_FOR (%s), so check that it is up and run again",
				s.address, a.reason, s.opts.RetryFor)
		}
		s.pace.leave(false, a.retryAfter)
		s.opts.Logger.Warn("request failed; trying again", "endpoint", s.address, "error", a.reason, "wait", wait.Round(time.Millisecond).String())
		if err := retrywait.Sleep(ctx, wait); err != nil {
			return a, err
		}
	}
}
