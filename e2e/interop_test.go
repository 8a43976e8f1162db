//go:build interop

package e2e

import (
	"fmt"
	"net"
	"strings"
	"testing"

	. "github.com/n8ntrace/n8ntrace/internal/testkit"
)

const jaegerConfig = `
receivers:
  otlp:
    protocols:
      http: {endpoint: "%s"}
      grpc: {endpoint: "%s"}
exporters:
  jaeger_storage_exporter: {trace_storage: kept}
extensions:
  jaeger_storage:
    backends:
      kept:
        memory: {max_traces: 10000}
  jaeger_query:
    storage: {traces: kept}
    http: {endpoint: "%s"}
    grpc: {endpoint: "%s"}
service:
  extensions: [jaeger_storage, jaeger_query]
  pipelines:
    traces: {receivers: [otlp], exporters: [jaeger_storage_exporter]}
  telemetry:
    metrics: {level: none}
`

// TestJaeger needs the binary that `make interop` builds.
func TestJaeger(t *testing.T) {
	t.Parallel()
	for protocol, receiver := range map[string]int{"http/protobuf": 0, "http/json": 0, "grpc": 1} {
		t.Run(protocol, func(t *testing.T) {
			s := newSite(t, N8N2).unset("LANGFUSE_HOST")
			var addresses []any
			for range 4 {
				port, err := FreePort()
				Must(t, err)
				addresses = append(addresses, net.JoinHostPort("127.0.0.1", fmt.Sprint(port)))
			}
			jaeger := s.command(Root("bin", "jaeger"), "--config", s.write("jaeger.yaml", fmt.Sprintf(jaegerConfig, addresses...)))
			jaeger.Env = []string{"OTEL_TRACES_SAMPLER=always_off"} // or it traces its own queries, to a default port
			jaeger.start()
			t.Cleanup(func() { _ = jaeger.Wait() })
			Eventually(t, "Jaeger", func() bool { return strings.Contains(jaeger.stderr.String(), "Everything is ready") })

			s.set("OTEL_EXPORTER_OTLP_ENDPOINT", fmt.Sprint("http://", addresses[receiver]), "OTEL_EXPORTER_OTLP_PROTOCOL", protocol)
			s.ok("doctor")
			s.ok("backfill")
			read := func(id int64) any {
				return At(Decode(strings.TrimPrefix(get(t, fmt.Sprintf("http://%s/api/traces/%032d", addresses[2], id)), "200 ")), "data", 0, "spans")
			}
			for id, want := range s.expected() {
				spans, _ := read(id).([]any)
				Equal(s, fmt.Sprint("spans of ", id), len(spans), want)
			}
			Contains(s, "an agent's trace", JSON(read(4)),
				`{"key":"gen_ai.usage.input_tokens","type":"int64","value":1028}`, `"value":"invoke_agent"`,
				`"refType":"CHILD_OF","spanID":"`+spanID("4:AI Agent:0"))
			Contains(s, "a failure", JSON(read(46)), `{"key":"error","type":"bool","value":true}`, "exception.message")
		})
	}
}
