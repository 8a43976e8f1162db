package cli

import (
	"context"
	"strings"

	"github.com/n8ntrace/n8ntrace/internal/check"
	"github.com/n8ntrace/n8ntrace/internal/config"
	"github.com/n8ntrace/n8ntrace/internal/display"
)

var checkCommand = command{
	name:    "check",
	summary: "Check that the same rows give the same traces",
	about: "It maps the selection twice, with different numbers of workers, compares the encoded spans, and holds each trace " +
		"to the rules. It ignores the checkpoint and sends nothing.",
	examples: []string{
		"n8ntrace check --limit 1000",
		"n8ntrace check --end-id 5000 --write before.digests",
		"n8ntrace check --end-id 5000 --against before.digests",
	},
	flags: []config.Setting{
		{Group: "Digests", Flag: "write", Value: "FILE", Help: "Save a digest of each span."},
		{Group: "Digests", Flag: "against", Value: "FILE", Help: "Compare with saved digests, and name what differs."},
	},
	groups: []config.Group{config.Range, config.Filters, config.Content, config.Privacy, config.Database, config.Source, config.Backend, config.Reporting},
	run:    runCheck,
}

func runCheck(ctx context.Context, s *session) error {
	p, err := s.open(ctx)
	if err != nil {
		return err
	}
	defer p.Close()
	files := check.Files{Write: s.flags["write"], Against: s.flags["against"]}
	report, err := check.Run(ctx, p, s.cfg, files)
	if err != nil {
		return err
	}
	return s.finding(report.OK, report, func() { s.printCheck(report, files) })
}

func (s *session) printCheck(r check.Report, files check.Files) {
	const faultsShown, detailsShown = 100, 10
	for _, fault := range r.Faults[:min(len(r.Faults), faultsShown)] {
		switch kind := strings.ReplaceAll(fault.Kind, "_", " "); {
		case fault.Key != "":
			s.line("%s: %s", fault.Key, kind)
		case fault.ExecutionID == 0:
			s.line("Every execution: %s", kind)
		default:
			s.line("Execution %d: %s", fault.ExecutionID, kind)
		}
		for _, detail := range fault.Details[:min(len(fault.Details), detailsShown)] {
			s.line("  %s", detail)
		}
		if len(fault.Details) > detailsShown {
			s.line("  and %s more", display.Comma(len(fault.Details)-detailsShown))
		}
	}
	s.field("Checked", "%s, %s", display.Plural(r.Executions, "execution"), display.Plural(r.Spans, "span"))
	if files.Against != "" {
		s.field("Compared", "%s with %s; %s new since", display.Comma(r.Compared), files.Against, display.Comma(r.New))
	}
	if files.Write != "" {
		s.field("Saved", "%s", files.Write)
	}
	if r.OK {
		s.field("Result", "no faults")
	} else {
		s.field("Result", "%s; --json lists them all", display.Plural(len(r.Faults), "fault"))
	}
}
