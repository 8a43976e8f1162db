package cli

import (
	"context"

	"github.com/n8ntrace/n8ntrace/internal/config"
	"github.com/n8ntrace/n8ntrace/internal/otlpread"
	"github.com/n8ntrace/n8ntrace/internal/pipeline"
	"github.com/n8ntrace/n8ntrace/internal/prices"
	"github.com/n8ntrace/n8ntrace/internal/waterfall"
)

var inspectCommand = command{
	name:     "inspect",
	argument: "ID",
	summary:  "Show an execution, assistant run or agent turn as it would ship",
	about: "It draws the steps in order, with models and tools under their agent, tokens as in→out, and what they cost. " +
		"A ~ marks an estimate. --json gives every attribute. It sends nothing.",
	examples: []string{"n8ntrace inspect 42", "n8ntrace inspect 42 --json --redact-pii email"},
	flags:    []config.Setting{{Group: "Inspect", Flag: "all", Help: "Show every run of a long loop."}},
	groups:   []config.Group{config.Content, config.Privacy, config.Database, config.Source, config.Backend, config.Reporting},
	run:      inspect,
}

type traceReport struct {
	TraceID string          `json:"trace_id"`
	Spans   []otlpread.Span `json:"spans"`
}

func inspect(ctx context.Context, s *session) error {
	p, err := s.open(ctx)
	if err != nil {
		return err
	}
	defer p.Close()
	items, err := p.Find(ctx, s.argument)
	if err != nil {
		return err
	}
	report := traceReport{TraceID: items[0].Trace.ID.String()}
	for _, item := range items {
		if item.Reason != "" {
			s.log.Warn("a backfill would not ship this as it is now", item.LogAttr(), "reason", item.Reason)
		}
		spans, err := otlpread.Decode(item.Encoded)
		if err != nil {
			return err
		}
		report.Spans = append(report.Spans, spans...)
	}
	return s.result(report, func() { s.printTraces(items) })
}

func (s *session) printTraces(items []*pipeline.Item) {
	opts := s.drawing()
	opts.Unfolded = s.isSet("all")
	var used prices.Totals
	for i, item := range items {
		if i > 0 {
			s.line("")
		}
		waterfall.DrawTrace(s.stdout, item.Trace, opts)
		used = used.Plus(prices.OfTrace(item.Trace))
	}
	if !used.IsZero() {
		s.line("")
		s.printCostNotes(used)
	}
}
