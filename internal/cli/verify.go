package cli

import (
	"cmp"
	"context"

	"github.com/n8ntrace/n8ntrace/internal/config"
	"github.com/n8ntrace/n8ntrace/internal/display"
	"github.com/n8ntrace/n8ntrace/internal/usageerr"
	"github.com/n8ntrace/n8ntrace/internal/verify"
)

var waitFlag = config.Setting{
	Group: "Verify", Flag: "wait", Value: "TIME", Default: "30s", Help: "How long to ask again about traces that Langfuse may still be storing.",
}

var verifyCommand = command{
	name:     "verify",
	summary:  "Ask Langfuse which shipped executions are missing or doubled",
	about:    "Run it with the settings that the backfill had. Further filters narrow what is checked.",
	examples: []string{"n8ntrace verify", "n8ntrace verify --since 1d", "n8ntrace verify --requeue"},
	flags: []config.Setting{
		waitFlag,
		{Group: "Verify", Flag: "requeue", Help: "Owe again what stays missing or incomplete for CONFIRM_AFTER, so that the next backfill sends the absent spans."},
	},
	groups: []config.Group{config.Range, config.Filters, config.Content, config.Privacy, config.Database, config.Source, config.State, config.Backend, config.Reporting},
	run:    runVerify,
}

func runVerify(ctx context.Context, s *session) error {
	patience, err := config.ParseDuration(cmp.Or(s.flags[waitFlag.Flag], waitFlag.Default))
	if err != nil {
		return usageerr.Errorf("--wait=%q: %w", s.flags[waitFlag.Flag], err)
	}
	if err := cmp.Or(s.needDatabase("verify"), s.cfg.RequireLangfuse("verify")); err != nil {
		return err
	}
	if s.cfg.DryRun && s.isSet("requeue") {
		return usageerr.Errorf("--requeue changes the checkpoint, but DRY_RUN is set; unset one of them")
	}
	report, err := verify.Run(ctx, s.cfg, s.log, verify.Options{Patience: patience, Requeue: s.isSet("requeue")})
	if err != nil {
		return err
	}
	return s.finding(report.OK, report, func() { s.printVerify(report) })
}

func (s *session) printVerify(r verify.Report) {
	s.field("Checked", "%s, by Langfuse's %s read API", display.Plural(r.Checked, "shipped trace"), r.API)
	if r.Expired > 0 {
		s.field("Not checked", "%s older than the project's retention", display.Comma(r.Expired))
	}
	if r.NotVisible > 0 {
		s.field("Not visible", "%s over 30 days old, and older than every one found;", display.Comma(r.NotVisible))
		s.field("", "Langfuse Cloud hides what lies past a plan's look-back")
	}
	for _, list := range []struct {
		label    string
		findings []verify.Finding
	}{{"Missing", r.Missing}, {"Incomplete", r.Incomplete}, {"Doubled", r.Doubled}} {
		names := make([]string, len(list.findings))
		for i, finding := range list.findings {
			names[i] = shortName(finding.Ref())
		}
		s.field(list.label, "%s", listNames(names))
	}
	if r.Requeued > 0 {
		s.field("Requeued", "%s, whose absent spans the next backfill sends", display.Comma(r.Requeued))
	} else if len(r.Missing)+len(r.Incomplete) > 0 {
		s.line("To have the next backfill send the absent spans, run verify --requeue.")
	}
}
