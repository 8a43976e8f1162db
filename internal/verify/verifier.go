package verify

import (
	"cmp"
	"context"
	"slices"
	"time"

	"github.com/n8ntrace/n8ntrace/internal/retrywait"
	"github.com/n8ntrace/n8ntrace/models"
)

// A reader lists the observations of traces whose spans start in a window.
type reader interface {
	Observations(ctx context.Context, traceIDs []string, from, to time.Time) (map[string][]string, error)
	API() string
}

type expected struct {
	Finding
	spans       []models.SpanID
	first, last time.Time // the earliest and latest start
}

// A verifier is given the shipped traces one by one, and asks about them in groups.
type verifier struct {
	reader     reader
	keepsSince time.Time
	report     Report
	unasked    []expected
	lacking    []expected // missing or incomplete so far
}

// newVerifier returns a verifier that passes over traces which started before keepsSince.
func newVerifier(reader reader, keepsSince time.Time) *verifier {
	return &verifier{reader: reader, keepsSince: keepsSince, report: Report{Missing: []Finding{}, Incomplete: []Finding{}, Doubled: []Finding{}}}
}

// expect adds a trace that was shipped.
func (v *verifier) expect(ctx context.Context, trace *models.Trace) error {
	const groupSize = 2000
	e := expected{
		Finding: Finding{ExecutionID: trace.ExecutionID, TraceID: trace.ID.String(), Expected: len(trace.Spans)},
		first:   trace.Spans[0].Start, last: trace.Spans[0].Start,
	}
	if e.first.Before(v.keepsSince) {
		v.report.Expired++
		return nil
	}
	for _, span := range trace.Spans {
		if e.spans = append(e.spans, span.ID); span.Start.After(e.last) {
			e.last = span.Start
		}
	}
	v.report.Checked++
	if v.unasked = append(v.unasked, e); len(v.unasked) < groupSize {
		return nil
	}
	return v.ask(ctx)
}

// finish asks about the rest. Langfuse stores a trace some time after it accepts it, so those that are not whole are
// asked about again for so long.
func (v *verifier) finish(ctx context.Context, patience time.Duration) (Report, error) {
	schedule := retrywait.For(patience)
	for {
		if err := v.ask(ctx); err != nil {
			return Report{}, err
		}
		wait, again := schedule.Next(min(time.Second, patience/10))
		if len(v.lacking) == 0 || !again {
			break
		}
		if err := retrywait.Sleep(ctx, wait); err != nil {
			return Report{}, err
		}
		v.unasked, v.lacking = v.lacking, nil
	}

	r := v.report
	for _, e := range v.lacking {
		if e.Found == 0 {
			r.Missing = append(r.Missing, e.Finding)
		} else {
			r.Incomplete = append(r.Incomplete, e.Finding)
		}
	}
	for _, findings := range [][]Finding{r.Missing, r.Incomplete, r.Doubled} {
		slices.SortFunc(findings, func(a, b Finding) int { return cmp.Compare(a.ExecutionID, b.ExecutionID) })
	}
	r.API, r.OK = v.reader.API(), len(r.Missing)+len(r.Incomplete)+len(r.Doubled) == 0
	return r, nil
}

func (v *verifier) ask(ctx context.Context) error {
	for _, group := range windows(v.unasked) {
		ids, last := make([]string, len(group)), group[0].last
		for i, e := range group {
			if ids[i] = e.TraceID; e.last.After(last) {
				last = e.last
			}
		}
		found, err := v.reader.Observations(ctx, ids, group[0].first.Add(-time.Second), last.Add(time.Second))
		if err != nil {
			return err
		}
		for _, e := range group {
			v.judge(e, found[e.TraceID])
		}
	}
	v.unasked = nil
	return nil
}

// windows groups traces that are close in time, since a window lists all else in the project too. A long trace, or one
// of only a few, is asked about by its id.
func windows(traces []expected) (groups [][]expected) {
	const few, longTrace, longPause = 5, time.Hour, 7 * 24 * time.Hour
	slices.SortFunc(traces, func(a, b expected) int { return a.first.Compare(b.first) })
	var open []expected
	for _, e := range traces {
		if len(traces) <= few || e.last.Sub(e.first) > longTrace {
			groups = append(groups, []expected{e})
			continue
		}
		if len(open) > 0 && e.first.Sub(open[len(open)-1].first) > longPause {
			groups, open = append(groups, open), nil
		}
		open = append(open, e)
	}
	if len(open) > 0 {
		groups = append(groups, open)
	}
	return groups
}

// judge calls a trace doubled when it has more than its own spans, whether they are repeats or another sender's.
func (v *verifier) judge(e expected, found []string) {
	e.Found = len(found)
	present := make(map[string]bool, len(found))
	for _, id := range found {
		present[id] = true
	}
	own := 0
	for _, id := range e.spans {
		if present[id.String()] {
			own++
		}
	}
	// Langfuse itself adds this root when it writes to both its old and its new tables.
	if present["t-"+e.TraceID] {
		own++
		e.Found--
	}
	switch {
	case own < len(found):
		v.report.Doubled = append(v.report.Doubled, e.Finding)
	case e.Found < e.Expected:
		v.lacking = append(v.lacking, e)
	}
}
