package shipper

import (
	"context"
	"time"

	"github.com/n8ntrace/n8ntrace/internal/retrywait"
)

// exchange repeats a request for as long as the fault may be the backend's and may pass. So an answer that comes back
// without an error is about this request: it was stored, is in doubt, or should be split or set aside.
func (d *delivery) exchange(ctx context.Context, r request) (answer, error) {
	for failures := 0; ; {
		a, err := d.attempt(ctx, r)
		switch {
		case err != nil:
			return a, err
		case d.inDoubt(a):
			return a, d.awaitEndpoint(ctx, a)
		case a.kind == blocked:
			return a, d.requireLetIn(ctx)
		case !a.retryable():
			d.schedule = nil
			return a, nil
		}

		if d.schedule == nil {
			d.schedule = retrywait.For(d.opts.RetryFor)
		}
		wait, again := d.schedule.Next(a.retryAfter)
		splitNext := a.timedOut && r.parts > 1 // less may be answered in time
		if a.kind != busy && !splitNext {
			failures++
			if suspected, err := d.suspectContent(ctx, failures, !again); suspected || err != nil {
				return a, err
			}
		}
		if !again {
			return a, d.gaveUp(a)
		}
		if err := d.wait(ctx, wait, a); err != nil || splitNext {
			return a, err
		}
	}
}

// suspectContent reports whether an empty request passes where this one has failed. It looks at every third failure and
// before giving up, and at the first failure once another request of the batch has been suspected.
func (d *delivery) suspectContent(ctx context.Context, failures int, lastChance bool) (bool, error) {
	if d.firstFailure.IsZero() {
		d.firstFailure = time.Now()
	}
	due := failures%3 == 0 || lastChance || d.narrowing && failures == 1
	if !due {
		return false, nil
	}
	works, err := d.endpointWorks(ctx)
	if works {
		d.narrowing, d.schedule = true, nil
	}
	return works, err
}

// requireLetIn returns an error if the backend blocks every request.
func (s *sender) requireLetIn(ctx context.Context) error {
	_, err := s.exchangeEmpty(ctx, retrywait.For(s.opts.RetryFor))
	return err
}

// exchangeEmpty repeats an empty request until it is accepted or refused.
func (s *sender) exchangeEmpty(ctx context.Context, schedule *retrywait.Schedule) (answer, error) {
	for {
		a, err := s.attempt(ctx, s.empty)
		switch {
		case err != nil:
			return a, err
		case a.kind == blocked:
			return a, s.cannotSend(a)
		case !a.retryable():
			return a, nil
		}
		if err := s.backOff(ctx, schedule, a); err != nil {
			return a, err
		}
	}
}
