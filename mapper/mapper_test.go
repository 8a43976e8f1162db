package mapper_test

import (
	"fmt"
	"strconv"
	"testing"

	"github.com/n8ntrace/n8ntrace/internal/check"
	. "github.com/n8ntrace/n8ntrace/internal/testkit"
	"github.com/n8ntrace/n8ntrace/mapper"
	"github.com/n8ntrace/n8ntrace/models"
	"github.com/n8ntrace/n8ntrace/parser"
	"github.com/n8ntrace/n8ntrace/shipper"
)

func ExampleMapper_Map() {
	m, err := mapper.New(mapper.Options{})
	if err != nil {
		panic(err)
	}
	trace := m.Map(parser.Parse(models.Record{
		ID:           42,
		Data:         `{"runData":{"AI Agent":[{"data":{"main":[[{"json":{"output":"Hello","apiKey":"abc"}}]]}}]}}`,
		WorkflowData: `{"name":"Greeter","nodes":[{"name":"AI Agent","type":"@n8n/n8n-nodes-langchain.agent"}]}`,
	}))
	fmt.Println(trace.ID)
	for _, span := range trace.Spans {
		fmt.Println(span.ID, span.Type, span.Name, span.Output.Text)
	}
	// Output:
	// 00000000000000000000000000000042
	// 6f12f5376de150f9 span Greeter {"output":"Hello","apiKey":"[REDACTED]"}
	// 47b7448e15a254a2 agent AI Agent {"output":"Hello","apiKey":"[REDACTED]"}
}

// mapped is a trace whose spans are found as "root" or "node#run".
type mapped struct {
	*models.Trace
	t *testing.T
}

func mapWith(t *testing.T, opts mapper.Options, record models.Record) mapped {
	t.Helper()
	m, err := mapper.New(opts)
	Must(t, err)
	trace := m.Map(parser.Parse(record))
	Equal(t, "broken rules", check.BrokenRules(trace, shipper.NewEncoder(shipper.Options{}).Encode(trace)), nil)
	return mapped{trace, t}
}

func mapRow(t *testing.T, corpus Corpus, id int64) mapped {
	t.Helper()
	return mapWith(t, mapper.Options{}, rowsOf(t, corpus)[id])
}

var loadedRows = map[Corpus]map[int64]models.Record{}

func rowsOf(t *testing.T, corpus Corpus) map[int64]models.Record {
	t.Helper()
	if loadedRows[corpus] == nil {
		loadedRows[corpus] = corpus.Records(t)
	}
	return loadedRows[corpus]
}

func mapMade(t *testing.T, w *Workflow) mapped {
	t.Helper()
	return mapWith(t, mapper.Options{}, w.Record(1))
}

func metadata(span *models.Span) map[string]string {
	entries := map[string]string{}
	for _, a := range span.Metadata {
		entries[a.Key] = map[models.AttributeKind]string{
			models.TextAttribute: a.Text, models.IntAttribute: strconv.FormatInt(a.Int, 10), models.FlagAttribute: "true",
		}[a.Kind]
	}
	return entries
}

func nameOf(span *models.Span) string {
	if span.ParentID == (models.SpanID{}) {
		return "root"
	}
	return span.Name + "#" + metadata(span)["n8n.node.run_index"]
}

func (m mapped) span(name string) *models.Span {
	m.t.Helper()
	for i := range m.Spans {
		if own := nameOf(&m.Spans[i]); own == name || own == name+"#0" {
			return &m.Spans[i]
		}
	}
	m.t.Fatalf("no span %s", name)
	return nil
}

func (m mapped) meta(name, key string) string { return metadata(m.span(name))[key] }

func (m mapped) parents() map[string]string {
	names, parents := map[models.SpanID]string{}, map[string]string{}
	for i := range m.Spans {
		if names[m.Spans[i].ID] = nameOf(&m.Spans[i]); i > 0 {
			parents[nameOf(&m.Spans[i])] = names[m.Spans[i].ParentID]
		}
	}
	return parents
}
