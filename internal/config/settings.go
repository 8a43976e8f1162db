package config

import (
	"slices"
)

// Settings is every setting. Help, the manual's page and Load all follow this table; a later row can override an
// earlier one.
var Settings = slices.Concat(
	in(Database, sqliteSettings),
	in(Database, databaseSettings),
	in(Database, apiSettings),
	in(Source, sourceSettings),
	in(Source, storageSettings),
	in(Range, rangeSettings),
	in(Filters, filterSettings),
	in(Content, contentSettings),
	in(Content, priceSettings),
	in(Privacy, privacySettings),
	in(Backend, backendSettings),
	in(State, stateSettings),
	in(Running, runningSettings),
	in(Delivery, deliverySettings),
	in(Delivery, proxySettings),
	in(Media, mediaSettings),
	in(Reporting, reportingSettings),
)

func in(group Group, settings []Setting) []Setting {
	for i := range settings {
		settings[i].Group = group
	}
	return settings
}

func env(names ...string) []string { return names }

// otel returns a variable of OpenTelemetry's exporter in its two forms.
func otel(name string) []string {
	return env("OTEL_EXPORTER_OTLP_TRACES_"+name, "OTEL_EXPORTER_OTLP_"+name)
}

// into returns a setter that parses a value and stores it in a field.
func into[T any](parse func(string) (T, error), field func(*Config) *T) func(*Config, string) error {
	return func(c *Config, value string) (err error) {
		*field(c), err = parse(value)
		return err
	}
}
