package mapper_test

import (
	"fmt"
	"strings"
	"testing"
	"unsafe"

	. "github.com/n8ntrace/n8ntrace/internal/testkit"
	"github.com/n8ntrace/n8ntrace/mapper"
	"github.com/n8ntrace/n8ntrace/models"
	"github.com/n8ntrace/n8ntrace/parser"
)

func TestSharedPayloadsReadAsWholeOnesDo(t *testing.T) {
	texts := func(opts mapper.Options, record models.Record) (texts []string) {
		for _, span := range mapWith(t, opts, record).Spans {
			texts = append(texts, fmt.Sprint(span.Input.Whole(), span.Input.Truncated, span.Input.Files, span.Output.Whole()))
		}
		return texts
	}
	for _, opts := range []mapper.Options{{ReportFiles: true}, {TruncateLen: 20}, {TruncateLen: 90}, {MaxPayloadBytes: 150}} {
		for _, id := range []int64{1, 24, 28, 44, 64, 71} {
			record, sharing := rowsOf(t, N8N2)[id], opts
			sharing.SharePayloads = true
			Equal(t, fmt.Sprintf("%d with %+v", id, opts), texts(sharing, record), texts(opts, record))
		}
	}
}

// mapLoop returns a loop's trace, and the bytes of memory that its payloads take.
func mapLoop(t *testing.T, opts mapper.Options, loop Loop) (mapped, int) {
	t.Helper()
	m, err := mapper.New(opts)
	Must(t, err)
	trace := m.Map(parser.Parse(models.Record{ID: 1, Data: loop.Data()}))
	held, bytes := map[*byte]bool{}, 0
	for _, span := range trace.Spans {
		for _, text := range []string{span.Input.Text, span.Output.Text} {
			if start := unsafe.StringData(text); !held[start] {
				held[start], bytes = true, bytes+len(text)
			}
		}
	}
	return mapped{trace, t}, bytes
}

func TestItemsThatArePassedOnAreHeldOnce(t *testing.T) {
	const batches, page = 40, 100_000
	m, bytes := mapLoop(t, mapper.Options{SharePayloads: true}, Loop{Batches: batches, Nodes: 12, Item: Page(page)})
	if bytes > batches*page*11/10 {
		t.Errorf("the payloads take %d bytes", bytes)
	}
	last := m.span("N11#39")
	Equal(t, "the last span", []any{last.Input.Whole(), last.Output.Text[:12], len(last.Output.Text) > page},
		[]any{`{"inferredFrom":"N10","data":` + last.Output.Text + "}", `{"page":"39 `, true})
}

func TestARuleForOneNodeCutsOnlyItsOutput(t *testing.T) {
	m, _ := mapLoop(t, mapper.Options{TruncateRules: []mapper.TruncateRule{{Pattern: "N1/page", Length: 7}}}, Loop{Batches: 1, Nodes: 3, Item: Page(1000)})
	Equal(t, "outputs", []string{m.span("N1").Output.Text, m.span("N2").Output.Text}, []string{`{"page":"0 Ferns"}`, m.span("N0").Output.Text})
}

func TestCopiesAreCutFirstAndFlagged(t *testing.T) {
	const batches, page = 50, 100_000
	m, bytes := mapLoop(t, mapper.Options{SharePayloads: true}, Loop{Batches: batches, Nodes: 12, Item: Page(page), Change: Wrapping})
	if bytes > 18_000_000+2*batches*page {
		t.Errorf("the payloads take %d bytes", bytes)
	}
	cut := 0
	for _, span := range m.Spans[1:] {
		whole := len(span.Output.Text) > page && strings.HasSuffix(span.Output.Text, "}")
		if span.Output.Truncated == whole || span.Name == "N0" && !whole {
			t.Errorf("%s has %d bytes, and Truncated is %t", nameOf(&span), len(span.Output.Text), span.Output.Truncated)
		}
		if !whole {
			cut++
		}
	}
	if cut == 0 || cut > len(m.Spans)*7/10 {
		t.Errorf("%d of %d outputs are cut", cut, len(m.Spans))
	}
}

func TestNothingThatIsRememberedChangesATrace(t *testing.T) {
	m, err := mapper.New(mapper.Options{})
	Must(t, err)
	for id, record := range rowsOf(t, N8N2Long) {
		fresh := record
		fresh.WorkflowData += strings.Repeat(" ", int(id)) // so that no cache knows it
		want := JSON(mapWith(t, mapper.Options{}, fresh).Trace)
		for pass := range 3 {
			Equal(t, fmt.Sprint(id, ", pass ", pass), JSON(m.Map(parser.Parse(record))), want)
		}
	}

	edited := parser.Parse(rowsOf(t, N8N2Long)[1001])
	for i := range edited.Nodes {
		edited.Nodes[i].Disabled = edited.Nodes[i].Name == "Think"
	}
	Lacks(t, "the tools of a workflow that the caller changed", mapped{m.Map(edited), t}.span("OpenAI Chat Model").Call.Tools, "Think")
	Contains(t, "and of the next execution", mapRow(t, N8N2Long, 1001).span("OpenAI Chat Model").Call.Tools, "Think")
}
