package shipper

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/n8ntrace/n8ntrace/internal/retrywait"
)

// A rejection is a trace that the backend did not take, although it was alone in its request.
type rejection struct {
	name   traceName
	answer answer
	result Result
	retry  *outgoing // nil when the answer is final
}

func newRejection(t *outgoing, a answer) rejection {
	r := rejection{name: t.name, answer: a, result: t.result(Refused, a.reason)}
	if a.kind == refused || a.kind == tooLarge {
		r.result.Reason = a.withAdvice()
	} else {
		r.retry = t
		r.result.Reason += ", while other requests pass; see the log of the backend, and of any firewall in front of it"
	}
	return r
}

func retryable(r rejection) bool { return r.answer.retryable() }

func countFailed(rejected []rejection) (n int) {
	for _, r := range rejected {
		if retryable(r) {
			n++
		}
	}
	return n
}

// rejections holds those that came while no other request passed. The fault may be the backend's, and then none of
// their traces must be given up.
type rejections struct {
	mu   sync.Mutex
	held []rejection
	// acceptedLately is since the last flush.
	acceptedLately, acceptedEver bool
}

// addRejections is called after each batch. A backend that takes other requests is right about what it rejects.
func (s *sender) addRejections(ctx context.Context, rejected []rejection, othersAccepted bool) error {
	all, believed := &s.rejections, othersAccepted || s.opts.ExpectRefusals
	all.mu.Lock()
	all.held = append(all.held, rejected...)
	all.acceptedLately, all.acceptedEver = all.acceptedLately || othersAccepted, all.acceptedEver || othersAccepted
	held := all.held
	tooMany := s.tooManyToHold(held)
	if believed || tooMany {
		all.held = nil
	}
	all.mu.Unlock()

	switch {
	case believed:
		return s.refuse(ctx, held)
	case tooMany:
		held, passed, err := s.retryInTurn(ctx, held, s.opts.RetryFor)
		if err != nil {
			return err
		} else if !passed {
			return s.allRejected(held)
		}
		return s.refuse(ctx, held)
	case len(rejected) > 1:
		return s.requireEmptyAccepted(ctx, held)
	default:
		return nil
	}
}

func (s *sender) tooManyToHold(held []rejection) bool {
	const mostTraces, mostBytes, largestCounted = 1000, 32 << 20, 4 << 20
	bytes := 0
	for _, r := range held {
		if r.retry != nil {
			bytes += min(r.retry.Size(), largestCounted)
		}
	}
	return len(held) >= mostTraces || bytes >= mostBytes
}

// settleRejections decides about the last ones, when no more requests will tell.
func (s *sender) settleRejections(ctx context.Context) error {
	all := &s.rejections
	all.mu.Lock()
	held, lately, ever := all.held, all.acceptedLately, all.acceptedEver
	all.held, all.acceptedLately = nil, false
	all.mu.Unlock()

	switch {
	case len(held) == 0:
		return nil
	case countFailed(held) > 1:
		return s.settleFailures(ctx, held)
	case lately:
	case len(held) > 1 && !ever:
		return s.allRejected(held)
	default:
		if err := s.requireEmptyAccepted(ctx, held); err != nil {
			return err
		}
	}
	return s.refuse(ctx, held)
}

// settleFailures takes several traces that all fail for an outage that spares empty requests. But a caller that never
// gives up brings no other trace until these are settled, so for it the wait has an end.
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
	return s.refuse(ctx, held)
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

// refuse reports rejections as final. It first tries again those that may have been chance: a blocked trace once, and
// a failed one for some seconds.
func (s *sender) refuse(ctx context.Context, rejected []rejection) error {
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

// requireEmptyAccepted returns an error if the backend refuses even a request without spans.
func (s *sender) requireEmptyAccepted(ctx context.Context, held []rejection) error {
	a, err := s.exchangeEmpty(ctx, retrywait.For(s.opts.RetryFor))
	if err == nil && a.kind != accepted {
		return s.allRejected(held)
	}
	return err
}

// allRejected returns why the run stops, or nil if no trace is left, since each ended in doubt when it was tried again.
func (s *sender) allRejected(held []rejection) error {
	if len(held) == 0 {
		return nil
	}
	a := held[0].answer
	if a.retryable() {
		a.advice = fmt.Sprintf("gave up after RETRY_FOR (%s), so see its log and run again, or set an execution aside with n8ntrace skip", s.opts.RetryFor)
	} else if a.advice == "" {
		a.advice = s.opts.backend().CheckAddress + ", and any proxy in between"
	}
	return fmt.Errorf("%s refuses every execution of the %d tried (%s), so they stay owed until it accepts another: %s",
		s.address, len(held), namesOf(held), a.withAdvice())
}

func namesOf(rejected []rejection) string {
	const mostNamed = 3
	var names []string
	for _, r := range rejected[:min(len(rejected), mostNamed)] {
		names = append(names, r.name.String())
	}
	if len(rejected) > mostNamed {
		names = append(names, "and more")
	}
	return strings.Join(names, ", ")
}
