package shipper_test

import (
	"testing"

	"github.com/n8ntrace/n8ntrace/internal/testkit"
	"github.com/n8ntrace/n8ntrace/mapper"
	"github.com/n8ntrace/n8ntrace/models"
	"github.com/n8ntrace/n8ntrace/parser"
	"github.com/n8ntrace/n8ntrace/shipper"
)

func BenchmarkEncodeCorpus(b *testing.B) {
	m, err := mapper.New(mapper.Options{})
	testkit.Must(b, err)
	var traces []*models.Trace
	for _, record := range testkit.N8N2.Records(b) {
		traces = append(traces, m.Map(parser.Parse(record)))
	}
	encoder := shipper.NewEncoder(shipper.Options{Langfuse: true})
	b.ReportAllocs()
	for b.Loop() {
		for _, trace := range traces {
			encoder.Encode(trace)
		}
	}
}
