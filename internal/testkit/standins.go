package testkit

import (
	"encoding/base64"
	"net/http"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/n8ntrace/n8ntrace/internal/otlpread"
)

// Backends lists the names of the backends that have a StandIn.
var Backends = []string{"langfuse", "langsmith", "phoenix", "otlp"}

// StandIn is a Receiver that refuses what one real backend refuses, and fails the test for any span that the backend
// would take but spoil.
type StandIn struct {
	*Receiver
	// Settings lead n8ntrace to it, with a key and a project of its own.
	Settings map[string]string
	Key      string

	t       testing.TB
	backend string

	mu       sync.Mutex
	oldest   time.Time
	seen     map[string]bool
	readings []Reading
}

// NewStandIn starts a StandIn for one of the Backends.
func NewStandIn(t testing.TB, backend string) *StandIn {
	s := &StandIn{Receiver: NewReceiver(t), Key: "key-for-" + backend, t: t, backend: backend, seen: map[string]bool{}}
	s.Mux.HandleFunc("POST /api/v1/otel/v1/traces", s.receive)
	s.Config.Handler = http.HandlerFunc(s.admit)
	s.AnswerWith(s.answer)
	s.Start()
	s.Settings = map[string]map[string]string{
		"langfuse":  {"LANGFUSE_HOST": s.URL, "LANGFUSE_PUBLIC_KEY": "public-" + s.Key, "LANGFUSE_SECRET_KEY": s.Key},
		"langsmith": {"LANGSMITH_ENDPOINT": s.URL + "/api/v1", "LANGSMITH_API_KEY": s.Key, "LANGSMITH_PROJECT": "ferns"},
		"phoenix":   {"PHOENIX_COLLECTOR_ENDPOINT": s.URL, "PHOENIX_API_KEY": s.Key, "PHOENIX_PROJECT_NAME": "ferns"},
		"otlp":      {"OTEL_EXPORTER_OTLP_ENDPOINT": s.URL, "OTEL_EXPORTER_OTLP_HEADERS": "x-team-key=" + s.Key},
	}[backend]
	return s
}

// RefuseBefore makes it refuse a request with an older span, as LangSmith Cloud does.
func (s *StandIn) RefuseBefore(oldest time.Time) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.oldest = oldest
}

// Readings returns what the backend made of each span that it kept.
func (s *StandIn) Readings() []Reading {
	s.mu.Lock()
	defer s.mu.Unlock()
	return slices.Clone(s.readings)
}

func (s *StandIn) admit(w http.ResponseWriter, r *http.Request) {
	door := map[string]struct{ path, header, value string }{
		"langfuse":  {"/api/public/otel/v1/traces", "Authorization", "Basic " + base64.StdEncoding.EncodeToString([]byte("public-"+s.Key+":"+s.Key))},
		"langsmith": {"/api/v1/otel/v1/traces", "X-Api-Key", s.Key},
		"phoenix":   {"/v1/traces", "Authorization", "Bearer " + s.Key},
		"otlp":      {"/v1/traces", "X-Team-Key", s.Key},
	}[s.backend]
	switch {
	case r.URL.Path != door.path:
		Refuse(w, http.StatusNotFound)
	case r.Header.Get(door.header) != door.value:
		Refuse(w, http.StatusUnauthorized)
	case r.Header.Get("Content-Type") != "application/x-protobuf":
		Refuse(w, http.StatusUnsupportedMediaType)
	default:
		s.Mux.ServeHTTP(w, r)
	}
}

func (s *StandIn) answer(w http.ResponseWriter, r *Request) bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	if slices.ContainsFunc(r.Spans, func(span otlpread.Span) bool { return span.Start.Before(s.oldest) }) {
		return Refuse(w, http.StatusUnprocessableEntity)
	}
	if s.backend == "langsmith" && slices.ContainsFunc(r.Spans, func(span otlpread.Span) bool { return s.seen[span.ID] }) {
		return Refuse(w, http.StatusConflict)
	}
	for _, key := range repeatedKeys(r.Body) {
		s.t.Errorf("%s got a span with the attribute %s twice", s.backend, key)
	}
	for _, span := range r.Spans {
		if s.backend == "phoenix" && s.seen[span.ID] {
			continue // a span's id is unique across all its projects
		}
		s.seen[span.ID] = true
		s.readings = append(s.readings, ReadAs(s.t, s.backend, span))
	}
	return Accept(w, r)
}

func repeatedKeys(body []byte) (repeated []string) {
	request, _, _ := otlpread.ReadRequest(body, "") // the Receiver has read it once
	for _, resource := range request.GetResourceSpans() {
		for _, scope := range resource.GetScopeSpans() {
			for _, span := range scope.GetSpans() {
				seen := map[string]bool{}
				for _, a := range span.GetAttributes() {
					if seen[a.GetKey()] {
						repeated = append(repeated, a.GetKey())
					}
					seen[a.GetKey()] = true
				}
			}
		}
	}
	return repeated
}
