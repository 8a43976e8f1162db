// Package config declares every setting once, and reads them from flags, the environment and a .env file.
package config

import (
	"cmp"
	"fmt"
	"os"
	"slices"
	"strings"

	"github.com/n8ntrace/n8ntrace/internal/usageerr"
)

// Config is the settings, read and checked. Each part is declared in the file that has its settings.
type Config struct {
	sourceConfig
	storageConfig
	selectionConfig
	contentConfig
	privacyConfig
	pricesConfig
	backendConfig
	runningConfig

	// Secrets are the values that must never be printed, and Warnings what is odd about the settings.
	Secrets  []string
	Warnings []string

	// forLibraries are variables that libraries read from the process's environment.
	forLibraries map[string]string
}

// Sources are the places that settings come from, the strongest first.
type Sources struct {
	Flags map[string]string
	Env   func(name string) (string, bool)
	// EnvNames lists the environment's variables, among which misspelled ones are looked for.
	EnvNames []string
	// EnvFile is the .env file. One that was not asked for by name may be absent.
	EnvFile string
}

// Defaults returns the settings of a run that is given none.
func Defaults() *Config {
	c, err := load(nil)
	if err != nil {
		panic(err) // the table's own defaults
	}
	return c
}

// LoadProcess is Load for this process's own environment, into which it then puts the variables that libraries read.
func LoadProcess(flags map[string]string, envFile string) (*Config, error) {
	var names []string
	for _, variable := range os.Environ() {
		name, _, _ := strings.Cut(variable, "=")
		names = append(names, name)
	}
	c, err := Load(Sources{Flags: flags, Env: os.LookupEnv, EnvNames: names, EnvFile: envFile})
	if err != nil {
		return nil, err
	}
	for name, value := range c.forLibraries {
		if err := os.Setenv(name, value); err != nil {
			return nil, fmt.Errorf("cannot apply %s: %w", name, err)
		}
	}
	return c, nil
}

// Load reads and checks the settings. Its errors name the setting at fault and never show a secret.
func Load(sources Sources) (*Config, error) {
	file, err := readEnvFile(sources.EnvFile, sources.Env)
	if err != nil {
		return nil, err
	}
	layers := []layer{variables{sources.Env, sources.EnvNames}, file}
	c, err := load(sources.Flags, layers...)
	if err != nil {
		return nil, err
	}
	c.passOnCloudVariables(file, sources.Env)
	c.Warnings = slices.Concat(file.warnings(), c.pythonWarnings(layers), misspellings(layers), c.Warnings)
	return c, nil
}

func load(flags map[string]string, layers ...layer) (*Config, error) {
	c := &Config{forLibraries: map[string]string{}}
	var faults []fault
	for _, s := range inReadingOrder() {
		if s.when != nil && !s.when(c) {
			continue
		}
		g, err := s.find(flags, layers)
		if err == nil {
			err = c.apply(s, g)
		}
		switch {
		case err == nil:
		case s.shared:
			c.Warnings = append(c.Warnings, err.Error()+"; it is ignored")
		case s.Group == Database || s.Group == Backend:
			faults = append(faults, c.putOff(s, err))
		default:
			return nil, err
		}
	}
	hasHeaders := len(c.Shipping.Headers) > 0 // before the backend adds its own
	c.resolveRunning()
	c.resolveContent()
	err := cmp.Or(
		c.checkSelection(),
		c.resolveBackend(),
		c.resolveSource(),
	)
	return c, cmp.Or(c.firstThatMatters(faults, hasHeaders), err)
}

// apply stores what was given for a setting, or else its default.
func (c *Config) apply(s Setting, g given) error {
	if g.warning != "" {
		c.Warnings = append(c.Warnings, g.warning)
	}
	if !s.verbatim {
		g.value = strings.TrimSpace(g.value)
	}
	// As a flag, nothing is more likely an unset shell variable than a wish to take everything, or to mask nothing.
	flagNeedsValue := len(s.Env) == 0 || s.Group == State || s.Group == Privacy
	if g.value == "" && strings.HasPrefix(g.origin, "--") && flagNeedsValue {
		return usageerr.Errorf("%s is empty; give it a value, or leave it out", g.origin)
	}
	if s.readings != nil {
		if readings := s.readings(g); len(readings) > 0 {
			return c.store(s, g.origin, readings...)
		}
	}
	if g.value == "" && (g.origin == "" || !s.emptyCounts) {
		if s.Default == "" {
			return nil
		}
		g.value = s.Default
	}
	return c.store(s, g.origin, g.value)
}

func (c *Config) store(s Setting, origin string, values ...string) error {
	if origin != "" && s.namesDatabase {
		c.database.named = true
	}
	for _, value := range values {
		if s.Secret {
			c.Secrets = append(c.Secrets, value)
		}
		err := s.set(c, value)
		if err != nil && (s.Secret || s.unprintable) {
			return usageerr.Errorf("%s: %w", origin, err)
		}
		if err != nil {
			return usageerr.Errorf("%s=%q: %w", origin, value, err)
		}
	}
	return nil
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
