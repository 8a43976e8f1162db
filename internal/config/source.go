package config

import (
	"context"
	"log/slog"
	"time"

	"github.com/n8ntrace/n8ntrace/internal/source"
	"github.com/n8ntrace/n8ntrace/internal/usageerr"
)

type sourceConfig struct {
	database   database
	api        apiConfig
	openSource opener

	FromFile          string
	FetchBatchSize    int
	MaxExecutionBytes int
	SettleFor         time.Duration
}

var sourceSettings = []Setting{
	{
		Flag: "from-file", Value: "PATH", Help: "Read executions from a file or folder, in place of the database.",
		set: into(text, func(c *Config) *string { return &c.FromFile }),
	}, {
		Env: env("FETCH_BATCH_SIZE"), Default: "100", Help: "The most executions that one fetch reads. A fetch also stops at 2 MB.",
		set: into(integer[int](1, 100_000), func(c *Config) *int { return &c.FetchBatchSize }),
	}, {
		Env: env("MAX_EXECUTION_BYTES"), Default: "256MB", Help: "A larger execution is not fetched, and becomes a dead letter. From files, it ships as a root span alone.",
		set: into(size(1), func(c *Config) *int { return &c.MaxExecutionBytes }),
	}, {
		Env: env("SETTLE_FOR"), Default: "10s", Help: "How long an execution must have been finished before it ships, by the clock of the database or the API.",
		set: into(duration(0), func(c *Config) *time.Duration { return &c.SettleFor }),
	},
}

// An opener opens one kind of source.
type opener func(context.Context, source.Bundles, *slog.Logger) (source.Source, error)

// resolveSource takes the first source that the settings name. Each function returns nil if its own is not named.
func (c *Config) resolveSource() (err error) {
	if c.FromFile != "" {
		return nil
	}
	for _, resolve := range []func() (opener, error){c.resolveDatabase, c.resolveAPI} {
		if c.openSource, err = resolve(); c.openSource != nil || err != nil {
			break
		}
	}
	return err
}

// HasSource reports whether any setting names a source that keeps a checkpoint.
func (c *Config) HasSource() bool { return c.openSource != nil }

// OpenSource opens that source.
func (c *Config) OpenSource(ctx context.Context, bundles source.Bundles, log *slog.Logger) (source.Source, error) {
	if !c.HasSource() {
		return nil, usageerr.Errorf("no database is named; for a default n8n, pass --sqlite FILE, such as ~/.n8n/database.sqlite; " +
			"for PostgreSQL, set PG_DSN, such as postgres://reader:password@db:5432/n8n, or n8n's own DB_POSTGRESDB_HOST, _DATABASE, " +
			"_USER and _PASSWORD; for n8n Cloud, set N8N_API_URL and N8N_API_KEY")
	}
	return c.openSource(ctx, bundles, log)
}
