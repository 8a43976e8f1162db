// Package config declares every setting once, and reads them from flags, the environment and a .env file.
package config

import (
	"cmp"
	"fmt"
	"strings"

	"github.com/n8ntrace/n8ntrace/internal/usageerr"
)

// Config is the settings, read and checked. Each part is declared in the file that has its settings.
type Config struct {
	sourceConfig
	storageConfig
	selectionConfig
	contentConfig
	pricesConfig
	backendConfig
	runningConfig

	// Secrets are the values that must never be printed, and Warnings what is odd about the settings.
	Secrets  []string
	Warnings []string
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
	for _, s := range inReadingOrder() {
		if s.when != nil && !s.when(c) {
			continue
		}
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
	c.resolveRunning()
	c.resolveContent()
	return c, cmp.Or(
		c.checkSelection(),
		c.resolveBackend(),
		c.resolveSource(),
	)
}

// inReadingOrder puts the settings that depend on others last.
func inReadingOrder() []Setting {
	var always, dependent []Setting
	for _, s := range Settings {
		if s.when == nil {
			always = append(always, s)
		} else {
			dependent = append(dependent, s)
		}
	}
	return append(always, dependent...)
}
