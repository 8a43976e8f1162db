package config_test

import (
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"
	"unicode/utf16"

	"github.com/n8ntrace/n8ntrace/internal/config"
	. "github.com/n8ntrace/n8ntrace/internal/testkit"
	"github.com/n8ntrace/n8ntrace/internal/usageerr"
	"github.com/n8ntrace/n8ntrace/mapper"
)

type vars = map[string]string

func file(t *testing.T, content string) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), "file")
	Must(t, os.WriteFile(path, []byte(content), 0o600))
	return path
}

func load(t *testing.T, flags, env vars, envFile string) (*config.Config, error) {
	t.Helper()
	return config.Load(config.Sources{Flags: flags, EnvFile: file(t, envFile), EnvNames: slices.Collect(maps.Keys(env)), Env: func(name string) (string, bool) {
		value, ok := env[name]
		return value, ok
	}})
}

func fromEnv(t *testing.T, env vars) *config.Config {
	t.Helper()
	c, err := load(t, nil, env, "")
	Must(t, err)
	return c
}

func TestDefaultsAreTheDocumentedOnes(t *testing.T) {
	c := config.Defaults()
	s := c.Shipping
	Equal(t, "numbers", []int{c.FetchBatchSize, c.MaxExecutionBytes, s.MaxRequestSpans, s.MaxRequestBytes, s.QueueLimit, s.SoftQueueLimit, s.Concurrency, c.MediaMaxBytes},
		[]int{100, 256e6, 2048, 4e6, 20000, 15000, 4, 25e6})
	Equal(t, "times", fmt.Sprint(s.MaxRequestDelay, s.SoftQueuePause, s.RetryFor, c.SettleFor, c.PollInterval, s.Timeout), "200ms 75ms 5m0s 10s 5s 30s")
	Equal(t, "mapping", c.Mapping, mapper.Options{MaxPayloadBytes: 4e6, SharePayloads: true})
	Equal(t, "switches", []bool{s.Gzip, c.DryRun, c.UploadMedia, c.HasSource()}, []bool{true, false, false, false})
}

func TestAFlagBeatsTheEnvironmentWhichBeatsTheFile(t *testing.T) {
	c, err := load(t, vars{"instance": "flag", "no-dry-run": "true"}, vars{"INSTANCE_NAME": "env", "TRUNCATE_FIELD_LEN": "2", "RAW_IO": ""},
		"INSTANCE_NAME=file\nTRUNCATE_FIELD_LEN=3\nRAW_IO=true\nOMIT_IO=YES\nDRY_RUN=1\nSETTLE_FOR=90\nLOG_LEVEL=Warning")
	Must(t, err)
	Equal(t, "values", []any{c.Mapping.Instance, c.Mapping.TruncateLen, c.Mapping.RawIO, c.Mapping.OmitIO, c.DryRun, c.SettleFor, c.LogLevel.String()},
		[]any{"flag", 2, false, true, false, 90 * time.Second, "WARN"})
}

func TestEnvFilesAsPeopleSaveThem(t *testing.T) {
	const text = "# n8n\r\n\r\nexport DB_POSTGRESDB_PASSWORD=pa$SWORD\r\nDB_POSTGRESDB_USER = \"jörg\"\r\n"
	littleEndian := func(text string) (content string) {
		for _, unit := range utf16.Encode([]rune(text)) {
			content += string([]byte{byte(unit), byte(unit >> 8)})
		}
		return content
	}
	for _, content := range []string{text, "\uFEFF" + text, littleEndian("\uFEFF" + text), littleEndian(text)} {
		c, err := load(t, nil, nil, content)
		Must(t, err)
		db := c.Postgres()
		Equal(t, "user and password", db.Connection.User+" "+db.Connection.Password, "jörg pa$SWORD")
	}
	for _, broken := range []string{"PG_DSN postgres://u:hunter2@h", "PG_DSN=\"hunter2", "set PG_DSN=hunter2"} {
		_, err := load(t, nil, nil, "A=\"1\n2\"\n"+broken+"\nB=hunter2")
		Contains(t, "the error", fmt.Sprint(err), "line 3")
		Lacks(t, "the error", fmt.Sprint(err), "hunter2")
	}
}

func TestN8NsOwnVariables(t *testing.T) {
	db := fromEnv(t, vars{
		"DB_POSTGRESDB_HOST_FILE": file(t, "db.test\n"), "DB_POSTGRESDB_PASSWORD_FILE": file(t, "it's\n"),
		"DB_POSTGRESDB_USER": "a b'c", "DB_POSTGRESDB_USER_FILE": "/not/read", "DB_TABLE_PREFIX": "", "PG_DSN": "",
		"DB_POSTGRESDB_SSL_REJECT_UNAUTHORIZED": "false",
	}).Postgres()
	c := db.Connection
	Equal(t, "connection", []any{c.Host, c.Port, c.Database, c.User, c.Password, c.TLSConfig.InsecureSkipVerify, db.Schema, *db.Prefix},
		[]any{"db.test", uint16(5432), "n8n", "a b'c", "it's", true, "public", ""})
}

func TestBackendAddresses(t *testing.T) {
	for _, path := range []string{"", "/", "/api", "/api/public/", "/api/public/otel", "/api/public/otel/v1/traces"} {
		c := fromEnv(t, vars{"LANGFUSE_BASE_URL": "https://x.test/lf" + path, "OTEL_EXPORTER_OTLP_PROTOCOL": "grpc"})
		Equal(t, path, c.Shipping.Endpoint+" "+c.Shipping.Protocol, "https://x.test/lf/api/public/otel/v1/traces http/protobuf")
	}
	for want, env := range map[string]vars{
		"http://c.test:4318/v1/traces": {"OTEL_EXPORTER_OTLP_ENDPOINT": "http://c.test:4318"},
		"http://c.test/own":            {"OTEL_EXPORTER_OTLP_ENDPOINT": "http://no.test", "OTEL_EXPORTER_OTLP_TRACES_ENDPOINT": "http://c.test/own"},
		"https://c.test:4317/":         {"OTEL_EXPORTER_OTLP_ENDPOINT": "c.test:4317", "OTEL_EXPORTER_OTLP_PROTOCOL": "grpc"},
	} {
		env["LANGFUSE_SECRET_KEY"] = "sk"
		c := fromEnv(t, env)
		Equal(t, "endpoint, vocabulary, headers", []any{c.Shipping.Endpoint, c.Shipping.Langfuse, len(c.Shipping.Headers)}, []any{want, false, 0})
	}

	env := vars{"LANGFUSE_HOST": "https://x.test", "OTEL_EXPORTER_OTLP_HEADERS": "x-proxy=a%20b"}
	Equal(t, "a header for Langfuse", fromEnv(t, env).Shipping.Headers["X-Proxy"], "a b")
	for _, other := range []string{"https://other.test", "other.test:4317"} {
		env["OTEL_EXPORTER_OTLP_ENDPOINT"] = other
		Equal(t, "a header for "+other, fromEnv(t, env).Shipping.Headers["X-Proxy"], "")
	}
}

func TestABadValueNamesItsSetting(t *testing.T) {
	for name, values := range map[string][]string{
		"PG_DSN": {"postgres://u:hunter2@h:x/d"}, "DB_POSTGRESDB_PORT": {"0", "x"}, "DB_POSTGRESDB_SSL_KEY": {"hunter2"},
		"LANGFUSE_HOST": {"x.test", "https://u:hunter2@x.test"}, "LANGFUSE_SECRET_KEY_FILE": {"/no/such", "sk-lf-hunter2"},
		"LANGFUSE_TRACING_ENVIRONMENT": {"my env", "langfuse-x"}, "OTEL_EXPORTER_OTLP_HEADERS": {"hunter2", "a=hunter2%0A"},
		"OTEL_EXPORTER_OTLP_ENDPOINT": {"ftp://u:hunter2@x"}, "OTEL_EXPORTER_OTLP_CERTIFICATE": {"/no/such"}, "DRY_RUN": {"maybe"},
		"SAMPLE_RATE": {"1.5", "NaN"}, "SHARD": {"4/4", "1", "-1/2"}, "FETCH_BATCH_SIZE": {"0"}, "MAX_REQUEST_BYTES": {"1", "4,5MB"},
		"RETRY_FOR": {"-1s", "soon"}, "POLL_INTERVAL": {"0"}, "FILTER_STATUSES": {"running"}, "REDACT_PII": {"name"},
		"REDACT_PATTERN": {"("}, "TRUNCATE_RULES": {"a", "a=x,b=1"}, "LOG_LEVEL": {"loud"}, "METRICS_ADDR": {"9464"},
	} {
		for _, value := range values {
			_, err := load(t, nil, vars{name: value}, "DB_POSTGRESDB_HOST=db")
			if !usageerr.Is(err) {
				t.Errorf("%s=%s: %v", name, value, err)
			}
			Contains(t, "the error", fmt.Sprint(err), name)
			Lacks(t, "the error", fmt.Sprint(err), "hunter2")
		}
	}
}

// With UPDATE_DOCS set, this test writes the page's tables.
func TestTheManualListsEverySetting(t *testing.T) {
	const marker = "<!-- The tables below are written by `make docs`. -->\n"
	code := func(names ...string) string {
		if len(names) == 0 || names[0] == "" || names[0] == "--" {
			return ""
		}
		return "`" + strings.Join(names, "`, `") + "`"
	}
	var tables strings.Builder
	var group config.Group
	for _, s := range config.Settings {
		if s.Group != group {
			group = s.Group
			fmt.Fprintf(&tables, "\n## %s\n\n| Variable | Flag | Default | Meaning |\n|---|---|---|---|\n", group)
		}
		if s.Secret {
			s.Help += " Secret."
		}
		fmt.Fprintf(&tables, "| %s | %s | %s | %s |\n", code(s.Env...), code("--"+s.Flag), code(s.Default), s.Help)
	}

	path := Root("docs", "settings.md")
	intro, written, _ := strings.Cut(string(ReadFile(t, path)), marker)
	if os.Getenv("UPDATE_DOCS") != "" {
		Must(t, os.WriteFile(path, []byte(intro+marker+tables.String()), 0o644))
		return
	}
	Equal(t, "docs/settings.md, which `make docs` updates", written, tables.String())
}
