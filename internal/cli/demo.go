package cli

import (
	"context"

	"github.com/n8ntrace/n8ntrace/internal/demo"
	"github.com/n8ntrace/n8ntrace/internal/pipeline"
	"github.com/n8ntrace/n8ntrace/internal/waterfall"
)

var demoCommand = command{
	name:     "demo",
	summary:  "Ship built-in examples to a built-in receiver, and show them",
	about:    "It needs nothing, reads no settings and leaves nothing behind.",
	examples: []string{"n8ntrace demo", "n8ntrace demo --json"},
	run:      runDemo,
}

func runDemo(ctx context.Context, s *session) error {
	shipped, err := demo.Run(ctx)
	if err != nil {
		return err
	}
	report := struct {
		Traces  []traceReport    `json:"traces"`
		Summary pipeline.Summary `json:"summary"`
	}{Summary: shipped.Summary}
	for _, spans := range shipped.Arrived {
		report.Traces = append(report.Traces, traceReport{spans[0].TraceID, spans})
	}
	return s.result(report, func() {
		s.line("These executions, and a conversation with n8n's assistant that waited for an")
		s.line("approval, were shipped to an OTLP receiver on loopback:")
		for _, trace := range shipped.Traces {
			s.line("")
			waterfall.DrawTrace(s.stdout, trace, s.drawing())
		}
		s.line("")
		s.printSummary(shipped.Summary)
		s.line("")
		s.line("Try it on your own n8n: n8ntrace report --sqlite ~/.n8n/database.sqlite")
		s.line("For PostgreSQL, n8n Cloud and shipping to a backend, see n8ntrace --help.")
	})
}
