package e2e

import (
	"context"
	"fmt"
	"io"
	"maps"
	"net/http"
	"strings"
	"sync"
	"testing"
	"time"

	collectorpb "go.opentelemetry.io/proto/otlp/collector/trace/v1"
	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/metadata"
	"google.golang.org/grpc/status"

	"github.com/n8ntrace/n8ntrace/internal/otlpread"
	"github.com/n8ntrace/n8ntrace/internal/progress"
	. "github.com/n8ntrace/n8ntrace/internal/testkit"
)

func TestAnyOTLPBackendGetsTheGenAIConventions(t *testing.T) {
	s := newSite(t, N8N2).unset("LANGFUSE_HOST")
	s.backend = NewReceiver(t)
	s.backend.StartTLS()
	s.set("OTEL_EXPORTER_OTLP_ENDPOINT", s.backend.URL, "OTEL_EXPORTER_OTLP_HEADERS", "x-team=a%20b", "OTEL_SERVICE_NAME", "flows", "OTEL_RESOURCE_ATTRIBUTES", "region=eu")
	Contains(s, "an unknown authority", s.run(1, "backfill").stderr, "OTEL_EXPORTER_OTLP_CERTIFICATE")
	s.trust(s.backend).ok("backfill")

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
	backend := &grpcBackend{spans: map[int64]int{}}
	s.sendTo("http://"+serveGRPC(t, backend, grpc.MaxRecvMsgSize(400_000)), "grpc")
	Contains(s, "without the header", s.run(1, "backfill").stderr, "OTEL_EXPORTER_OTLP_HEADERS")
	s.set("OTEL_EXPORTER_OTLP_HEADERS", "X-Team=ferns").run(3, "backfill")
	want := s.expected()
	delete(want, 9)
	backend.mu.Lock()
	defer backend.mu.Unlock()
	Equal(s, "spans by execution", backend.spans, want)
}

// useStandIns starts one for each backend, and gives the site the settings of them all, as n8n's env file might.
func (s *site) useStandIns() map[string]*StandIn {
	standIns := map[string]*StandIn{}
	for _, name := range Backends {
		standIns[name] = NewStandIn(s, name)
		maps.Copy(s.env, standIns[name].Settings)
	}
	return standIns
}

// truthOfTokens sums the provider's own counts for the calls whose counts a row keeps.
func truthOfTokens(calls []Call) (sum TokenCounts) {
	for _, call := range calls {
		sum.Input, sum.Output = sum.Input+call.InputTokens, sum.Output+call.OutputTokens
	}
	return sum
}

func TestEachBackendGetsTheSameSpansAndTokensAndOnlyItsOwnKey(t *testing.T) {
	s := newSite(t, N8N2)
	standIns := s.useStandIns()
	type facts struct {
		Parent, Thread string
		Links          []otlpread.Link
		Tokens         TokenCounts
		Tools          []string
	}
	var first map[string]facts
	for _, name := range Backends {
		standIn := standIns[name]
		s.backend = standIn.Receiver
		s.afresh().ok("backfill", "--backend", name)
		s.wantOnce(s.expected())

		all, ofAgent := map[string]facts{}, TokenCounts{}
		for _, r := range standIn.Readings() {
			if r.Kind == "invoke_agent" {
				r.Tools = nil // the GenAI conventions alone list them on the agent too
			}
			all[r.ID] = facts{r.ParentID, r.Thread, r.Links, r.Tokens, r.Tools}
			if ExecutionID(r.Span) == 4 {
				ofAgent.Input, ofAgent.Output = ofAgent.Input+r.Tokens.Input, ofAgent.Output+r.Tokens.Output
			}
		}
		Equal(s, name+": an agent's tokens", ofAgent, truthOfTokens(N8N2.Finished(s)[4].LLMCalls))
		if first == nil {
			first = all
		}
		Equal(s, name+": spans", all, first)

		header := s.backend.Requests()[0].Header
		for other, o := range standIns {
			if other != name {
				Lacks(s, name+"'s request", fmt.Sprint(header)+s.sent(), o.Key)
			}
		}
		Equal(s, name+": Basic credentials", strings.HasPrefix(header.Get("Authorization"), "Basic "), name == "langfuse")
	}
	Equal(s, "the projects", []any{
		standIns["langsmith"].Requests()[0].Header.Get("Langsmith-Project"),
		standIns["phoenix"].Requests()[0].Header.Get("X-Project-Name"), standIns["phoenix"].Requests()[0].Resource["openinference.project.name"],
	}, []any{"ferns", "ferns", "ferns"})
}

func TestLangSmithsRefusalsAndLimits(t *testing.T) {
	s := newSite(t, N8N2).set("TRACE_BACKEND", "langsmith", "RETRY_FOR", "0")
	standIn := s.useStandIns()["langsmith"]
	s.backend = standIn.Receiver
	standIn.RefuseBefore(N8N2.Records(s)[3].StartedAt)
	s.run(3, "backfill", "--end-id", "5")
	Equal(s, "arrived", s.arrivedIDs(), []int64{3, 4, 5})
	Contains(s, "the letters", s.ok("status", "--json").at("dead_letters"), "HTTP 422", "MAX_TRACE_AGE")

	for advice, said := range map[string]string{"full hour": "Hourly trace ingestion usage limit exceeded", "monthly limit": "Monthly unique traces usage limit exceeded"} {
		s.backend.AnswerWith(func(w http.ResponseWriter, _ *Request) bool {
			http.Error(w, said, http.StatusTooManyRequests)
			return false
		})
		Contains(s, said, s.run(1, "backfill", "--end-id", "6").stderr, advice)
	}
	s.backend.AnswerWith(Accept)
	s.ok("backfill", "--end-id", "6")
	Equal(s, "arrived after the limit", s.arrivedIDs(), []int64{3, 4, 5, 6})
}

func TestDoctorKnowsEachBackend(t *testing.T) {
	s := newSite(t, N8N2)
	s.useStandIns()
	for name, key := range map[string]string{"langsmith": "LANGSMITH_API_KEY", "phoenix": "PHOENIX_API_KEY"} {
		Contains(s, name, s.set("TRACE_BACKEND", name).ok("doctor", "--json").at("checks"), `"ferns\"`, "--instance")
		Lacks(s, name+" with an instance", s.set("INSTANCE_NAME", "prod").ok("doctor", "--json").at("checks"), "--instance")
		Contains(s, name+" with a wrong key", s.unset("INSTANCE_NAME").set(key, "wrong").run(1, "doctor").stdout, key)
	}
}

func TestTracesPastTheMaximumAgeAreSkipped(t *testing.T) {
	s := newSite(t, N8N2).set("TRACE_BACKEND", "langsmith", "MAX_TRACE_AGE", "23h")
	standIn := s.useStandIns()["langsmith"]
	s.backend = standIn.Receiver
	standIn.RefuseBefore(time.Now().Add(-24 * time.Hour))
	s.sql("DELETE FROM execution_entity")
	// The second has only just finished, and n8n has given it a new start, but its first node ran before a long wait.
	for i, age := range []time.Duration{48 * time.Hour, 30 * time.Hour, time.Hour} {
		s.insert(NewWorkflow().Run("A", Obj{"startTime": time.Now().Add(-age).UnixMilli()}).Record(int64(i + 1)))
	}
	s.sql(`UPDATE execution_entity SET "createdAt" = now() - interval '48h', "startedAt" = now() - interval '48h' WHERE id = 1`)

	Contains(s, "doctor", s.ok("doctor", "--json").at("checks"), "1 in the backlog started over 23h ago")
	Equal(s, "skipped", s.ok("backfill", "--json").at("skipped_reasons", "too_old"), "2")
	s.wantOnce(map[int64]int{3: 2})
}

func TestAChangeOfBackendIsNoticed(t *testing.T) {
	s := newSite(t, N8N2)
	standIns := s.useStandIns()
	s.ok("backfill", "--backend", "langfuse", "--end-id", "2")
	Lacks(s, "a second run", s.ok("backfill", "--backend", "langfuse", "--end-id", "3").stderr, progress.BackendChange)
	Contains(s, "another backend", s.ok("backfill", "--backend", "phoenix", "--end-id", "4").stderr, progress.BackendChange)
	Contains(s, "another project", s.set("PHOENIX_PROJECT_NAME", "mosses").ok("backfill", "--backend", "phoenix", "--end-id", "5").stderr, progress.BackendChange)
	s.backend = standIns["phoenix"].Receiver
	Equal(s, "what Phoenix got", s.arrivedIDs(), []int64{4, 5})
}

func TestCostsReachEachBackendAsChosen(t *testing.T) {
	s := newSite(t, N8N2)
	standIns := s.useStandIns()
	s.sql("DELETE FROM execution_entity")
	usage := func(more Obj) Obj {
		maps.Copy(more, Obj{"promptTokens": 100_000, "completionTokens": 0, "totalTokens": 100_000})
		return Out(Obj{"model": "fern-1", "tokenUsage": more})
	}
	s.insert(NewWorkflow().Node("Stated", "n8n-nodes-ferns.ask").Run("Stated", usage(Obj{"cost": 0.25})).Record(1))
	s.insert(NewWorkflow().Node("Computed", "n8n-nodes-ferns.ask").Run("Computed", usage(Obj{})).Record(2))
	s.set("PRICES_FILE", s.write("prices.csv", "model,input,output\nfern-1,20,0\n"))

	for name, standIn := range standIns {
		for costs, want := range map[string]float64{"stated": 0.25, "all": 2.25, "none": 0} {
			before := len(standIn.Readings())
			s.afresh().ok("backfill", "--backend", name, "--costs", costs, "--instance", costs)
			var total float64
			for _, r := range standIn.Readings()[before:] {
				total += r.Cost
			}
			Equal(s, name+" with --costs "+costs, total, want)
		}
	}
}

func TestConversationsReachEachBackendWithTheirThreads(t *testing.T) {
	s := newSite(t, N8N2AI).set("SHIP_RECORDS", "assistant,agents", "RECOUNT_TOKENS", "false")
	standIns := s.useStandIns()
	type facts struct {
		Thread string
		Events int
		Tokens TokenCounts
		Cost   float64
	}
	var first map[string]facts
	for _, name := range Backends {
		s.afresh().ok("backfill", "--backend", name)
		all, cost := map[string]facts{}, 0.0
		for _, r := range standIns[name].Readings() {
			all[r.ID], cost = facts{r.Thread, len(r.Events), r.Tokens, r.Cost}, cost+r.Cost
			if r.Thread == "" {
				s.Errorf("%s: %s has no thread", name, r.Name)
			}
		}
		if cost == 0 {
			s.Errorf("%s got no turn's cost", name)
		}
		if first == nil {
			first = all
		}
		Equal(s, name+": spans", all, first)
	}
}
