// Package verify compares what was shipped with what Langfuse holds.
package verify

import (
	"context"
	"errors"
	"log/slog"
	"net/http"
	"time"

	"github.com/n8ntrace/n8ntrace/checkpoint"
	"github.com/n8ntrace/n8ntrace/internal/config"
	"github.com/n8ntrace/n8ntrace/internal/langfuse"
	"github.com/n8ntrace/n8ntrace/internal/pipeline"
	"github.com/n8ntrace/n8ntrace/internal/progress"
	"github.com/n8ntrace/n8ntrace/internal/selection"
	"github.com/n8ntrace/n8ntrace/internal/usageerr"
)

// Report is the result of a verification. Its JSON form is part of the public interface.
type Report struct {
	OK         bool      `json:"ok"`
	API        string    `json:"api"`
	Checked    int       `json:"checked"`
	Expired    int       `json:"expired"` // older than the project's retention, and not checked
	Missing    []Finding `json:"missing"`
	Incomplete []Finding `json:"incomplete"`
	Doubled    []Finding `json:"doubled"`
	Requeued   int       `json:"requeued"`
}

// Finding is an execution of which Langfuse does not hold each span once.
type Finding struct {
	ExecutionID int64  `json:"execution_id"`
	TraceID     string `json:"trace_id"`
	Expected    int    `json:"expected_spans"`
	Found       int    `json:"found_spans"`
}

// Options are verify's own settings.
type Options struct {
	Patience time.Duration // how long to ask again about traces that are not whole
	Requeue  bool          // owe the wholly missing executions again
}

// Run verifies what the checkpoint says is shipped.
func Run(ctx context.Context, cfg *config.Config, log *slog.Logger, opts Options) (Report, error) {
	if !opts.Requeue {
		return compare(ctx, cfg, log, opts.Patience)
	}
	// It is locked throughout, so that nothing is shipped between the asking and the owing.
	store, err := progress.OpenStore(cfg, log)
	if err != nil {
		return Report{}, err
	}
	defer store.Close()
	report, err := compare(ctx, cfg, log, opts.Patience)
	if err != nil || len(report.Missing) == 0 {
		return report, err
	}
	const tooManyToBeChance = 10
	if len(report.Missing) == report.Checked && report.Checked >= tooManyToBeChance {
		return Report{}, errors.New("every execution is missing, so nothing is requeued; check that the keys are this project's, " +
			"and if they are, send them again with backfill --start-after-id")
	}
	for _, missing := range report.Missing {
		store.State.Owe(missing.ExecutionID, checkpoint.Debt{Finished: true})
	}
	report.Requeued = len(report.Missing)
	return report, store.Save()
}

// checkSettings refuses settings under which executions that arrived, or were never meant to, would seem missing.
func checkSettings(cfg *config.Config, state *checkpoint.State) error {
	switch {
	case !progress.HasStarted(state):
		return usageerr.Errorf("%s says that nothing has been shipped; check the working folder and --checkpoint-file", progress.StatePath(cfg))
	case !cfg.Selection.Within(state.Selection, time.Now()):
		return usageerr.Errorf("the checkpoint was made with %s; give verify the same filters, or narrower ones", selection.Describe(state.Selection))
	case state.Instance != cfg.Mapping.Instance:
		return usageerr.Errorf("the checkpoint was made with --instance=%q; give verify the same", state.Instance)
	default:
		return nil
	}
}

func compare(ctx context.Context, cfg *config.Config, log *slog.Logger, patience time.Duration) (Report, error) {
	state, letters, err := progress.ReadState(cfg)
	if err == nil {
		err = checkSettings(cfg, state)
	}
	if err != nil {
		return Report{}, err
	}
	for _, letter := range letters {
		if letter.ExecutionID <= state.Cursor {
			progress.Owe(state, progress.RefOf(letter), progress.DebtOf(letter)) // and so not shipped
		}
	}

	client := cfg.LangfuseClient()
	project, err := client.Project(ctx)
	if code := langfuse.Status(err).Code; code == http.StatusNotFound || code == http.StatusTooManyRequests || code >= http.StatusInternalServerError {
		log.Warn("the project's retention is not known", "error", err.Error())
	} else if err != nil {
		return Report{}, err
	}
	p, err := pipeline.Open(ctx, cfg, log)
	if err != nil {
		return Report{}, err
	}
	defer p.Close()

	after := state.Floor
	if cfg.StartAfterID != nil {
		after = *cfg.StartAfterID
	}
	v := newVerifier(client.Reader(cfg.Shipping.RetryFor, log), project.KeepsSince(time.Now()))
	if err := p.Each(ctx, pipeline.EachOptions{After: after, Shipped: state}, func(item *pipeline.Item) error {
		if item.Err != nil {
			log.Warn("execution cannot be verified", "error", item.Err.Error(), item.LogAttr())
			return nil
		}
		return v.expect(ctx, item.Trace)
	}); err != nil {
		return Report{}, err
	}
	return v.finish(ctx, patience)
}
