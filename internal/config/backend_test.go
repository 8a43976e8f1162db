package config_test

import (
	"fmt"
	"testing"
	"time"

	"github.com/n8ntrace/n8ntrace/internal/config"
	. "github.com/n8ntrace/n8ntrace/internal/testkit"
)

func loadBackend(name string, pairs ...string) (*config.Config, error) {
	env := map[string]string{"TRACE_BACKEND": name}
	for i := 0; i < len(pairs); i += 2 {
		env[pairs[i]] = pairs[i+1]
	}
	return config.Load(config.Sources{Env: func(name string) (string, bool) {
		value, ok := env[name]
		return value, ok
	}})
}

func TestWhereEachBackendIs(t *testing.T) {
	const smith, phoenix, otlp = "LANGSMITH_ENDPOINT", "PHOENIX_COLLECTOR_ENDPOINT", "OTEL_EXPORTER_OTLP_ENDPOINT"
	for _, c := range []struct {
		name         string
		env          []string
		endpoint, id string
		maxAge       time.Duration
	}{
		{"langsmith", nil, "https://api.smith.langchain.com/otel/v1/traces", "langsmith api.smith.langchain.com project=default", 23 * time.Hour},
		{"LangSmith", []string{smith, "https://eu.api.smith.langchain.com/otel", "MAX_TRACE_AGE", "0"}, "https://eu.api.smith.langchain.com/otel/v1/traces", "langsmith eu.api.smith.langchain.com project=default", 0},
		{"langsmith", []string{smith, "https://x.test/api/v1/", "LANGSMITH_PROJECT", "p"}, "https://x.test/api/v1/otel/v1/traces", "langsmith x.test project=p", 0},
		{"langsmith", []string{smith, "https://x.test/api", "MAX_TRACE_AGE", "2d"}, "https://x.test/api/v1/otel/v1/traces", "langsmith x.test project=default", 48 * time.Hour},
		{"phoenix", nil, "http://localhost:6006/v1/traces", "phoenix localhost:6006 project=default", 0},
		{"phoenix", []string{phoenix, "https://x.test/s/me/v1/traces"}, "https://x.test/s/me/v1/traces", "phoenix x.test project=default", 0},
		{"phoenix", []string{phoenix, "http://x.test:4317"}, "http://x.test:4317", "phoenix x.test:4317 project=default", 0},
		{"phoenix", []string{otlp, "n8n.test:4317", "OTEL_EXPORTER_OTLP_PROTOCOL", "grpc"}, "http://localhost:6006/v1/traces", "phoenix localhost:6006 project=default", 0},
		{"otlp", []string{otlp, "https://u:p@x.test?k=1", "LANGFUSE_HOST", "https://no.test"}, "https://u:p@x.test/v1/traces?k=1", "otlp x.test", 0},
		{"", []string{"LANGFUSE_HOST", "https://x.test", smith, "no URL", "PHOENIX_API_KEY_FILE", "/nowhere"}, "https://x.test/api/public/otel/v1/traces", "langfuse x.test", 0},
		{"langfuse", []string{otlp, "https://no.test"}, "", "", 0},
	} {
		cfg, err := loadBackend(c.name, c.env...)
		Must(t, err)
		Equal(t, fmt.Sprint(c.name, c.env), []any{cfg.Shipping.Endpoint, cfg.BackendID(), cfg.MaxTraceAge}, []any{c.endpoint, c.id, c.maxAge})
	}
}

func TestWhatABackendLacksIsNamed(t *testing.T) {
	for want, env := range map[string][]string{
		"TRACE_BACKEND":               {"langsmit"},
		"needs LANGSMITH_API_KEY":     {"langsmith"},
		"needs LANGFUSE_HOST":         {"langfuse"},
		"OTEL_EXPORTER_OTLP_ENDPOINT": {"otlp", "LANGFUSE_HOST", "https://x.test"},
		"no scheme":                   {"phoenix", "PHOENIX_COLLECTOR_ENDPOINT", "phoenix:6006"},
		"LANGSMITH_PROJECT":           {"langsmith", "LANGSMITH_PROJECT", "a\nb: c"},
		"UUID":                        {"langsmith", "LANGSMITH_WORKSPACE_ID", "Team"},
		"works with Langfuse alone":   {"phoenix", "ENABLE_MEDIA_UPLOAD", "true", "LANGFUSE_HOST", "https://x.test"},
	} {
		cfg, err := loadBackend(env[0], env[1:]...)
		if err == nil {
			err = cfg.RequireBackend()
		}
		Contains(t, fmt.Sprint(env), fmt.Sprint(err), want)
	}
}

func TestHeadersThatMayBeLangfusesGoToNoOtherBackend(t *testing.T) {
	for host, want := range map[string]string{"": "1", "https://x.test": ""} {
		cfg, err := loadBackend("phoenix", "OTEL_EXPORTER_OTLP_HEADERS", "x-proxy=1", "LANGFUSE_HOST", host)
		Must(t, err)
		Equal(t, "beside the host "+host, cfg.Shipping.Headers["X-Proxy"], want)
	}
}
