package report

import (
	"cmp"
	"strconv"
	"strings"
	"time"

	"github.com/n8ntrace/n8ntrace/internal/prices"
	"github.com/n8ntrace/n8ntrace/models"
)

// Options say what to add up, and what a reader must know about it.
type Options struct {
	By        Grouping
	Page      bool   // also keep what WriteHTML needs
	All       bool   // show long lists whole
	OwnPrices bool   // the user has a price file
	Selection string // the filters in force, in words
}

// Builder makes a Report. It holds on to no part of a trace.
type Builder struct {
	report Report
	total  group
	// groupings has the one that was asked for, and those of the page.
	groupings map[Grouping]*groups
	failures  failures
	lost      lostCounts
}

// NewBuilder returns an empty Builder.
func NewBuilder(opts Options) *Builder {
	b := &Builder{
		report:    Report{By: opts.By, PricesDate: prices.Date, opts: opts},
		groupings: map[Grouping]*groups{opts.By: {}},
	}
	if opts.Page {
		b.groupings[ByWorkflow], b.groupings[ByModel], b.report.timeline = &groups{}, &groups{}, &timeline{}
	}
	return b
}

// An execution is a trace of any kind, with what every section asks of it.
type execution struct {
	*models.Trace
	serial       int // counts from 1
	workflowKey  string
	workflowName string
	start        time.Time // zero when it is not known
	duration     time.Duration
	used         prices.Totals
	failed       bool
	hasProblem   bool // a step failed, whether or not the execution did
}

// Add counts a trace whose calls have been priced.
func (b *Builder) Add(trace *models.Trace, rootOnly bool) {
	root := &trace.Spans[0]
	e := &execution{
		Trace: trace, serial: b.total.Executions + 1, duration: root.End.Sub(root.Start),
		used: prices.OfTrace(trace), failed: root.Failure != nil,
	}
	e.workflowKey, e.workflowName = workflowOf(trace)
	if root.Start.Unix() > 0 {
		e.start = root.Start.UTC()
		widen(&b.report.FirstStarted, &b.report.LastStarted, e.start)
	}
	if rootOnly {
		b.report.RootOnly++
	}

	e.hasProblem = b.failures.add(e)
	b.lost.add(e)
	b.total.addExecution(e)
	for by, groups := range b.groupings {
		groups.add(by, e)
	}
	if b.report.timeline != nil {
		b.report.timeline.add(e)
	}
}

// AddUnreadable counts a record that gave no trace, and returns how many did not.
func (b *Builder) AddUnreadable() int {
	b.report.Unreadable++
	return b.report.Unreadable
}

// Report returns what has been added.
func (b *Builder) Report() *Report {
	r := b.report
	r.Total, r.Rows = b.total.row().Figures, b.groupings[r.By].rows(r.By)
	r.Failures, r.LostCounts = b.failures.list(), b.lost.list()
	if r.opts.Page {
		r.workflows, r.models = b.groupings[ByWorkflow].rows(ByWorkflow), b.groupings[ByModel].rows(ByModel)
	}
	return &r
}

// workflowOf lets the assistant, or an agent, stand where a workflow would.
func workflowOf(trace *models.Trace) (key, name string) {
	switch kind, _, _ := strings.Cut(trace.Key, ":"); kind {
	case "assistant":
		return kind, "n8n Assistant"
	case "agent":
		return kind + ":" + cmp.Or(metadata(&trace.Spans[0], "agent_id").Text, trace.Name), trace.Name
	default:
		return cmp.Or(trace.WorkflowID, trace.Name), trace.Name
	}
}

// id returns what inspect takes.
func (e *execution) id() string {
	if runID, ok := strings.CutPrefix(e.Key, "assistant:"); ok {
		return runID[:max(strings.LastIndexByte(runID, ':'), 0)]
	}
	if turnID, ok := strings.CutPrefix(e.Key, "agent:"); ok {
		return turnID
	}
	return strconv.FormatInt(e.ExecutionID, 10)
}

func (e *execution) hidesFailure() bool { return e.hasProblem && e.succeeded() }

// succeeded is false for an execution that was canceled, too.
func (e *execution) succeeded() bool { return !e.failed && !strings.HasPrefix(e.Status, "cancel") }

func (e *execution) place(node string) Place {
	return Place{WorkflowID: keep(e.workflowKey), Workflow: keep(e.workflowName), Node: keep(node)}
}

// nameWorkflow keeps a workflow's latest name. An execution whose data is gone has only the id in its place.
func (e *execution) nameWorkflow(kept *string) {
	if *kept == "" || e.workflowName != e.WorkflowID && *kept != shorten(e.workflowName) {
		*kept = keep(e.workflowName)
	}
}

// metadata returns the zero Attribute for a key that the span lacks.
func metadata(span *models.Span, key string) models.Attribute {
	for _, attribute := range span.Metadata {
		if attribute.Key == key {
			return attribute
		}
	}
	return models.Attribute{}
}

func has(span *models.Span, key string) bool { return metadata(span, key).Key != "" }

// nodeOf returns the node that a span belongs to. A node that called several models has a span for each.
func nodeOf(span *models.Span) string { return cmp.Or(metadata(span, "n8n.node.name").Text, span.Name) }

// didNotRun reports whether a span's result was pinned, or taken over from an earlier execution.
func didNotRun(span *models.Span) bool {
	return has(span, "n8n.node.pinned") || has(span, "n8n.node.inherited")
}

// widen makes the period from first to last include a time.
func widen(first, last *time.Time, at time.Time) {
	if first.IsZero() || at.Before(*first) {
		*first = at
	}
	if at.After(*last) {
		*last = at
	}
}
