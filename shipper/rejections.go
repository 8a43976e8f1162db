package shipper

import (
	"context"
	"fmt"
	"strings"
	"sync"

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
		return s.retryThenRefuse(ctx, held)
	case tooMany:
		held, passed, err := s.retryInTurn(ctx, held, s.opts.RetryFor)
		if err != nil {
			return err
		} else if !passed {
			return s.allRejected(held)
		}
		return s.retryThenRefuse(ctx, held)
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
	case lately: // the backend works, so it is right about these
	case len(held) > 1 && !ever:
		return s.allRejected(held)
	default:
		if err := s.requireEmptyAccepted(ctx, held); err != nil {
			return err
		}
	}
	return s.retryThenRefuse(ctx, held)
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
