package e2e

import (
	"fmt"
	"strings"
	"testing"

	. "github.com/n8ntrace/n8ntrace/internal/testkit"
)

// oneItem is flatted text for one run, whose item's json is element 8, the first of those given.
func oneItem(elements ...string) string {
	return `[{"runData":"1"},{"A":"2"},["3"],{"startTime":1767323045000,"data":"4"},{"main":"5"},["6"],["7"],{"json":"8"},` + strings.Join(elements, ",") + "]"
}

func TestBrokenAndHugeRowsEachGiveATrace(t *testing.T) {
	s := newSite(t, N8N2)
	var doubling, nesting []string
	for i := range 60 {
		doubling = append(doubling, fmt.Sprintf(`["%[1]d","%[1]d"]`, 9+i))
	}
	for i := range 200_000 {
		nesting = append(nesting, fmt.Sprintf(`["%d"]`, 9+i))
	}
	loop := NewWorkflow().Run("A", Out(0))
	for i := range 19_999 {
		loop.Run("A", From("A", i), Out(i))
	}
	agent := N8N2.Records(t)[4]
	bomb := oneItem(append(doubling, `"leaf"`)...)

	rows := []struct {
		name, data string
		spans      int
		unreadable bool
		output     string // a part of the last span's
		truncated  bool
	}{
		{name: "cut off before its runs", data: agent.Data[:100], spans: 1, unreadable: true},
		{name: "cut off after its runs", data: agent.Data[:len(agent.Data)-100], spans: 13, unreadable: true},
		{name: "not JSON", data: "<html>", spans: 1, unreadable: true},
		{name: "empty", spans: 1, unreadable: true},
		{name: "no value", data: "[]", spans: 1, unreadable: true},
		{name: "a plain object", data: JSON(Unflatten(agent.Data)), spans: 13, output: "84 sandwiches"},
		{name: "a null run", data: NewWorkflow().NullRun("A").Run("A", Out("kept")).Record(0).Data, spans: 2, output: "kept"},
		{name: "a null source", data: NewWorkflow().Run("A", Obj{"source": nil}).Run("B", Obj{"source": []any{nil}}).Record(0).Data, spans: 3},
		{name: "a bare run", data: `{"runData":{"A":[{}]}}`, spans: 2},
		{name: "a start of 0", data: NewWorkflow().Run("A", Obj{"startTime": 0}).Record(0).Data, spans: 2},
		{name: "bad sources", data: NewWorkflow().Run("A", From("B", 0)).Run("B", From("A", 0)).Run("C", From("A", 9)).Record(0).Data, spans: 4},
		{name: "a circle", data: oneItem(`{"self":"8"}`), spans: 2, output: `{"self":"[Circular]"}`},
		{name: "doubling", data: bomb, spans: 2, output: `"leaf"`, truncated: true},
		{name: "doubling in many runs", data: strings.Replace(bomb, `["3"]`, `[`+strings.Repeat(`"3",`, 499)+`"3"]`, 1), spans: 501, truncated: true},
		{name: "deep references", data: oneItem(append(nesting, `"x"`)...), spans: 2, truncated: true},
		{name: "deep text", data: oneItem(strings.Repeat("[", 200_000) + strings.Repeat("]", 200_000)), spans: 2, truncated: true},
		{name: "30 MB", data: oneItem(`"` + strings.Repeat("Ferns like shade. 🌿 ", 1_300_000) + `"`), spans: 2, output: "Ferns", truncated: true},
		{name: "a long loop", data: Flatten(Decode(loop.Record(0).Data)), spans: 20_001, output: "19998"},
	}
	want := map[int64]int{200: 2, 201: 13, 202: 2}
	for i, row := range rows {
		s.sql(insertSQL, 100+i, row.data, agent.WorkflowData)
		want[int64(100+i)] = row.spans
	}
	s.insert(small(200))
	s.sql(`UPDATE execution_entity SET "startedAt" = NULL WHERE id = 200`)
	s.sql(insertSQL, 201, agent.Data, `"no workflow"`)
	s.insert(small(202))

	r := s.ok("backfill", "--start-after-id", "99")
	s.wantOnce(want)
	for id := range want {
		s.wantWellFormed(id)
	}
	for i, row := range rows {
		id := int64(100 + i)
		root, last := s.root(id).Attributes, s.backend.Traces()[id][row.spans-1].Attributes
		logged := strings.Contains(r.stderr, fmt.Sprintf(`"execution_id":%d,"phase":"parse"`, id))
		Equal(s, row.name+": level, error, log, truncation",
			[]bool{root[observation+"level"] == "WARNING", root[meta+"n8n.parse.error"] != nil, logged, last[meta+"n8n.truncated.output"] != nil},
			[]bool{row.unreadable, row.unreadable, row.unreadable, row.truncated})
		Contains(s, row.name, last.Text(observation+"output"), row.output)
	}
	Equal(s, "usage without a workflow", s.span(201, "OpenAI Chat Model", 0).Attributes.Int("gen_ai.usage.input_tokens"), 1028)
	for _, request := range s.backend.Requests() {
		if len(request.Body) > 4_000_000 {
			s.Errorf("a request of %d bytes", len(request.Body))
		}
	}
}

func TestNoRequestPassesALowLimit(t *testing.T) {
	s := newSite(t, N8N2)
	s.set("MAX_REQUEST_BYTES", "4000").ok("backfill", "--end-id", "65")
	for _, request := range s.backend.Requests() {
		if len(request.Body) > 4000 {
			s.Errorf("a request of %d bytes", len(request.Body))
		}
	}
	Equal(s, "spans of the largest", len(s.backend.Traces()[65]), s.expected()[65])
	Contains(s, "its spans", JSON(s.backend.Traces()[65]), `n8n.truncated.input":true`, `n8n.truncated.output":true`)
}
