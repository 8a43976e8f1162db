package config

import (
	"slices"
	"strings"
)

// A fault is in a setting of a source or a backend. n8n's env file may hold such settings for other programs, so it
// stops the run only if that source or backend is chosen.
type fault struct {
	Setting
	err error
}

// putOff goes on with the setting's default, until all that decides the choice has been read.
func (c *Config) putOff(s Setting, err error) fault {
	if s.namesDatabase {
		c.database.named = true
	}
	_ = c.apply(s, given{}) // a default can always be stored
	return fault{s, err}
}

// firstThatMatters returns the first fault in a setting that the run uses. hasHeaders says whether OpenTelemetry's
// headers are set.
func (c *Config) firstThatMatters(faults []fault, hasHeaders bool) error {
	for _, f := range faults {
		if c.uses(f.Setting, hasHeaders) {
			return f.err
		}
	}
	return nil
}

// uses takes a setting of a source or of a backend.
func (c *Config) uses(s Setting, hasHeaders bool) bool {
	switch {
	case len(s.Env) == 0: // a flag is given for this run
		return true
	case s.Group == Database:
		return c.sourceUses(s.Env[0])
	default:
		return c.backendUses(s.Env[0], hasHeaders)
	}
}

func (c *Config) sourceUses(name string) bool {
	d := &c.database
	mayBePostgres := d.named || !c.HasSource()
	switch {
	case c.FromFile != "":
		return false
	case name == "DB_TABLE_PREFIX":
		return true
	case d.sqlite.path != "":
		return false
	case slices.Contains([]string{"PG_DSN", "DB_POSTGRESDB_SCHEMA", "DB_POSTGRESDB_CONNECTION_TIMEOUT"}, name):
		return mayBePostgres
	case strings.HasPrefix(name, "DB_POSTGRESDB_"):
		return mayBePostgres && d.dsn == ""
	case strings.HasPrefix(name, "N8N_API_"):
		return !d.named && !c.namesSQLite()
	default:
		return !d.named
	}
}

func (c *Config) backendUses(name string, hasHeaders bool) bool {
	hasOwnAddress := c.Destination.Host != ""
	_, otlpName := c.otlp.given()
	switch name {
	case "LANGFUSE_PUBLIC_KEY", "LANGFUSE_SECRET_KEY":
		return c.Shipping.Langfuse
	// An address tells whom the headers are for, so beside headers one that cannot be read is not passed over.
	case "LANGFUSE_HOST":
		return c.Shipping.Langfuse || c.backendName == "" || hasHeaders && hasOwnAddress
	case "OTEL_EXPORTER_OTLP_ENDPOINT", "OTEL_EXPORTER_OTLP_TRACES_ENDPOINT":
		return !hasOwnAddress || hasHeaders
	case "OTEL_EXPORTER_OTLP_TRACES_PROTOCOL", "OTEL_EXPORTER_OTLP_TRACES_INSECURE":
		return !hasOwnAddress || c.Destination.GRPCEndpoint != ""
	case "OTEL_EXPORTER_OTLP_TRACES_HEADERS":
		endpoint, _ := c.otlpEndpoint()
		return !hasOwnAddress || otlpName == "" || strings.HasPrefix(endpoint, c.Destination.Host+"/")
	default:
		return true
	}
}
