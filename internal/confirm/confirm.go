// Package confirm decides what to do about traces whose request got no answer, by asking Langfuse which of their spans
// it has. Langfuse stores spans late and in parts, and charges a repeated one again, so a span is sent again only when
// it is absent at two looks, the second of them long enough after the request.
package confirm

import (
	"context"
	"errors"
	"log/slog"
	"net/http"
	"time"

	"github.com/n8ntrace/n8ntrace/internal/langfuse"
	"github.com/n8ntrace/n8ntrace/models"
)

// Reader lists the span ids that the backend has, by trace id, for traces whose spans all start in a window.
type Reader interface {
	Observations(ctx context.Context, traceIDs []string, from, to time.Time) (map[string][]string, error)
}

// Doubt is a trace of which the backend may have any spans past the first SpansSent, which it has acknowledged.
type Doubt struct {
	Trace     *models.Trace
	SpansSent int
	Since     time.Time // when the request left, or was given up
}

// Step is what to do next about a Doubt.
type Step uint8

// The steps.
const (
	SendAll    Step = iota // the backend has none of the spans in doubt, or cannot be asked
	SendAbsent             // it has some
	Done                   // it has all
	Wait                   // look again later
)

// Finding is the result of a look at a Doubt.
type Finding struct {
	Next   Step
	Absent []models.Span // for SendAbsent
}

// Checker remembers its looks. It is not safe for concurrent use.
type Checker struct {
	reader Reader
	after  time.Duration
	log    *slog.Logger

	// seen has the ids of the spans found so far, for each trace that has been looked at, by the id of its root.
	seen      map[models.SpanID]map[string]bool
	looks     int
	lastLook  time.Time
	allDue    time.Time // when the last of the waiting traces may be sent again
	oldest    time.Time // when the first of them was first looked at
	notBefore time.Time // the rate limit
	warned    bool
}

// NewChecker returns a Checker that gives the backend so long after a request to show its spans.
func NewChecker(reader Reader, after time.Duration, log *slog.Logger) *Checker {
	return &Checker{reader: reader, after: after, log: log, seen: map[models.SpanID]map[string]bool{}}
}

// Looks counts the calls of Look.
func (c *Checker) Looks() int { return c.looks }

// NextLook returns when to look again. The pauses grow, since Langfuse Cloud may allow only 29 reads a minute.
func (c *Checker) NextLook() time.Time {
	if len(c.seen) == 0 {
		return c.notBefore
	}
	shortest := min(2*time.Second, c.after/4)
	pause := min(max(c.lastLook.Sub(c.oldest), shortest), time.Minute, max(c.allDue.Sub(c.lastLook), shortest))
	return latest(c.lastLook.Add(pause), c.notBefore)
}

// Look asks about some traces, and returns a Finding for each.
func (c *Checker) Look(ctx context.Context, doubts []Doubt) []Finding {
	now := time.Now()
	if len(c.seen) == 0 {
		c.oldest = now
	}
	c.looks, c.lastLook = c.looks+1, now
	found, err := c.ask(ctx, doubts, now)
	findings := make([]Finding, len(doubts))
	for i, d := range doubts {
		root := d.Trace.Spans[0].ID
		earlier, lookedBefore := c.seen[root]
		seen := withSpans(earlier, found[d.Trace.ID.String()])
		if ctx.Err() != nil {
			findings[i].Next = Wait
		} else {
			findings[i] = c.decide(d, seen, lookedBefore && !now.Before(c.due(d, err)), err)
		}
		if findings[i].Next == Wait {
			c.seen[root], c.allDue = seen, latest(c.allDue, c.due(d, nil))
		} else {
			delete(c.seen, root)
		}
	}
	return findings
}

var errRateLimited = &langfuse.StatusError{Code: http.StatusTooManyRequests}

func (c *Checker) ask(ctx context.Context, doubts []Doubt, now time.Time) (map[string][]string, error) {
	if now.Before(c.notBefore) {
		return nil, errRateLimited
	}
	ids, from, to := make([]string, len(doubts)), doubts[0].Trace.Spans[0].Start, time.Time{}
	for i, d := range doubts {
		ids[i] = d.Trace.ID.String()
		for _, span := range d.Trace.Spans {
			if to = latest(to, span.Start); span.Start.Before(from) {
				from = span.Start
			}
		}
	}
	found, err := c.reader.Observations(ctx, ids, from.Add(-time.Second), to.Add(time.Second))
	switch status := langfuse.Status(err); {
	case status.Code == http.StatusTooManyRequests:
		c.notBefore = time.Now().Add(min(max(status.RetryAfter, time.Second), rateLimitPatience))
	case err != nil && ctx.Err() == nil && !c.warned:
		c.warned = true
		c.log.Warn("Langfuse cannot be asked which spans it has, so those of unanswered requests may arrive twice", "error", err.Error())
	}
	return found, err
}

// rateLimitPatience is how much longer than usual a trace waits for a look that the rate limit allows.
const rateLimitPatience = 5 * time.Minute

// due returns when a trace's absent spans may be sent again, after a look that ended with an error or none.
func (c *Checker) due(d Doubt, lookErr error) time.Time {
	since := d.Since
	if since.After(c.lastLook) { // the clock was set back
		since = c.oldest
	}
	if langfuse.Status(lookErr).Code == http.StatusTooManyRequests {
		return latest(since.Add(c.after), c.oldest).Add(rateLimitPatience)
	}
	return since.Add(c.after)
}

func (c *Checker) decide(d Doubt, seen map[string]bool, due bool, lookErr error) Finding {
	inDoubt := d.Trace.Spans[min(d.SpansSent, len(d.Trace.Spans)):]
	var absent []models.Span
	for _, span := range inDoubt {
		if !seen[span.ID.String()] {
			absent = append(absent, span)
		}
	}
	switch {
	case len(absent) == 0:
		return Finding{Next: Done}
	case !due && (lookErr == nil || mayPass(lookErr)):
		return Finding{Next: Wait}
	case len(absent) == len(inDoubt):
		return Finding{Next: SendAll}
	default:
		return Finding{Next: SendAbsent, Absent: absent}
	}
}

// mayPass tells a read API that is down from one that is missing or refuses us, which is not worth a wait.
func mayPass(err error) bool {
	code := langfuse.Status(err).Code
	return code == 0 && !errors.Is(err, langfuse.ErrNotLangfuse) || code == http.StatusTooManyRequests ||
		code >= http.StatusInternalServerError && code != http.StatusNotImplemented
}

func withSpans(seen map[string]bool, ids []string) map[string]bool {
	if seen == nil {
		seen = make(map[string]bool, len(ids))
	}
	for _, id := range ids {
		seen[id] = true
	}
	return seen
}

func latest(a, b time.Time) time.Time {
	if b.After(a) {
		return b
	}
	return a
}
