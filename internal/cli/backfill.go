package cli

import (
	"cmp"
	"context"
	"errors"
	"time"

	"github.com/n8ntrace/n8ntrace/checkpoint"
	"github.com/n8ntrace/n8ntrace/internal/config"
	"github.com/n8ntrace/n8ntrace/internal/metrics"
	"github.com/n8ntrace/n8ntrace/internal/pipeline"
	"github.com/n8ntrace/n8ntrace/internal/progress"
	"github.com/n8ntrace/n8ntrace/internal/usageerr"
)

var backfillCommand = command{
	name:    "backfill",
	summary: "Ship every finished execution that is not shipped yet",
	about: "A checkpoint remembers what the backend has acknowledged, so it is safe to run again, and to stop. " +
		"A run with --from-file has no checkpoint.",
	examples: []string{
		"n8ntrace backfill --dry-run",
		"n8ntrace backfill --limit 20",
		"n8ntrace backfill --since 7d --require-ai --redact-pii email,phone",
		"n8ntrace backfill --follow",
	},
	groups: []config.Group{config.Running, config.Range, config.Filters, config.Content, config.Privacy, config.Database, config.Source, config.State, config.Backend, config.Reporting},
	run:    backfill,
}

func backfill(ctx context.Context, s *session) error {
	if s.cfg.Follow && s.cfg.FromFile != "" {
		return usageerr.Errorf("--follow watches a database, and cannot be used with --from-file")
	}
	stats := pipeline.NewStats(s.cfg.DryRun)
	var saved time.Time
	if s.cfg.MetricsAddr+s.cfg.MetricsFile != "" {
		saved = noteCheckpoint(s.cfg, stats)
	}
	if s.cfg.MetricsAddr != "" {
		stop, err := metrics.Serve(ctx, s.cfg.MetricsAddr, stats, saved, max(time.Minute, 3*s.cfg.PollInterval))
		if err != nil {
			return cmp.Or(lockedOut(s.cfg), err)
		}
		defer stop()
	}

	err := s.ship(ctx, stats, func(p *pipeline.Pipeline) error {
		err := p.Backfill(ctx, stats)
		if s.cfg.Follow && ctx.Err() != nil && (errors.As(err, new(stoppedBy)) || errors.Is(err, context.Canceled)) {
			return nil
		}
		if err == nil && stats.Summary().DeadLettered > 0 {
			return silentExit(exitDeadLetters)
		}
		return err
	})
	// A run that lost the lock leaves the file to the one that has it.
	if s.cfg.MetricsFile != "" && !s.cfg.DryRun && !errors.Is(err, checkpoint.ErrLocked) {
		err = cmp.Or(err, metrics.WriteFile(s.cfg.MetricsFile, stats, saved, exitCode(err)))
	}
	return err
}

// noteCheckpoint gives the metrics the checkpoint's figures, which hold even if the source is never reached. It returns
// when the checkpoint was saved.
func noteCheckpoint(cfg *config.Config, stats *pipeline.Stats) time.Time {
	state, letters, err := progress.ReadState(cfg)
	if err != nil || cfg.FromFile != "" { // the run reports the error
		return time.Time{}
	}
	stats.SetCheckpoint(progress.CountsOf(state, len(letters)))
	return state.Updated
}

// lockedOut returns the error for a checkpoint that is in use, whose run is then also the one that has the port.
func lockedOut(cfg *config.Config) error {
	if cfg.DryRun || cfg.FromFile != "" {
		return nil
	}
	store, err := checkpoint.Open(progress.StatePath(cfg))
	if err == nil {
		store.Close()
	}
	return err
}

// ship runs a job that sends traces, with progress while it lasts and a summary after.
func (s *session) ship(ctx context.Context, stats *pipeline.Stats, job func(*pipeline.Pipeline) error) error {
	if !s.cfg.DryRun {
		if err := s.cfg.RequireBackend(); err != nil {
			return err
		}
	}
	letHeapGrow(growthWhileShipping)
	p, err := s.open(ctx)
	if err != nil && s.cfg.Follow && ctx.Err() != nil {
		return nil
	} else if err != nil {
		return err
	}
	defer p.Close()

	stop := s.showProgress(ctx, stats, "shipped")
	err = job(p)
	stop()
	summary := stats.Summary()
	failed := err != nil && !errors.As(err, new(silentExit))
	if failed && summary.Shipped+summary.DeadLettered == 0 && (!s.isSet(jsonFlag.Flag) || exitCode(err) != exitFailed) {
		return err
	}
	return cmp.Or(err, s.result(summary, func() { s.printSummary(summary) }))
}
