package cli

import (
	"context"

	"github.com/n8ntrace/n8ntrace/internal/config"
	"github.com/n8ntrace/n8ntrace/internal/pipeline"
	"github.com/n8ntrace/n8ntrace/internal/usageerr"
)

var retryCommand = command{
	name:     "retry",
	summary:  "Ship the dead letters again, and remove those that pass",
	about:    "It exits with 3 if any are left.",
	examples: []string{"n8ntrace retry", "n8ntrace retry --truncate-len 10000", "n8ntrace retry --root-only"},
	flags: []config.Setting{config.Flag("dry-run"), config.Flag("no-dry-run"), {
		Group: config.Running, Flag: "include-partial",
		Help: "Also send those of a partial success, though that repeats the spans which arrived.",
	}, {
		Group: config.Running, Flag: "root-only",
		Help: "Ship an execution whose data still cannot be read as a root span alone. Its runs can then never be added.",
	}},
	groups: []config.Group{config.Content, config.Privacy, config.Database, config.Source, config.Filters, config.State, config.Backend, config.Reporting},
	run:    retry,
}

func retry(ctx context.Context, s *session) error {
	if err := s.needDatabase("retry"); err != nil {
		return err
	}
	stats := pipeline.NewStats(s.cfg.DryRun)
	return s.ship(ctx, stats, func(p *pipeline.Pipeline) error {
		err := p.Retry(ctx, stats, pipeline.RetryOptions{IncludePartial: s.isSet("include-partial"), RootOnly: s.isSet("root-only")})
		if err == nil && stats.Standing().DeadLetters > 0 && !s.cfg.DryRun {
			return silentExit(exitDeadLetters)
		}
		return err
	})
}

func (s *session) needDatabase(what string) error {
	if s.cfg.FromFile != "" {
		return usageerr.Errorf("%s works on a database's checkpoint, and cannot be used with --from-file", what)
	}
	return nil
}
