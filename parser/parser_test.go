package parser_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/n8ntrace/n8ntrace/internal/check"
	. "github.com/n8ntrace/n8ntrace/internal/testkit"
	"github.com/n8ntrace/n8ntrace/mapper"
	"github.com/n8ntrace/n8ntrace/models"
	"github.com/n8ntrace/n8ntrace/parser"
	"github.com/n8ntrace/n8ntrace/shipper"
)

func ExampleParse() {
	exec := parser.Parse(models.Record{
		ID:           42,
		Data:         `[{"resultData":"1"},{"runData":"2"},{"Webhook":"3"},["4"],{"startTime":1767323045000,"executionStatus":"5"},"success"]`,
		WorkflowData: `{"name":"Greeter","nodes":[{"name":"Webhook","type":"n8n-nodes-base.webhook"}]}`,
	})
	fmt.Println(exec.Record.WorkflowName, exec.Runs[0].Node, exec.Runs[0].Status, exec.DataError)
	// Output: Greeter Webhook success <nil>
}

func TestCorpusRunCounts(t *testing.T) {
	for _, corpus := range Corpora {
		records := corpus.Records(t)
		for id, truth := range corpus.Finished(t) {
			exec := parser.Parse(records[id])
			Must(t, exec.DataError)
			runs := map[string]int{}
			for _, run := range exec.Runs {
				runs[run.Node]++
			}
			Equal(t, fmt.Sprintf("%s#%d", corpus, id), runs, truth.RunsPerNode)
		}
	}
}

func TestFindsRunsInEveryPlace(t *testing.T) {
	runData := Obj{"runData": Obj{"A": []any{nil, Obj{"source": []any{nil, Obj{"previousNode": "B"}}}}}}
	for _, root := range []Obj{runData, {"resultData": runData}, {"executionData": Obj{"resultData": runData}}} {
		for _, text := range []string{JSON(root), Flatten(root), JSON(Obj{"data": root}), Flatten(Obj{"data": root})} {
			exec := parser.Parse(models.Record{Data: text})
			if exec.DataError != nil || len(exec.Runs) != 1 {
				t.Fatalf("%s: %d runs, %v", text, len(exec.Runs), exec.DataError)
			}
			Equal(t, "index after a null run", exec.Runs[0].Index, 1)
			Equal(t, "sources after a null one", exec.Runs[0].Sources, []models.Source{{Node: "B"}})
		}
	}
}

func TestErrorsNeverQuoteTheRow(t *testing.T) {
	for _, text := range []string{"", "[]", "{}", "hunter2", `[{"hunter2"`, `{"runData":"hunter2"}`} {
		exec := parser.Parse(models.Record{Data: text, WorkflowData: text})
		if exec.DataError == nil || exec.WorkflowError == nil {
			t.Fatalf("%q: %v, %v", text, exec.DataError, exec.WorkflowError)
		}
		Lacks(t, "the errors", fmt.Sprint(exec.DataError, exec.WorkflowError), "hunter2")
	}
}

func TestNodesThatShareOneListOfRunsCannotMultiply(t *testing.T) {
	var nodes []string
	for i := range 2000 {
		nodes = append(nodes, fmt.Sprintf(`"n%d":"2"`, i))
	}
	text := `[{"runData":"1"},{` + strings.Join(nodes, ",") + `},[` + strings.Repeat(`"3",`, 2000) + `"3"],{}]`
	if exec := parser.Parse(models.Record{Data: text}); exec.DataError == nil || len(exec.Runs) > len(text) {
		t.Errorf("%d runs from %d bytes, %v", len(exec.Runs), len(text), exec.DataError)
	}
}

func TestRedactionPolicy(t *testing.T) {
	for _, c := range []struct {
		runtime            Obj
		setting            string
		production, manual bool
	}{
		{},
		{setting: "none"},
		{setting: "all", production: true, manual: true},
		{setting: "non-manual", production: true},
		{setting: "manual-only", manual: true},
		{setting: "one-of-a-later-n8n", production: true, manual: true},
		{runtime: Obj{"redaction": Obj{"version": 1, "policy": "none"}}},
		{runtime: Obj{"redaction": Obj{"version": 1, "policy": "non-manual"}}, production: true},
		{runtime: Obj{"redaction": Obj{"version": 2, "production": false, "manual": false}}},
		{runtime: Obj{"redaction": Obj{"version": 2, "production": true, "manual": false}}, production: true},
		{runtime: Obj{"redaction": Obj{"version": 2, "production": true, "manual": true}}, production: true, manual: true},
		{runtime: Obj{"redaction": Obj{"version": 3, "channels": 7}}, production: true, manual: true},
		{runtime: Obj{"usesDynamicCredentials": true}, production: true, manual: true},
	} {
		w := NewWorkflow()
		w.Root["executionData"], w.Settings["redactionPolicy"] = Obj{"runtimeData": c.runtime}, c.setting
		for mode, want := range map[string]bool{"webhook": c.production, "manual": c.manual} {
			record := w.Record(1)
			record.Mode = mode
			Equal(t, fmt.Sprint(c.runtime, c.setting, " in mode ", mode), parser.Parse(record).Redacted, want)
		}
	}
}

// FuzzParse follows any row through to the wire, where it must keep the rules of a trace.
func FuzzParse(f *testing.F) {
	records := N8N2.Records(f)
	for _, id := range []int64{9, 13, 28, 35, 40, 43, 49, 63, 64, 67, 68} {
		f.Add(records[id].Data, records[id].WorkflowData)
	}
	f.Add(`[{"runData":"1"},{"A":"2"},["3"],{"data":"0","source":"2","previousNode":"4"},"A"]`, "")
	m, err := mapper.New(mapper.Options{RedactPII: []string{"email", "card"}, MaxPayloadBytes: 20_000, ReportFiles: true})
	Must(f, err)
	encoder := shipper.NewEncoder(shipper.Options{MaxRequestBytes: 20_000})
	f.Fuzz(func(t *testing.T, data, workflow string) {
		trace := m.Map(parser.Parse(models.Record{ID: 1, Status: "error", Data: data, WorkflowData: workflow}))
		if broken := check.BrokenRules(trace, encoder.Encode(trace)); len(broken) > 0 {
			t.Fatal(broken)
		}
	})
}
