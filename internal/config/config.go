// Package config declares every setting once, and reads them from flags, the environment and a .env file.
package config

import (
	"cmp"
	"fmt"
	"log/slog"
	"strings"
	"time"

	"github.com/n8ntrace/n8ntrace/internal/atomicfile"
	"github.com/n8ntrace/n8ntrace/internal/selection"
	"github.com/n8ntrace/n8ntrace/internal/usageerr"
	"github.com/n8ntrace/n8ntrace/mapper"
	"github.com/n8ntrace/n8ntrace/shipper"
)

// Config is the settings, read and checked.
type Config struct {
	database database
	otlp     otlp

	FromFile          string
	StoragePath       string
	FetchBatchSize    int
	MaxExecutionBytes int
	SettleFor         time.Duration

	Selection selection.Selection
	// StartAfterID is nil, and EndID and Limit are 0, when they are not given.
	StartAfterID *int64
	EndID        int64
	Limit        int

	Mapping  mapper.Options
	Shipping shipper.Options
	Langfuse Langfuse

	CheckpointFile string
	DryRun         bool
	Follow         bool
	PollInterval   time.Duration

	UploadMedia   bool
	MediaMaxBytes int

	MetricsAddr string
	MetricsFile string
	LogLevel    slog.Level
	LogFormat   string
	DumpDir     string

	// Secrets are the values that must never be printed, and Warnings what is odd about the settings.
	Secrets  []string
	Warnings []string
}

// Langfuse names a project. Host has no path of the API on it, and is empty for any other backend.
type Langfuse struct {
	Host, PublicKey, SecretKey string
}

// Sources are the places that settings come from, the strongest first.
type Sources struct {
	Flags map[string]string
	Env   func(name string) (string, bool)
	// EnvFile is the .env file. One that was not asked for by name may be absent.
	EnvFile string
}

// Defaults returns the settings of a run that is given none.
func Defaults() *Config {
	c, err := load(nil, nil)
	if err != nil {
		panic(err) // the table's own defaults
	}
	return c
}

// Load reads and checks the settings. Its errors name the setting at fault and never show a secret.
func Load(sources Sources) (*Config, error) {
	file, err := readEnvFile(sources.EnvFile)
	if err != nil {
		return nil, err
	}
	fromFile := func(name string) (string, bool) {
		value, ok := file[name]
		return value, ok
	}
	return load(sources.Flags, []lookup{sources.Env, fromFile})
}

type lookup func(name string) (string, bool)

func load(flags map[string]string, layers []lookup) (*Config, error) {
	c := &Config{}
	for _, s := range Settings {
		value, origin, err := s.find(flags, layers)
		if err != nil {
			return nil, err
		}
		if !s.verbatim {
			value = strings.TrimSpace(value)
		}
		// As a flag, nothing is more likely an unset shell variable than a wish to take everything.
		if value == "" && strings.HasPrefix(origin, "--") && (len(s.Env) == 0 || s.Group == State) {
			return nil, usageerr.Errorf("%s is empty; give it a value, or leave it out", origin)
		}
		if value == "" && (origin == "" || !s.emptyCounts) {
			if value = s.Default; value == "" {
				continue
			}
		}
		if s.Secret {
			c.Secrets = append(c.Secrets, value)
		}
		c.database.named = c.database.named || origin != "" && s.namesDatabase
		if err := s.set(c, value); err != nil {
			if !s.Secret && !s.unprintable {
				origin = fmt.Sprintf("%s=%q", origin, value)
			}
			return nil, usageerr.Errorf("%s: %w", origin, err)
		}
	}
	if c.StartAfterID != nil && c.EndID > 0 && c.EndID <= *c.StartAfterID {
		return nil, usageerr.Errorf("--end-id %d is not above --start-after-id %d, which selects nothing", c.EndID, *c.StartAfterID)
	}
	if since, until := c.Selection.Since, c.Selection.Until; !until.At.IsZero() && !since.At.Before(until.At) || since.Age > 0 && since.Age <= until.Age {
		return nil, usageerr.Errorf("--since is not before --until, which selects nothing; for one day, write --since 2026-01-30 --until 2026-01-31")
	}
	if c.Follow {
		c.Shipping.RetryFor = -1
	}
	c.CheckpointFile = atomicfile.Resolve(c.CheckpointFile)
	c.Mapping.MaxPayloadBytes = c.Shipping.MaxRequestBytes
	c.Mapping.ReportFiles = c.UploadMedia && !c.DryRun
	return c, cmp.Or(c.resolveBackend(), c.resolveDatabase())
}

// After returns --start-after-id, or 0.
func (c *Config) After() int64 {
	if c.StartAfterID == nil {
		return 0
	}
	return *c.StartAfterID
}
