package report

import (
	"cmp"
	"maps"
	"slices"
	"time"

	"github.com/n8ntrace/n8ntrace/internal/prices"
)

// A step is how much time one bar of a chart stands for.
type step struct {
	name    string
	length  time.Duration // for a month or a year, about
	longest time.Duration // the history for which it gives few enough bars
	layout  string
}

const day = 24 * time.Hour

// steps each hold a whole number of the one before, so that bars can be joined as the history grows.
var steps = []step{
	{"10 seconds", 10 * time.Second, 8 * time.Minute, time.TimeOnly},
	{"minute", time.Minute, time.Hour, "15:04"},
	{"10 minutes", 10 * time.Minute, 6 * time.Hour, "15:04"},
	{"hour", time.Hour, 2 * day, "2 Jan 15:04"},
	{"day", day, 190 * day, "2 Jan"},
	{"month", 31 * day, 3660 * day, "Jan 2006"},
	{"year", 366 * day, 1<<63 - 1, "2006"},
}

// start returns the start of the bar that has a time.
func (s step) start(at time.Time) time.Time {
	switch s.name {
	case "year":
		return time.Date(at.Year(), 1, 1, 0, 0, 0, 0, time.UTC)
	case "month":
		return time.Date(at.Year(), at.Month(), 1, 0, 0, 0, 0, time.UTC)
	default:
		return at.Truncate(s.length)
	}
}

func (s step) next(start time.Time) time.Time { return s.start(start.Add(s.length)) }

// A timeline has costs and failures over time, in steps as fine as a chart has room for.
type timeline struct {
	step        int
	first, last time.Time
	periods     map[time.Time]*period
	models      map[string]string // the names that periods use
}

type period struct {
	executions, failed, hidden int
	costs                      map[string]float64 // by model
}

func (t *timeline) add(e *execution) {
	if e.start.IsZero() {
		return
	}
	widen(&t.first, &t.last, e.start)
	for t.last.Sub(t.first) > steps[t.step].longest {
		t.coarsen()
	}
	p := t.periodAt(e.start)
	p.executions++
	if e.failed {
		p.failed++
	} else if e.hidesFailure() {
		p.hidden++
	}
	for i := range e.Spans {
		if used := prices.Of(&e.Spans[i]); used.CostUSD > 0 {
			p.costs[t.model(prices.ModelOf(e.Spans[i].Call))] += used.CostUSD
		}
	}
}

func (t *timeline) periodAt(at time.Time) *period {
	start := steps[t.step].start(at)
	if t.periods == nil {
		t.periods = map[time.Time]*period{}
	}
	if t.periods[start] == nil {
		t.periods[start] = &period{costs: map[string]float64{}}
	}
	return t.periods[start]
}

func (t *timeline) model(name string) string {
	const mostModels = 500
	if kept, ok := t.models[shorten(name)]; ok {
		return kept
	}
	if len(t.models) >= mostModels {
		return otherName
	}
	if t.models == nil {
		t.models = map[string]string{}
	}
	name = keep(name)
	t.models[name] = name
	return name
}

func (t *timeline) coarsen() {
	finer := t.periods
	t.step, t.periods = t.step+1, nil
	for _, start := range slices.SortedFunc(maps.Keys(finer), time.Time.Compare) { // sums of floats depend on their order
		part, p := finer[start], t.periodAt(start)
		p.executions, p.failed, p.hidden = p.executions+part.executions, p.failed+part.failed, p.hidden+part.hidden
		for model, usd := range part.costs {
			p.costs[model] += usd
		}
	}
}

// all yields every period from the first to the last, with the empty ones.
func (t *timeline) all(yield func(time.Time, period) bool) {
	s := steps[t.step]
	for start := s.start(t.first); len(t.periods) > 0 && !start.After(t.last); start = s.next(start) {
		if !yield(start, *cmp.Or(t.periods[start], &period{})) {
			return
		}
	}
}
