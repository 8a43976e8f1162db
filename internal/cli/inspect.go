package cli

import (
	"context"
	"strconv"

	"github.com/n8ntrace/n8ntrace/internal/config"
	"github.com/n8ntrace/n8ntrace/internal/otlpread"
	"github.com/n8ntrace/n8ntrace/internal/prices"
	"github.com/n8ntrace/n8ntrace/internal/selection"
	"github.com/n8ntrace/n8ntrace/internal/usageerr"
	"github.com/n8ntrace/n8ntrace/internal/waterfall"
)

var inspectCommand = command{
	name:     "inspect",
	argument: "ID",
	summary:  "Show one execution as it would be shipped",
	about: "It draws the steps in order, with models and tools under their agent, tokens as in→out, and what they cost. " +
		"A ~ marks an estimate. --json gives every attribute. It sends nothing.",
	examples: []string{"n8ntrace inspect 42", "n8ntrace inspect 42 --json --redact-pii email"},
	flags:    []config.Setting{{Group: "Inspect", Flag: "all", Help: "Show every run of a long loop."}},
	groups:   []config.Group{config.Content, config.Privacy, config.Source, config.Reporting},
	run:      inspect,
}

type traceReport struct {
	TraceID string          `json:"trace_id"`
	Spans   []otlpread.Span `json:"spans"`
}

func inspect(ctx context.Context, s *session) error {
	id, err := strconv.ParseInt(s.argument, 10, 64)
	if err != nil || id <= 0 {
		return usageerr.Errorf("%q is no execution id; give the number that n8n shows, as in: n8ntrace inspect 42", s.argument)
	}
	p, err := s.open(ctx)
	if err != nil {
		return err
	}
	defer p.Close()
	item, err := p.One(ctx, id)
	if err != nil {
		return err
	}
	if item.Row.Deleted || !selection.IsFinal(item.Row.Status) {
		s.log.Warn("a backfill would not ship this execution as it is now", "status", item.Row.Status, "deleted", item.Row.Deleted)
	}
	spans, err := otlpread.Decode(item.Encoded)
	if err != nil {
		return err
	}
	return s.result(traceReport{spans[0].TraceID, spans}, func() {
		opts := s.drawing()
		opts.Unfolded = s.isSet("all")
		waterfall.DrawTrace(s.stdout, item.Trace, opts)
		if used := prices.OfTrace(item.Trace); !used.IsZero() {
			s.line("")
			s.printCostNotes(used)
		}
	})
}
