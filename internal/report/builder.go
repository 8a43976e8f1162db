package report

import (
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

// widen makes the period from first to last include a time.
func widen(first, last *time.Time, at time.Time) {
	if first.IsZero() || at.Before(*first) {
		*first = at
	}
	if at.After(*last) {
		*last = at
	}
}
