package shipper

import (
	"context"
	"sync"
	"time"

	"github.com/n8ntrace/n8ntrace/internal/retrywait"
)

// A doubtHistory is what earlier requests in doubt say about a trace that is shipped again. One trace may be why they
// got no answer, so each time the traces go in smaller requests, until that one is alone.
type doubtHistory struct {
	maxTraces  int // in a request with this one; 0 is no limit
	timesAlone int // in a row, and with the same spans left
	spansLeft  int
	reason     string
}

// alwaysLost reports whether the trace has gone unanswered too often for that to be chance.
func (t *outgoing) alwaysLost() bool {
	const enough = 6
	return t.history.timesAlone >= enough && t.history.spansLeft == t.spansLeft()
}

// doubts is what a sender keeps of the requests that ended in doubt.
type doubts struct {
	mu        sync.Mutex
	histories map[traceName]doubtHistory

	waiting  sync.Mutex // held while the endpoint is waited for; it guards the fields below
	schedule *retrywait.Schedule
	began    time.Time // of the schedule
	answered time.Time // when the endpoint was last found to work
}

func (d *doubts) remember(traces []*outgoing, reason string) {
	// Traces that turn out to have arrived never come back, so all are forgotten now and then.
	const mostRemembered, divisor = 50_000, 8
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.histories == nil || len(d.histories) > mostRemembered {
		d.histories = map[traceName]doubtHistory{}
	}
	for _, t := range traces {
		h := doubtHistory{maxTraces: max(len(traces)/divisor, 1), spansLeft: t.spansLeft(), reason: reason}
		if len(traces) == 1 && t.history.spansLeft == h.spansLeft {
			h.timesAlone = t.history.timesAlone + 1
		}
		d.histories[t.name] = h
	}
}

func (d *doubts) take(name traceName) doubtHistory {
	d.mu.Lock()
	defer d.mu.Unlock()
	h := d.histories[name]
	delete(d.histories, name)
	return h
}

// restartSchedule keeps the time until the caller ships again from counting as time in which the backend failed.
func (d *doubts) restartSchedule() {
	d.waiting.Lock()
	defer d.waiting.Unlock()
	d.schedule = nil
}

// awaitEndpoint follows a doubt, and lets spans leave again once an empty request has been answered. Its waits go on
// growing from doubt to doubt until spans are stored, so an outage puts few requests in doubt, and ends the run in time.
func (s *sender) awaitEndpoint(ctx context.Context, a answer) error {
	d, doubted := &s.doubts, time.Now()
	d.waiting.Lock()
	defer d.waiting.Unlock()
	if d.answered.Before(doubted) {
		if d.schedule == nil || s.storedSince(d.began) {
			d.schedule, d.began = retrywait.For(s.opts.RetryFor), time.Now()
		}
		if err := s.backOff(ctx, d.schedule, a); err != nil {
			return err
		}
		if _, err := s.exchangeEmpty(ctx, d.schedule); err != nil {
			return err
		}
		d.answered = time.Now()
	}
	s.pace.releaseSpans()
	return nil
}
