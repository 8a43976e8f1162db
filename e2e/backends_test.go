package e2e

import (
	"context"
	"encoding/pem"
	"fmt"
	"io"
	"net"
	"net/http"
	"strings"
	"sync"
	"testing"

	collectorpb "go.opentelemetry.io/proto/otlp/collector/trace/v1"
	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/metadata"
	"google.golang.org/grpc/status"

	"github.com/n8ntrace/n8ntrace/internal/otlpread"
	. "github.com/n8ntrace/n8ntrace/internal/testkit"
)

func TestAnyOTLPBackendGetsTheGenAIConventions(t *testing.T) {
	s := newSite(t, N8N2).unset("LANGFUSE_HOST")
	s.backend = NewReceiver(t)
	s.backend.StartTLS()
	s.set("OTEL_EXPORTER_OTLP_ENDPOINT", s.backend.URL, "OTEL_EXPORTER_OTLP_HEADERS", "x-team=a%20b", "OTEL_SERVICE_NAME", "flows", "OTEL_RESOURCE_ATTRIBUTES", "region=eu")
	Contains(s, "an unknown authority", s.run(1, "backfill").stderr, "OTEL_EXPORTER_OTLP_CERTIFICATE")
	authority := pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: s.backend.Certificate().Raw})
	s.set("OTEL_EXPORTER_OTLP_CERTIFICATE", s.write("ca.pem", string(authority))).ok("backfill")

	s.wantOnce(s.expected())
	request := s.backend.Requests()[0]
	Equal(s, "request", []any{request.Path, request.Header.Get("X-Team"), request.Resource},
		[]any{"/v1/traces", "a b", otlpread.Attributes{"service.name": "flows", "region": "eu"}})
	Lacks(s, "the request", s.sent()+fmt.Sprint(request.Header), "langfuse.", "Langfuse-", "Authorization", "FAKE")

	spans := s.backend.Traces()[4]
	agent, model, tool := spans[2].Attributes, spans[4].Attributes, spans[5].Attributes
	Equal(s, "attributes", []any{
		agent["gen_ai.operation.name"], agent["gen_ai.agent.name"], tool["gen_ai.tool.name"], tool["n8n.output"], tool["n8n.node.run_index"],
		model["gen_ai.operation.name"], model["gen_ai.provider.name"], model["gen_ai.request.temperature"], model["gen_ai.request.max_tokens"],
		model["gen_ai.usage.input_tokens"], At(Decode(model.Text("gen_ai.input.messages")), 0, "parts", 0),
		At(Decode(model.Text("gen_ai.output.messages")), 0, "parts", 0, "name"),
	}, []any{
		"invoke_agent", "AI Agent", "Calculator", `{"response":"84"}`, int64(0),
		"chat", "openai", 0.4, int64(800), int64(1028), Obj{"type": "text", "content": "You help to plan small outings."}, "Calculator",
	})
}

func TestLangfusesKeysGoToItsHostAlone(t *testing.T) {
	s := newSite(t, N8N2)
	other := NewReceiver(t)
	other.Start()
	s.set("OTEL_EXPORTER_OTLP_TRACES_ENDPOINT", other.URL+"/v1/traces", "OTEL_EXPORTER_OTLP_HEADERS", "x-key=for-the-other").ok("backfill", "--limit", "1")
	Equal(s, "the other's header", s.backend.Requests()[0].Header.Get("X-Key"), "")

	s.backend.AnswerWith(func(w http.ResponseWriter, _ *Request) bool {
		w.Header().Set("Location", other.URL+"/v1/traces")
		return Refuse(w, http.StatusPermanentRedirect)
	})
	Contains(s, "a redirect", s.run(1, "backfill").stderr, "redirect")
	Equal(s, "the other's requests", other.Requests(), nil)
}

func TestOTLPAsJSON(t *testing.T) {
	s := newSite(t, N8N2).unset("LANGFUSE_HOST")
	bodies := make(chan []byte, 1)
	s.backend.Mux.HandleFunc("POST /json", func(_ http.ResponseWriter, r *http.Request) {
		body, _ := io.ReadAll(r.Body)
		bodies <- body
	})
	s.set("OTEL_EXPORTER_OTLP_TRACES_ENDPOINT", s.backend.URL+"/json", "OTEL_EXPORTER_OTLP_PROTOCOL", "http/json", "OTEL_EXPORTER_OTLP_COMPRESSION", "none")
	s.ok("backfill", "--limit", "1")
	Equal(s, "the root's id", At(Decode(string(<-bodies)), "resourceSpans", 0, "scopeSpans", 0, "spans", 0, "spanId"), any(strings.ToUpper(spanID("1:root"))))
}

type grpcBackend struct {
	collectorpb.UnimplementedTraceServiceServer
	mu       sync.Mutex
	requests int
	spans    map[int64]int
}

func (b *grpcBackend) Export(ctx context.Context, request *collectorpb.ExportTraceServiceRequest) (*collectorpb.ExportTraceServiceResponse, error) {
	b.mu.Lock()
	defer b.mu.Unlock()
	r := &Request{Spans: otlpread.Spans(request.GetResourceSpans())}
	switch b.requests++; {
	case fmt.Sprint(metadata.ValueFromIncomingContext(ctx, "x-team")) != "[ferns]":
		return nil, status.Error(codes.Unauthenticated, "who?")
	case b.requests%5 == 0:
		return nil, status.Error(codes.Unavailable, "later")
	case holding(9)(r):
		return nil, status.Error(codes.InvalidArgument, "not that one")
	}
	for _, span := range r.Spans {
		b.spans[ExecutionID(span)]++
	}
	return &collectorpb.ExportTraceServiceResponse{}, nil
}

func TestOTLPOverGRPC(t *testing.T) {
	s := newSite(t, N8N2).unset("LANGFUSE_HOST")
	listener, err := new(net.ListenConfig).Listen(t.Context(), "tcp", "127.0.0.1:0")
	Must(t, err)
	backend, grpcServer := &grpcBackend{spans: map[int64]int{}}, grpc.NewServer(grpc.MaxRecvMsgSize(400_000))
	collectorpb.RegisterTraceServiceServer(grpcServer, backend)
	go func() { _ = grpcServer.Serve(listener) }()
	defer grpcServer.Stop()

	s.set("OTEL_EXPORTER_OTLP_ENDPOINT", "http://"+listener.Addr().String(), "OTEL_EXPORTER_OTLP_PROTOCOL", "grpc")
	Contains(s, "without the header", s.run(1, "backfill").stderr, "OTEL_EXPORTER_OTLP_HEADERS")
	s.set("OTEL_EXPORTER_OTLP_HEADERS", "X-Team=ferns").run(3, "backfill")
	want := s.expected()
	delete(want, 9)
	backend.mu.Lock()
	defer backend.mu.Unlock()
	Equal(s, "spans by execution", backend.spans, want)
}
