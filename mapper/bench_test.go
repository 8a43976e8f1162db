package mapper_test

import (
	"testing"

	"github.com/n8ntrace/n8ntrace/internal/testkit"
	"github.com/n8ntrace/n8ntrace/mapper"
	"github.com/n8ntrace/n8ntrace/models"
	"github.com/n8ntrace/n8ntrace/parser"
)

func BenchmarkMapCorpus(b *testing.B) {
	for _, corpus := range []testkit.Corpus{testkit.N8N2, testkit.N8N2Long} {
		b.Run(string(corpus), func(b *testing.B) { benchmarkMap(b, corpus, mapper.Options{SharePayloads: true}) })
		b.Run(string(corpus)+" without payloads", func(b *testing.B) { benchmarkMap(b, corpus, mapper.Options{SkipPayloads: true}) })
	}
}

func benchmarkMap(b *testing.B, corpus testkit.Corpus, opts mapper.Options) {
	var executions []*models.Execution
	for _, record := range corpus.Records(b) {
		parser.Parse(record) // as in production, the workflow has been seen before
		executions = append(executions, parser.Parse(record))
	}
	m, err := mapper.New(opts)
	testkit.Must(b, err)
	b.ReportAllocs()
	for b.Loop() {
		for _, exec := range executions {
			m.Map(exec)
		}
	}
}
