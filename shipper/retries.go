package shipper

import (
	"context"
	"slices"
	"time"

	"github.com/n8ntrace/n8ntrace/internal/retrywait"
)

// settleFailures retries several traces that all fail, since that may be an outage which spares empty requests. It does
// so for RetryFor, or for 30 seconds if that is unlimited: no other trace comes until these are settled.
func (s *sender) settleFailures(ctx context.Context, held []rejection) error {
	limit, endless := s.opts.RetryFor, s.opts.RetryFor < 0
	if endless {
		limit = 30 * time.Second
	}
	held, passed, err := s.retryInTurn(ctx, held, limit)
	if err != nil {
		return err
	} else if !passed && !endless {
		return s.allRejected(held)
	}
	return s.retryThenRefuse(ctx, held)
}

// retryInTurn tries one failed trace after each wait, until one passes or the time is up. It returns those left.
func (s *sender) retryInTurn(ctx context.Context, held []rejection, limit time.Duration) (_ []rejection, passed bool, _ error) {
	schedule := retrywait.For(limit)
	for {
		i := slices.IndexFunc(held, retryable)
		if i < 0 {
			return held, false, nil
		}
		next := held[i]
		wait, again := schedule.Next(next.answer.retryAfter)
		if !again {
			return held, false, nil
		}
		if err := s.wait(ctx, wait, next.answer); err != nil {
			return nil, false, err
		}
		d := delivery{sender: s, narrowing: true}
		err := d.sendAlone(ctx, next.retry)
		if held = slices.Concat(held[:i], held[i+1:], d.rejected); err != nil || d.stored {
			return held, d.stored, err
		}
	}
}

// retryThenRefuse reports rejections as final. It first tries again those that may have been chance: a blocked trace
// once, and a failed one for some seconds.
func (s *sender) retryThenRefuse(ctx context.Context, rejected []rejection) error {
	const leastRounds = 2
	patience := 8 * time.Second
	if s.opts.RetryFor >= 0 {
		patience = min(patience, s.opts.RetryFor)
	}
	waits := retrywait.For(-1)
	for round := 0; ; round++ {
		var final []Result
		var again []rejection
		for _, r := range rejected {
			if r.retry != nil && (round == 0 || retryable(r) && (round < leastRounds || patience > 0)) {
				again = append(again, r)
			} else {
				final = append(final, r.result)
			}
		}
		if len(final) > 0 {
			if err := s.report(final); err != nil {
				return err
			}
		}
		if len(again) == 0 {
			return nil
		}

		wait, _ := waits.Next(0)
		patience -= wait
		s.opts.Logger.Warn("other requests pass, but not these; trying again", "traces", namesOf(again), "error", again[0].answer.reason)
		if err := retrywait.Sleep(ctx, wait); err != nil {
			return err
		}
		d := delivery{sender: s, narrowing: true}
		for _, r := range again {
			if err := d.sendAlone(ctx, r.retry); err != nil {
				return err
			}
		}
		rejected = d.rejected
	}
}
