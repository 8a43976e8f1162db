package testkit

import (
	"io"
	"net/http"
	"net/http/httptest"
	"slices"
	"strconv"
	"sync"
	"testing"
	"time"

	"github.com/n8ntrace/n8ntrace/internal/otlpread"
)

// Request is an OTLP request that a Receiver got.
type Request struct {
	Number   int // from 1
	Time     time.Time
	Path     string
	Header   http.Header
	Body     []byte // uncompressed
	Resource otlpread.Attributes
	Spans    []otlpread.Span
	InFlight int // how many were being answered when it came, itself included
}

// Executions returns the ids of the request's executions.
func (r *Request) Executions() (ids []int64) {
	for _, span := range r.Spans {
		ids = append(ids, ExecutionID(span))
	}
	return slices.Compact(ids)
}

// ExecutionID reads the id from a span's trace id.
func ExecutionID(span otlpread.Span) int64 {
	id, _ := strconv.ParseInt(span.TraceID[12:], 10, 64)
	return id
}

// An Answer answers a request, and reports whether the receiver keeps its spans.
type Answer func(w http.ResponseWriter, r *Request) (keep bool)

// Accept answers as Langfuse does.
func Accept(w http.ResponseWriter, _ *Request) bool {
	w.Header().Set("Content-Type", "application/json")
	_, _ = io.WriteString(w, `{"name":"otel-ingestion-job","id":"1"}`)
	return true
}

// Refuse answers with a status, or hangs up if that is 0.
func Refuse(w http.ResponseWriter, status int) bool {
	if status == 0 {
		panic(http.ErrAbortHandler)
	}
	http.Error(w, `{"message":"not today"}`, status)
	return false
}

// Receiver is an OTLP backend on loopback. More paths can be added to its Mux.
type Receiver struct {
	*httptest.Server
	Mux *http.ServeMux

	mu       sync.Mutex
	answer   Answer
	requests []*Request
	kept     []otlpread.Span
	inFlight int
}

// NewReceiver returns a Receiver that accepts everything, and that the caller starts.
func NewReceiver(t testing.TB) *Receiver {
	r := &Receiver{Mux: http.NewServeMux(), answer: Accept}
	r.Mux.HandleFunc("POST /api/public/otel/v1/traces", r.receive)
	r.Mux.HandleFunc("POST /v1/traces", r.receive)
	r.Server = httptest.NewUnstartedServer(r.Mux)
	t.Cleanup(r.Close)
	return r
}

// AnswerWith changes how requests are answered.
func (r *Receiver) AnswerWith(answer Answer) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.answer = answer
}

func (r *Receiver) receive(w http.ResponseWriter, incoming *http.Request) {
	body, err := io.ReadAll(incoming.Body)
	decoded, plain, decodeErr := otlpread.ReadRequest(body, incoming.Header.Get("Content-Encoding"))
	if err != nil || decodeErr != nil {
		http.Error(w, "unreadable", http.StatusBadRequest)
		return
	}
	request := &Request{Time: time.Now(), Path: incoming.URL.Path, Header: incoming.Header, Body: plain, Spans: otlpread.Spans(decoded.GetResourceSpans())}
	for _, resource := range decoded.GetResourceSpans() {
		request.Resource = otlpread.ReadAttributes(resource.GetResource().GetAttributes())
	}

	r.mu.Lock()
	r.inFlight++
	request.Number, request.InFlight = len(r.requests)+1, r.inFlight
	r.requests = append(r.requests, request)
	answer, keep := r.answer, false
	r.mu.Unlock()
	defer func() {
		r.mu.Lock()
		defer r.mu.Unlock()
		if r.inFlight--; keep {
			r.kept = append(r.kept, request.Spans...)
		}
	}()
	keep = answer(w, request)
}

// Requests returns every request so far, kept or not.
func (r *Receiver) Requests() []*Request {
	r.mu.Lock()
	defer r.mu.Unlock()
	return slices.Clone(r.requests)
}

// Traces returns the spans that were kept, in order and with any repeats, by execution.
func (r *Receiver) Traces() map[int64][]otlpread.Span {
	r.mu.Lock()
	defer r.mu.Unlock()
	traces := map[int64][]otlpread.Span{}
	for _, span := range r.kept {
		traces[ExecutionID(span)] = append(traces[ExecutionID(span)], span)
	}
	return traces
}

// Reset forgets all that has arrived.
func (r *Receiver) Reset() {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.requests, r.kept = nil, nil
}

// Eventually waits for a condition. The limit only ends a test that would hang.
func Eventually(t testing.TB, what string, condition func() bool) {
	t.Helper()
	for deadline := time.Now().Add(2 * time.Minute); !condition(); time.Sleep(5 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("gave up waiting for %s", what)
		}
	}
}
