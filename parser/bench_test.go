package parser_test

import (
	"testing"

	"github.com/n8ntrace/n8ntrace/internal/jsondoc"
	"github.com/n8ntrace/n8ntrace/internal/testkit"
	"github.com/n8ntrace/n8ntrace/parser"
)

func BenchmarkParseCorpus(b *testing.B) {
	records, size := testkit.N8N2.Records(b), 0
	for _, record := range records {
		size += len(record.Data) + len(record.WorkflowData)
	}
	b.SetBytes(int64(size))
	b.ReportAllocs()
	for b.Loop() {
		for _, record := range records {
			exec := parser.Parse(record)
			jsondoc.Release(exec.Workflow)
			jsondoc.Release(exec.Data)
		}
	}
}
