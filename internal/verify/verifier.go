package verify

import (
	"context"
	"log/slog"
	"slices"
	"time"

	"github.com/n8ntrace/n8ntrace/internal/langfuse"
	"github.com/n8ntrace/n8ntrace/internal/retrywait"
	"github.com/n8ntrace/n8ntrace/internal/times"
	"github.com/n8ntrace/n8ntrace/models"
)

// A reader lists the observations of traces whose spans start in a window.
type reader interface {
	Observations(ctx context.Context, traceIDs []string, from, to time.Time) (map[string][]string, error)
	API() string
}

// expected is a trace that was shipped, and what the last look at it showed.
type expected struct {
	Finding
	spans    []expectedSpan
	sharedID bool

	doubled      bool
	oldestAbsent time.Time // the earliest start of a span that was not found, or zero
}

type expectedSpan struct {
	id    models.SpanID
	start time.Time
	// modelOf is the run's span, if this is that of one of several models which the run called.
	modelOf models.SpanID
}

// isModelSpan tells the span of one of a run's several models, which alone names its node in its metadata.
func isModelSpan(span models.Span) bool {
	return span.Call != nil && slices.ContainsFunc(span.Metadata, func(a models.Attribute) bool { return a.Key == "n8n.node.name" })
}

// runsWithoutModels returns the runs of several models whose span was found, and none of whose models' spans were.
// Earlier releases charged such a run on its own span, so to send its models' spans could charge it twice.
func (e *expected) runsWithoutModels(counts map[string]int) map[models.SpanID]bool {
	runs := map[models.SpanID]bool{}
	for _, span := range e.spans {
		if span.modelOf != (models.SpanID{}) && counts[span.modelOf.String()] > 0 {
			runs[span.modelOf] = true
		}
	}
	for _, span := range e.spans {
		if counts[span.id.String()] > 0 {
			delete(runs, span.modelOf)
		}
	}
	return runs
}

// A verifier is given the shipped traces one by one, and asks about them in groups.
type verifier struct {
	reader     reader
	log        *slog.Logger
	keepsSince time.Time
	report     Report
	unasked    []expected
	lacking    []expected // missing or incomplete so far
	// oldestFound is the earliest start of a span that Langfuse has shown, or zero.
	oldestFound time.Time
}

// newVerifier returns a verifier that passes over traces which started before keepsSince.
func newVerifier(reader reader, keepsSince time.Time, log *slog.Logger) *verifier {
	return &verifier{reader: reader, log: log, keepsSince: keepsSince, report: Report{Missing: []Finding{}, Incomplete: []Finding{}, Doubled: []Finding{}}}
}

// expect adds a trace that was shipped.
func (v *verifier) expect(ctx context.Context, trace *models.Trace) error {
	if trace.Spans[0].Start.Before(v.keepsSince) {
		v.report.Expired++
		return nil
	}
	e := expected{
		Finding: Finding{ExecutionID: trace.ExecutionID, Key: trace.Key, TraceID: trace.ID.String(), Expected: len(trace.Spans)},
		spans:   make([]expectedSpan, len(trace.Spans)), sharedID: trace.SharedID,
	}
	for i, span := range trace.Spans {
		e.spans[i] = expectedSpan{id: span.ID, start: span.Start}
		if trace.Key == "" && isModelSpan(span) {
			e.spans[i].modelOf = span.ParentID
		}
	}
	v.report.Checked++
	v.unasked = append(v.unasked, e)
	if len(v.unasked) < langfuse.TracesPerRead {
		return nil
	}
	return v.ask(ctx)
}

// finish asks about the rest. Langfuse stores a trace some time after it accepts it, so those that are not whole are
// asked about again, the last time when they have been lacking for so long.
func (v *verifier) finish(ctx context.Context, patience time.Duration) (Report, error) {
	const longestPause = 30 * time.Second
	if err := v.ask(ctx); err != nil {
		return Report{}, err
	}
	if !v.oldestFound.IsZero() { // or else they may all be late
		v.dropInvisible()
	}
	if len(v.lacking) > 0 && patience > 0 {
		v.log.Info("some traces are not whole; asking again, as Langfuse may still be storing them", "traces", len(v.lacking), "wait", patience.String())
	}
	lastLook := time.Now()
	end, pause := lastLook.Add(patience), time.Second
	for len(v.lacking) > 0 && lastLook.Before(end) {
		if err := retrywait.Sleep(ctx, min(pause, time.Until(end))); err != nil {
			return Report{}, err
		}
		pause = min(2*pause, longestPause)
		lastLook = time.Now()
		v.unasked, v.lacking = v.lacking, nil
		if err := v.ask(ctx); err != nil {
			return Report{}, err
		}
	}
	v.dropInvisible()
	return v.finalReport(), nil
}

// dropInvisible stops looking for spans that may lie past a Cloud plan's look-back. Langfuse does not say where that
// ends, but it is at least 30 days, and reaches at least to the oldest span that was found.
func (v *verifier) dropInvisible() {
	visibleSince := time.Now().Add(-langfuse.ShortestLookBack)
	if !v.oldestFound.IsZero() && v.oldestFound.Before(visibleSince) {
		visibleSince = v.oldestFound
	}
	before := len(v.lacking)
	v.lacking = slices.DeleteFunc(v.lacking, func(e expected) bool { return e.oldestAbsent.Before(visibleSince) })
	v.report.NotVisible += before - len(v.lacking)
}

func (v *verifier) finalReport() Report {
	r := v.report
	for _, e := range v.lacking {
		if e.Found == 0 {
			r.Missing = append(r.Missing, e.Finding)
		} else {
			r.Incomplete = append(r.Incomplete, e.Finding)
		}
		if e.doubled {
			r.Doubled = append(r.Doubled, e.Finding)
		}
	}
	for _, findings := range [][]Finding{r.Missing, r.Incomplete, r.Doubled} {
		slices.SortFunc(findings, func(a, b Finding) int { return a.Ref().Compare(b.Ref()) })
	}
	r.API = v.reader.API()
	r.OK = len(r.Missing)+len(r.Incomplete)+len(r.Doubled) == 0
	return r
}

func (v *verifier) ask(ctx context.Context) error {
	for group := range slices.Chunk(v.unasked, langfuse.TracesPerRead) {
		ids, first, last := make([]string, len(group)), time.Time{}, time.Time{}
		for i, e := range group {
			ids[i] = e.TraceID
			for _, span := range e.spans {
				first, last = times.Oldest(first, span.start), times.Later(last, span.start)
			}
		}
		found, err := v.reader.Observations(ctx, ids, first.Add(-time.Second), last.Add(time.Second))
		if err != nil {
			return err
		}
		for _, e := range group {
			v.compare(e, found[e.TraceID])
		}
	}
	v.unasked = nil
	return nil
}

// compare calls a trace doubled when it has a span twice, or another sender's, unless it is meant to share its id.
func (v *verifier) compare(e expected, found []string) {
	counts := make(map[string]int, len(found))
	for _, id := range found {
		counts[id]++
	}
	// Langfuse itself adds this root when it writes to both its old and its new tables.
	foreign := len(found) - counts["t-"+e.TraceID]
	e.Found, e.doubled, e.oldestAbsent = 0, false, time.Time{}
	withoutModels := e.runsWithoutModels(counts)
	e.unrepairable = len(withoutModels) > 0
	for _, span := range e.spans {
		if withoutModels[span.modelOf] {
			continue
		}
		count := counts[span.id.String()]
		e.Found += count
		foreign -= count
		e.doubled = e.doubled || count > 1
		if count > 0 {
			v.oldestFound = times.Oldest(v.oldestFound, span.start)
		} else {
			e.oldestAbsent = times.Oldest(e.oldestAbsent, span.start)
		}
	}
	switch {
	case foreign > 0 && !e.sharedID: // its absent spans are not to be added to another sender's trace
		e.Found += foreign
		v.report.Doubled = append(v.report.Doubled, e.Finding)
	case !e.oldestAbsent.IsZero():
		v.lacking = append(v.lacking, e)
	case e.doubled:
		v.report.Doubled = append(v.report.Doubled, e.Finding)
	}
}
