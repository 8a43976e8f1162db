package mapper_test

import (
	"testing"

	"github.com/n8ntrace/n8ntrace/internal/testkit"
	"github.com/n8ntrace/n8ntrace/mapper"
	"github.com/n8ntrace/n8ntrace/models"
	"github.com/n8ntrace/n8ntrace/parser"
)

func BenchmarkMapCorpus(b *testing.B) {
	var executions []*models.Execution
	for _, record := range testkit.N8N2.Records(b) {
		executions = append(executions, parser.Parse(record))
	}
	m, err := mapper.New(mapper.Options{})
	testkit.Must(b, err)
	b.ReportAllocs()
	for b.Loop() {
		for _, exec := range executions {
			m.Map(exec)
		}
	}
}
