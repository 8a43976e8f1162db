package cli

import (
	"context"

	"github.com/n8ntrace/n8ntrace/internal/demo"
	"github.com/n8ntrace/n8ntrace/internal/pipeline"
	"github.com/n8ntrace/n8ntrace/internal/waterfall"
)

var demoCommand = command{
	name:     "demo",
	summary:  "Ship built-in executions to a built-in receiver, and show them",
	about:    "It needs nothing, reads no settings and leaves nothing behind.",
	examples: []string{"n8ntrace demo", "n8ntrace demo --json"},
	run:      runDemo,
}

func runDemo(ctx context.Context, s *session) error {
	traces, summary, err := demo.Run(ctx)
	if err != nil {
		return err
	}
	report := struct {
		Traces  []traceReport    `json:"traces"`
		Summary pipeline.Summary `json:"summary"`
	}{Summary: summary}
	for _, spans := range traces {
		report.Traces = append(report.Traces, traceReport{spans[0].TraceID, spans})
	}
	return s.result(report, func() {
		s.line("%s that n8n wrote, as they arrived at an OTLP receiver on loopback:", plural(len(traces), "execution"))
		for _, spans := range traces {
			s.line("")
			waterfall.Draw(s.stdout, spans, s.drawing())
		}
		s.line("")
		s.printSummary(summary)
		s.line("")
		s.line("For your own: set PG_DSN and the LANGFUSE_* keys, then run n8ntrace doctor.")
	})
}
