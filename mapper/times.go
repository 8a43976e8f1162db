package mapper

import (
	"cmp"
	"slices"
	"time"

	"github.com/n8ntrace/n8ntrace/models"
)

const (
	// A start time below secondsBelow is in seconds: as milliseconds it would be before 1974.
	secondsBelow = 100_000_000_000
	// lastMilli is in the year 2255, shortly before nanoseconds overflow.
	lastMilli = 9_000_000_000_000
)

func milli(t time.Time) int64 {
	if ms := t.UnixMilli(); 0 < ms && ms < lastMilli {
		return ms
	}
	return 0
}

func instant(ms int64) time.Time { return time.UnixMilli(ms).UTC() }

// readTimes gives each run the earliest start that its stored time allows, and sorts the runs by it.
func (g *graph) readTimes() {
	record := &g.exec.Record
	firstKnown := int64(0)
	for _, r := range g.runs {
		r.start = r.StartTime
		if 0 < r.start && r.start < secondsBelow {
			r.start, r.slack = r.start*1000, 999
		}
		if r.start <= 0 || r.start >= lastMilli {
			r.start, r.slack = 0, lastMilli
		} else if firstKnown == 0 || r.start < firstKnown {
			firstKnown = r.start
		}
	}

	// n8n 1 moves startedAt when an execution resumes, so the earlier of the two is when it began.
	born := cmp.Or(min(milli(record.CreatedAt), milli(record.StartedAt)), milli(record.StartedAt), milli(record.CreatedAt))
	copiesRuns := record.RetryOf != "" || record.Mode == "retry" || g.exec.Partial
	for i, r := range g.runs {
		r.inherited = copiesRuns && r.start+r.slack < born
		switch {
		case r.start == 0 && i > 0 && g.runs[i-1].node == r.node:
			r.start = g.runs[i-1].end
		case r.start == 0:
			r.start = g.began(firstKnown)
		case r.slack > 0:
			r.notBefore(milli(record.StartedAt))
		}
		r.end = min(r.start+max(r.ExecutionTime, 0), lastMilli)
	}

	slices.SortStableFunc(g.runs, byStart)
	for _, r := range g.runs {
		r.node.byTime = append(r.node.byTime, r)
	}
}

func byStart(a, b *run) int { return cmp.Compare(a.start, b.start) }

// began returns the execution's start, from its neighbours if the row has none. It is never 0, which backends replace
// with the time of arrival.
func (g *graph) began(firstRun int64) int64 {
	record := &g.exec.Record
	return cmp.Or(milli(record.StartedAt), firstRun, milli(record.CreatedAt), milli(record.StoppedAt), 1)
}

// notBefore moves a run whose start is uncertain, as far as its stored time allows.
func (r *run) notBefore(ms int64) {
	if shift := ms - r.start; 0 < shift && shift <= r.slack {
		r.start, r.end, r.slack = ms, min(r.end+shift, lastMilli), r.slack-shift
	}
}

// place mends uncertain times from each run's parent, widens agents, and puts the runs in the order that is sent.
func (g *graph) place() {
	g.parentsFirst()
	for _, r := range g.runs {
		if r.rule == agentRule {
			r.notBefore(r.parent.start)
		} else if r.parent != nil {
			r.notBefore(r.parent.start)
			r.notBefore(r.parent.end)
		}
	}
	g.activeMillis = g.measureActive()

	// Agent 3 records only its last iteration as its own time.
	for _, r := range slices.Backward(g.runs) {
		if p := r.parent; r.rule == agentRule && (p.node.kind.spanType == models.TypeAgent || r.link == modelLink || r.link == toolLink) {
			p.start, p.end = min(p.start, r.start), max(p.end, r.end)
		}
	}
	slices.SortStableFunc(g.runs, byStart)
	g.parentsFirst()
	for _, r := range g.runs {
		if r.rule == agentRule {
			r.parent.helpers = append(r.parent.helpers, r)
		}
	}
}

// parentsFirst moves each run that follows a descendant to just before it.
func (g *graph) parentsFirst() {
	ordered, placed := make([]*run, 0, len(g.runs)), make([]bool, len(g.runs))
	for _, r := range g.runs {
		from := len(ordered)
		for ; r != nil && !placed[r.at]; r = r.parent {
			placed[r.at] = true
			ordered = append(ordered, r)
		}
		slices.Reverse(ordered[from:])
	}
	g.runs = ordered
}

// measureActive returns the time in which at least one node ran. A Wait node that slept does not count.
func (g *graph) measureActive() (total int64) {
	var covered int64
	for _, r := range slices.SortedStableFunc(slices.Values(g.runs), byStart) {
		if r.inherited || r.sleeps() {
			continue
		}
		total += max(0, r.end-max(r.start, covered))
		covered = max(covered, r.end)
	}
	return total
}

// sleeps reports whether the run is a timed wait, which n8n spends inside the run when it is short.
func (r *run) sleeps() bool {
	if r.node.kind.name != "wait" {
		return false
	}
	resume := r.node.Parameters.Get("resume").Text()
	return resume != "webhook" && resume != "form"
}

// rootTimes covers the execution and all of its runs.
func (g *graph) rootTimes() (start, end time.Time) {
	var first, last int64
	for _, r := range g.runs {
		first, last = min(cmp.Or(first, r.start), r.start), max(last, r.end)
	}
	began := g.began(first)
	began = min(began, cmp.Or(first, began))
	return instant(began), instant(max(began, last, milli(g.exec.Record.StoppedAt)))
}
