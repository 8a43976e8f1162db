// Package confirm decides what to do about traces whose request got no answer, by asking Langfuse which of their spans
// it has. Langfuse stores spans late and in parts, and charges a repeated one again, so a span is sent again only when
// it is absent at two looks, the second of them long enough after the request.
package confirm

import (
	"context"
	"log/slog"
	"net/http"
	"slices"
	"time"

	"github.com/n8ntrace/n8ntrace/internal/langfuse"
	"github.com/n8ntrace/n8ntrace/internal/logonce"
	"github.com/n8ntrace/n8ntrace/internal/times"
	"github.com/n8ntrace/n8ntrace/models"
)

// Reader lists the span ids that the backend has, by trace id, for traces whose spans all start in a window. With an
// error it returns those that it had found.
type Reader interface {
	Observations(ctx context.Context, traceIDs []string, from, to time.Time) (map[string][]string, error)
}

// Doubt is a trace of which the backend may have any spans past the first SpansSent, which it has acknowledged.
type Doubt struct {
	Trace     *models.Trace
	SpansSent int
	Since     time.Time // when the request left, or was given up
	// Incomplete is set when the backend is known to have some of those spans, so that sending all would be wrong.
	Incomplete bool
}

// Step is what to do next about a Doubt.
type Step uint8

// The steps.
const (
	SendAll    Step = iota // the backend has none of the spans in doubt, or cannot be asked
	SendAbsent             // it has some
	Done                   // it has all
	Wait                   // look again later
	Leave                  // it has some, and does not show which, so a later run must look again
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
	log    *logonce.Logger

	open     map[models.SpanID]*history // of the traces that are to be looked at again, by the id of their root
	lastLook time.Time
	// notBefore is when the rate limit allows the next request, and limited how many in a row it has refused.
	notBefore time.Time
	limited   int
}

// A history is what the looks at one trace have shown.
type history struct {
	seen      map[string]bool // the ids of its spans that were found
	firstLook time.Time
	due       time.Time // when its absent spans may be sent again
	answered  int       // how many looks got an answer
}

// NewChecker returns a Checker that gives the backend so long after a request to show its spans. With no time at all,
// it asks about incomplete traces alone.
func NewChecker(reader Reader, after time.Duration, log *slog.Logger) *Checker {
	return &Checker{reader: reader, after: after, log: logonce.New(log), open: map[models.SpanID]*history{}}
}

// NextLook returns when to look again. The pauses grow, since Langfuse Cloud may allow only 29 reads a minute, but none
// goes past the time at which a trace is due.
func (c *Checker) NextLook() time.Time {
	const longest = time.Minute
	if len(c.open) == 0 {
		return c.notBefore
	}
	pause := longest
	for _, h := range c.open {
		pause = min(pause, c.lastLook.Sub(h.firstLook))
		if h.due.After(c.lastLook) {
			pause = min(pause, h.due.Sub(c.lastLook))
		}
	}
	shortest := min(max(c.after/4, 100*time.Millisecond), 5*time.Second)
	next := c.lastLook.Add(max(pause, shortest))
	if next.Before(c.notBefore) {
		return c.notBefore
	}
	return next
}

// Look asks about some traces, and returns a Finding for each.
func (c *Checker) Look(ctx context.Context, doubts []Doubt) []Finding {
	findings := slices.Repeat([]Finding{{Next: SendAll}}, len(doubts))
	var asked []Doubt
	for _, d := range doubts {
		if c.asksAbout(d) {
			asked = append(asked, d)
		}
	}
	if len(asked) == 0 {
		return findings
	}
	c.lastLook = time.Now()
	found, err := c.ask(ctx, asked)
	for i, d := range doubts {
		switch {
		case ctx.Err() != nil:
			findings[i].Next = Wait
		case c.asksAbout(d):
			h := c.note(d, found[d.Trace.ID.String()], err)
			findings[i] = c.decide(d, h, err)
		}
		if next := findings[i].Next; next != Wait && next != Leave {
			delete(c.open, d.Trace.Spans[0].ID)
		}
	}
	return findings
}

func (c *Checker) asksAbout(d Doubt) bool { return c.after > 0 || d.Incomplete }

func (c *Checker) ask(ctx context.Context, doubts []Doubt) (map[string][]string, error) {
	if c.lastLook.Before(c.notBefore) {
		return nil, &langfuse.StatusError{Code: http.StatusTooManyRequests}
	}
	ids, from, to := make([]string, len(doubts)), doubts[0].Trace.Spans[0].Start, time.Time{}
	for i, d := range doubts {
		ids[i] = d.Trace.ID.String()
		for _, span := range d.Trace.Spans {
			from, to = times.Earlier(from, span.Start), times.Later(to, span.Start)
		}
	}
	found, err := c.reader.Observations(ctx, ids, from.Add(-time.Second), to.Add(time.Second))
	if err == nil {
		c.limited = 0
	}
	if status := langfuse.Status(err); status.Code == http.StatusTooManyRequests {
		const longest = 2 * time.Minute
		wait := status.RetryAfter
		if wait == 0 {
			wait = min(c.after/3, time.Minute)
		}
		c.notBefore = time.Now().Add(min(wait, longest))
		c.limited++
	}
	return found, err
}

// note adds a look to a trace's history.
func (c *Checker) note(d Doubt, found []string, lookErr error) *history {
	h := c.open[d.Trace.Spans[0].ID]
	if h == nil {
		h = &history{seen: map[string]bool{}, firstLook: c.lastLook, due: d.Since.Add(c.after)}
		if d.Since.After(h.firstLook) { // the clock was set back
			h.due = h.firstLook.Add(c.after)
		}
		c.open[d.Trace.Spans[0].ID] = h
	}
	for _, id := range found {
		if !h.seen[id] {
			h.seen[id] = true
			c.limited = 0 // a look that the rate limit cut short has still got somewhere
		}
	}
	if lookErr == nil {
		h.answered++
	}
	return h
}

func (c *Checker) decide(d Doubt, h *history, lookErr error) Finding {
	inDoubt := d.Trace.Spans[min(d.SpansSent, len(d.Trace.Spans)):]
	var absent []models.Span
	for _, span := range inDoubt {
		if !h.seen[span.ID.String()] {
			absent = append(absent, span)
		}
	}
	switch {
	case len(absent) == 0:
		return Finding{Next: Done}
	case c.isWorthAnotherLook(h, lookErr):
		return Finding{Next: Wait}
	case d.Incomplete && (lookErr != nil || len(absent) == len(inDoubt)):
		c.warnOnce("Langfuse does not show which spans of an incomplete trace it has, so that trace stays owed; "+
			"run again later, or give it up with n8ntrace skip", lookErr)
		return Finding{Next: Leave}
	case lookErr != nil:
		c.warnOnce("Langfuse cannot be asked which spans it has, so those of unanswered requests are sent again and may arrive twice", lookErr)
	}
	if len(absent) == len(inDoubt) {
		return Finding{Next: SendAll}
	}
	return Finding{Next: SendAbsent, Absent: absent}
}

// isWorthAnotherLook gives a read API that is down as long to come back as spans have to arrive. A rate limit is waited
// for until it has refused several requests in a row, each made when it asked for it.
func (c *Checker) isWorthAnotherLook(h *history, lookErr error) bool {
	const looksNeeded, limitedInARow = 2, 3
	switch {
	case lookErr == nil:
		return h.answered < looksNeeded || c.lastLook.Before(h.due)
	case langfuse.Status(lookErr).Code == http.StatusTooManyRequests:
		return c.limited < limitedInARow || c.lastLook.Before(h.due)
	default:
		return langfuse.IsRetryable(lookErr) && c.lastLook.Before(h.firstLook.Add(c.after))
	}
}

func (c *Checker) warnOnce(message string, err error) {
	if err == nil {
		c.log.Warn(message)
	} else {
		c.log.Warn(message, "error", err.Error())
	}
}
