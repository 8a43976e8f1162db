// Package verify compares what was shipped with what Langfuse holds.
package verify

import (
	"context"
	"errors"
	"log/slog"
	"net/http"
	"slices"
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
	Expired    int       `json:"expired"`     // older than the project's retention, and not checked
	NotVisible int       `json:"not_visible"` // of those checked: not found, and so old that Langfuse Cloud may only hide them
	Missing    []Finding `json:"missing"`
	Incomplete []Finding `json:"incomplete"`
	Doubled    []Finding `json:"doubled"`
	Requeued   int       `json:"requeued"`
}

// Finding is a trace of which Langfuse does not hold each span once.
type Finding struct {
	ExecutionID int64  `json:"execution_id"`
	Key         string `json:"key,omitempty"` // of a trace that is no execution, whose ExecutionID is 0
	TraceID     string `json:"trace_id"`
	Expected    int    `json:"expected_spans"`
	Found       int    `json:"found_spans"`

	unrepairable bool // to send its absent spans could charge a call twice
}

// Ref names the finding's record.
func (f Finding) Ref() progress.Ref { return progress.Ref{ID: f.ExecutionID, Key: f.Key} }

// Options are verify's own settings.
type Options struct {
	Patience time.Duration // how long to ask again about traces that are not whole
	Requeue  bool          // owe the missing and incomplete traces again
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
	began := time.Now().UTC().Truncate(time.Millisecond)
	report, err := compare(ctx, cfg, log, max(opts.Patience, cfg.ConfirmAfter))
	if err != nil || len(report.Missing)+len(report.Incomplete) == 0 {
		return report, err
	}
	const tooManyToBeChance = 10
	if len(report.Missing) == report.Checked-report.NotVisible && len(report.Missing) >= tooManyToBeChance {
		return Report{}, errors.New("every execution is missing, so nothing is requeued; check that the keys are this project's and that " +
			"Langfuse's worker is running, and only if both are so, send them again with backfill --start-after-id")
	}
	// They are owed as if their requests had got no answer, so the backfill asks again and sends only what is absent then.
	for _, f := range slices.Concat(report.Missing, report.Incomplete) {
		if f.unrepairable {
			log.Warn("trace is not requeued: an earlier release may have shipped it, and its model calls could be charged twice", f.Ref().LogAttr())
			continue
		}
		progress.Owe(store.State, f.Ref(), checkpoint.Debt{Finished: true, UnansweredSince: began, Incomplete: f.Found > 0})
		report.Requeued++
	}
	return report, store.Save()
}

// checkSettings refuses settings under which executions that arrived, or were never meant to, would seem missing.
func checkSettings(cfg *config.Config, state *checkpoint.State) error {
	switch {
	case !progress.HasStarted(state):
		return usageerr.Errorf("%s says that nothing has been shipped; check the working folder and --checkpoint-file", progress.StatePath(cfg))
	case !cfg.Selection.Within(state.Selection, time.Now()):
		return usageerr.Errorf("the checkpoint was made with %s; give verify the same filters, or narrower ones", selection.Describe(state.Selection))
	case state.Backend != "" && state.Backend != cfg.BackendID():
		return usageerr.Errorf("the checkpoint was made for %s, and these settings name %s; give verify the backfill's settings", state.Backend, cfg.BackendID())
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
	v := newVerifier(client.Reader(cfg.Shipping.RetryFor, log), project.KeepsSince(time.Now()), log)
	if err := p.Each(ctx, pipeline.EachOptions{After: after, Shipped: state}, func(item *pipeline.Item) error {
		switch {
		case item.Err != nil:
			log.Warn("execution cannot be verified", "error", item.Err.Error(), item.LogAttr())
		case item.Key != "" && item.Trace.Spans[0].Start.Before(state.FloorTime): // it may have shipped under other settings
		case item.RootOnly.Remedy() != "": // it may have shipped whole, and would then seem doubled
			log.Warn("execution cannot be verified", "error", item.RootOnly.Explain(), item.LogAttr())
		default:
			return v.expect(ctx, item.Trace)
		}
		return nil
	}); err != nil {
		return Report{}, err
	}
	return v.finish(ctx, patience)
}
