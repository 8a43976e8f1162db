package cli

import (
	"cmp"
	"context"
	"time"

	"github.com/n8ntrace/n8ntrace/checkpoint"
	"github.com/n8ntrace/n8ntrace/internal/config"
	"github.com/n8ntrace/n8ntrace/internal/langfuse"
	"github.com/n8ntrace/n8ntrace/internal/pipeline"
	"github.com/n8ntrace/n8ntrace/internal/selection"
	"github.com/n8ntrace/n8ntrace/internal/usage"
	"github.com/n8ntrace/n8ntrace/internal/verify"
)

var waitFlag = config.Setting{
	Group: "Verify", Flag: "wait", Value: "TIME", Default: "30s", Help: "How long to ask again about traces that Langfuse may still be storing.",
}

var verifyCommand = command{
	name:     "verify",
	summary:  "Ask Langfuse which shipped executions are missing or doubled",
	about:    "Run it with the settings that the backfill had. Further filters narrow what is checked.",
	examples: []string{"n8ntrace verify", "n8ntrace verify --since 1d", "n8ntrace verify --wait 5m --requeue"},
	flags: []config.Setting{
		waitFlag,
		{Group: "Verify", Flag: "requeue", Help: "Owe the wholly missing executions again, so that the next backfill ships them."},
	},
	groups: []config.Group{config.Range, config.Filters, config.Content, config.Privacy, config.Source, config.State, config.Reporting},
	run:    runVerify,
}

func runVerify(ctx context.Context, s *session) error {
	patience, err := config.ParseDuration(cmp.Or(s.flags[waitFlag.Flag], waitFlag.Default))
	if err != nil {
		return usage.Errorf("--wait=%q: %w", s.flags[waitFlag.Flag], err)
	}
	if err := cmp.Or(s.needDatabase("verify"), s.cfg.RequireLangfuse("verify")); err != nil {
		return err
	}
	var store *checkpoint.Store
	if s.isSet("requeue") { // locked throughout, so that nothing is shipped between the asking and the owing
		if store, err = pipeline.OpenStore(s.cfg, s.log); err != nil {
			return err
		}
		defer store.Close()
	}

	report, err := s.verifyShipped(ctx, patience)
	if err != nil {
		return err
	}
	if store != nil && len(report.Missing) > 0 {
		for _, missing := range report.Missing {
			store.State.Owe(missing.ExecutionID, checkpoint.Debt{Finished: true})
		}
		if err := store.Save(); err != nil {
			return err
		}
		report.Requeued = len(report.Missing)
	}
	if err := s.result(report, func() { s.printVerify(report) }); err != nil || report.OK {
		return err
	}
	return verdict(exitFailed)
}

func (s *session) verifyShipped(ctx context.Context, patience time.Duration) (verify.Report, error) {
	state, letters, err := pipeline.ReadState(s.cfg)
	if err != nil {
		return verify.Report{}, err
	}
	if !s.cfg.Selection.Within(state.Selection) {
		return verify.Report{}, usage.Errorf("the checkpoint was made with %s; give verify the same, or what was never shipped would seem missing",
			selection.Describe(state.Selection))
	}
	dead := map[int64]bool{}
	for _, letter := range letters {
		dead[letter.ExecutionID] = true
	}

	client := langfuse.New(s.cfg.Langfuse.Host, s.cfg.Shipping.Headers, s.cfg.Shipping.TLS)

	project, err := client.Project(ctx)
	if err != nil {
		return verify.Report{}, err
	}
	p, err := s.open(ctx)
	if err != nil {
		return verify.Report{}, err
	}
	defer p.Close()

	after := state.Floor
	if s.cfg.StartAfterID != nil {
		after = *s.cfg.StartAfterID
	}
	verifier := verify.New(client.Reader(s.cfg.Shipping.RetryFor, s.log), project.KeepsSince(time.Now()))
	if err := p.Each(ctx, after, func(id int64) bool { return state.Done(id) && !dead[id] }, func(item *pipeline.Item) error {
		if item.Err != nil {
			s.log.Warn("execution cannot be verified", "error", item.Err.Error(), "execution_id", item.ID)
			return nil
		}
		return verifier.Expect(ctx, item.Trace)
	}); err != nil {
		return verify.Report{}, err
	}
	return verifier.Finish(ctx, patience)
}

func (s *session) printVerify(r verify.Report) {
	s.field("Checked", "%s, by Langfuse's %s read API", plural(r.Checked, "shipped execution"), r.API)
	if r.Expired > 0 {
		s.field("Not checked", "%s older than the project's retention", comma(r.Expired))
	}
	for _, list := range []struct {
		label    string
		findings []verify.Finding
	}{{"Missing", r.Missing}, {"Incomplete", r.Incomplete}, {"Doubled", r.Doubled}} {
		ids := make([]int64, len(list.findings))
		for i, finding := range list.findings {
			ids[i] = finding.ExecutionID
		}
		s.field(list.label, "%s", listIDs(ids))
	}
	if r.Requeued > 0 {
		s.field("Requeued", "%s, which the next backfill ships", comma(r.Requeued))
	} else if len(r.Missing) > 0 {
		s.line("Once Langfuse has had time to store them, verify --requeue owes the missing ones again.")
	}
}
