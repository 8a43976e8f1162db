package shipper_test

import (
	"io"
	"net/http"
	"net/http/httptest"
	"testing"

	"github.com/n8ntrace/n8ntrace/internal/testkit"
	"github.com/n8ntrace/n8ntrace/mapper"
	"github.com/n8ntrace/n8ntrace/models"
	"github.com/n8ntrace/n8ntrace/parser"
	"github.com/n8ntrace/n8ntrace/shipper"
)

func corpusTraces(b *testing.B) (traces []*models.Trace) {
	m, err := mapper.New(mapper.Options{})
	testkit.Must(b, err)
	for _, record := range testkit.N8N2.Records(b) {
		traces = append(traces, m.Map(parser.Parse(record)))
	}
	return traces
}

func BenchmarkEncodeCorpus(b *testing.B) {
	traces := corpusTraces(b)
	for _, name := range testkit.Backends {
		b.Run(name, func(b *testing.B) {
			encoder := shipper.NewEncoder(shipper.Options{Backend: name})
			b.ReportAllocs()
			for b.Loop() {
				for _, trace := range traces {
					encoder.Encode(trace)
				}
			}
		})
	}
}

func BenchmarkShipCorpus(b *testing.B) {
	backend := httptest.NewServer(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) { _, _ = io.Copy(io.Discard, r.Body) }))
	defer backend.Close()
	opts := shipper.Options{Endpoint: backend.URL, Langfuse: true, Gzip: true, MaxRequestBytes: 4_000_000, MaxRequestSpans: 2048, QueueLimit: 20_000}
	s, err := shipper.New(b.Context(), opts, func([]shipper.Result) error { return nil })
	testkit.Must(b, err)
	defer s.Close()
	traces, encoder := corpusTraces(b), shipper.NewEncoder(opts)
	b.ReportAllocs()
	for b.Loop() {
		for _, trace := range traces {
			testkit.Must(b, s.Ship(encoder.Encode(trace), 0))
		}
	}
	testkit.Must(b, s.Flush())
}
