package config

import (
	"log/slog"
	"time"

	"github.com/n8ntrace/n8ntrace/internal/atomicfile"
)

type runningConfig struct {
	CheckpointFile string
	DryRun         bool
	Follow         bool
	PollInterval   time.Duration
	ConfirmAfter   time.Duration

	UploadMedia   bool
	MediaMaxBytes int

	MetricsAddr string
	MetricsFile string
	LogLevel    slog.Level
	LogFormat   string
	DumpDir     string
}

var stateSettings = []Setting{
	{
		Env: env("CHECKPOINT_FILE"), Flag: "checkpoint-file", Value: "FILE", Default: ".shipper_checkpoint",
		Help: "Where progress is kept. The lock and dead letters lie beside it.",
		set:  into(text, func(c *Config) *string { return &c.CheckpointFile }),
	},
}

var runningSettings = []Setting{
	{
		Env: env("DRY_RUN"), Flag: "dry-run", Default: "false", Help: "Do everything but send and save. Needs no keys.",
		set: into(ParseBool, func(c *Config) *bool { return &c.DryRun }),
	}, {
		Flag: "no-dry-run", Help: "Send, whatever `DRY_RUN` says.",
		set: into(negated, func(c *Config) *bool { return &c.DryRun }),
	}, {
		Flag: "follow", Help: "Keep going, and ship executions as they finish.",
		set: into(ParseBool, func(c *Config) *bool { return &c.Follow }),
	}, {
		Env: env("POLL_INTERVAL"), Default: "5s", Help: "How often `--follow` looks for finished executions.",
		set: into(duration(time.Millisecond), func(c *Config) *time.Duration { return &c.PollInterval }),
	}, {
		Env: env("CONFIRM_AFTER"), Default: "3m",
		Help: "How long Langfuse gets to show the spans of an unanswered request, before they are sent again. 0 sends them again at once.",
		set:  into(duration(0), func(c *Config) *time.Duration { return &c.ConfirmAfter }),
	}, {
		Env: env("DEBUG_DUMP_DIR"), Flag: "debug-dump-dir", Value: "FOLDER", Help: "Save each row in this folder, unmasked, in a form that `--from-file` reads.",
		set: into(text, func(c *Config) *string { return &c.DumpDir }),
	},
}

var mediaSettings = []Setting{
	{
		Env: env("ENABLE_MEDIA_UPLOAD"), Default: "false", Help: "Upload images and documents to Langfuse.",
		set: into(ParseBool, func(c *Config) *bool { return &c.UploadMedia }),
	}, {
		Env: env("MEDIA_MAX_BYTES"), Default: "25MB", Help: "A larger file is not uploaded, and keeps its placeholder.",
		set: into(size(1), func(c *Config) *int { return &c.MediaMaxBytes }),
	},
}

var reportingSettings = []Setting{
	{
		Env: env("LOG_LEVEL"), Default: "info", Help: "How much to log: `debug`, `info`, `warn` or `error`.",
		set: into(level, func(c *Config) *slog.Level { return &c.LogLevel }),
	}, {
		Flag: "debug", Help: "Log at the debug level.",
		set: setDebug,
	}, {
		Env: env("LOG_FORMAT"), Help: "The log's format: `text` or `json`. Unset, it is text on a terminal and JSON elsewhere.",
		set: into(oneOf("text", "json"), func(c *Config) *string { return &c.LogFormat }),
	}, {
		Env: env("METRICS_ADDR"), Help: "Serve `/metrics` and `/healthz` here while a backfill runs, such as `:9464`.",
		set: into(listenAddress, func(c *Config) *string { return &c.MetricsAddr }),
	}, {
		Env: env("METRICS_FILE"), Help: "Write the metrics to this file when a backfill ends.",
		set: into(text, func(c *Config) *string { return &c.MetricsFile }),
	},
}

func (c *Config) resolveRunning() {
	if c.Follow {
		c.Shipping.RetryFor = -1
	}
	c.CheckpointFile = atomicfile.Resolve(c.CheckpointFile)
}
