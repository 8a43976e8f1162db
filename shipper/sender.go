package shipper

import (
	"context"
	"fmt"
	"sync"
	"time"

	"github.com/n8ntrace/n8ntrace/internal/retrywait"
	"github.com/n8ntrace/n8ntrace/internal/times"
)

// A sender holds what all requests share: their pace, and what the backend's answers have taught so far.
type sender struct {
	*client
	pace   *pacer
	report func([]Result) error

	doubts     doubts
	rejections rejections

	mu sync.Mutex
	// A request has no more bytes of traces than the backend takes, nor than it answers in time.
	roomTaken, roomInTime int
	lastStored            time.Time // when the latest request left whose spans were stored
}

func newSender(c *client, report func([]Result) error) *sender {
	return &sender{client: c, pace: newPacer(c.opts.Concurrency), report: report, roomTaken: c.room, roomInTime: c.room}
}

// attempt sends a request once. An answer that means "stop" comes back as an error.
// After an error the request keeps its place among those in flight, so that nothing more starts.
func (s *sender) attempt(ctx context.Context, r request) (answer, error) {
	hasSpans := r.parts > 0
	if err := s.pace.enter(ctx, hasSpans); err != nil {
		return answer{}, err
	}
	if err := s.reportAttempt(r, Sending, ""); err != nil {
		return answer{}, err
	}
	left := time.Now()
	a := s.upload(ctx, r)
	if hasSpans {
		s.learn(a, left, r.bytes)
	} else if ctx.Err() != nil {
		return a, context.Cause(ctx)
	}

	var err error
	if hasSpans && s.inDoubt(a) {
		s.pace.holdSpans() // until awaitEndpoint has had an answer
		s.doubts.remember(r.traces, a.reason)
		err = s.reportAttempt(r, InDoubt, a.reason)
	} else if !a.stored() {
		err = s.reportAttempt(r, NotSent, a.reason)
	}
	if err == nil && a.kind == fatal {
		err = s.cannotSend(a)
	}
	if err == nil {
		s.pace.leave(!a.retryable(), a.retryAfter)
	}
	return a, err
}

func (s *sender) inDoubt(a answer) bool { return a.kind == lost && s.opts.ReportDoubt }

func (s *sender) reportAttempt(r request, outcome Outcome, reason string) error {
	if !s.opts.ReportDoubt || len(r.traces) == 0 {
		return nil
	}
	return s.report(resultsOf(r.traces, outcome, reason))
}

// learn adjusts the size of later requests to the answer that one of so many bytes got.
func (s *sender) learn(a answer, left time.Time, bytes int) {
	const smallest = 16_000
	s.mu.Lock()
	defer s.mu.Unlock()
	switch {
	case a.kind == tooLarge:
		s.roomTaken = min(s.roomTaken, max(bytes/2, smallest))
	case a.timedOut:
		s.roomInTime = min(s.roomInTime, max(bytes/2, smallest))
	case a.stored():
		s.lastStored = times.Later(s.lastStored, left)
		if time.Since(left) < s.opts.Timeout/2 {
			s.roomInTime += min(s.roomInTime/4, s.room-s.roomInTime)
		}
	}
}

func (s *sender) currentRoom() int {
	s.mu.Lock()
	defer s.mu.Unlock()
	return min(s.roomTaken, s.roomInTime)
}

// storedSince reports whether the backend has stored spans that left after a moment.
func (s *sender) storedSince(moment time.Time) bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.lastStored.After(moment)
}

// endpointWorks sends an empty request, once.
func (s *sender) endpointWorks(ctx context.Context) (bool, error) {
	a, err := s.attempt(ctx, s.empty)
	if err == nil && a.kind == blocked {
		err = s.cannotSend(a)
	}
	return a.endpointWorks(), err
}

// backOff waits before the next attempt, or returns an error when the schedule has run out.
func (s *sender) backOff(ctx context.Context, schedule *retrywait.Schedule, a answer) error {
	wait, again := schedule.Next(a.retryAfter)
	if !again {
		return s.gaveUp(a)
	}
	return s.wait(ctx, wait, a)
}

func (s *sender) wait(ctx context.Context, wait time.Duration, a answer) error {
	s.opts.Logger.Warn("request failed; trying again", "endpoint", s.address, "error", a.withAdvice(), "wait", wait.Round(time.Millisecond).String())
	return retrywait.Sleep(ctx, wait)
}

func (s *sender) cannotSend(a answer) error {
	return fmt.Errorf("cannot send to %s: %s", s.address, a.withAdvice())
}

func (s *sender) gaveUp(a answer) error {
	switch {
	case a.advice != "":
		a.advice = fmt.Sprintf("gave up after RETRY_FOR (%s); %s", s.opts.RetryFor, a.advice)
	case a.retryAfter > 0:
		a.advice = fmt.Sprintf("it asks for a wait of %s, which RETRY_FOR (%s) does not leave, so run again later", a.retryAfter.Round(time.Second), s.opts.RetryFor)
	default:
		a.advice = fmt.Sprintf("gave up after RETRY_FOR (%s), so check that it is up and run again", s.opts.RetryFor)
	}
	return s.cannotSend(a)
}
