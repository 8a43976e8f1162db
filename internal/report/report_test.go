package report

import (
	"encoding/csv"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/n8ntrace/n8ntrace/internal/display"
	. "github.com/n8ntrace/n8ntrace/internal/testkit"
	"github.com/n8ntrace/n8ntrace/models"
)

var march = time.Date(2026, 3, 1, 23, 0, 0, 0, time.UTC)

// trace returns an execution of one second, which starts id hours after march. Each step is under the one before.
func trace(id int64, workflow string, steps ...models.Span) *models.Trace {
	t := &models.Trace{ExecutionID: id, WorkflowID: "id-" + workflow, Name: workflow, Status: "success", Spans: append([]models.Span{{}}, steps...)}
	for i := range t.Spans {
		span := &t.Spans[i]
		span.ID, span.ParentID = models.SpanID{byte(i + 1)}, models.SpanID{byte(i)}
		span.Start = march.Add(time.Duration(id) * time.Hour)
		span.End = span.Start.Add(time.Second)
	}
	return t
}

func failed(t *models.Trace, message string) *models.Trace {
	t.Status, t.Spans[0].Failure = "error", &models.Failure{Message: message}
	return t
}

func call(node, model string, usd float64) models.Span {
	return models.Span{Name: node, Call: &models.ModelCall{
		Model: model, Cost: models.Cost{USD: usd, Origin: models.CostComputed},
		Usage: &models.Usage{Input: models.Count{N: 10}, Output: models.Count{N: 1}, Total: models.Count{N: 11}},
	}}
}

func failing(node, message string, marks ...string) models.Span {
	span := models.Span{Name: node, Failure: &models.Failure{Message: message}}
	for _, mark := range marks {
		span.Metadata = append(span.Metadata, models.Attribute{Key: mark})
	}
	return span
}

func build(by Grouping, traces ...*models.Trace) *Report {
	b := NewBuilder(Options{By: by, Page: true})
	for _, trace := range traces {
		b.Add(trace, false)
	}
	return b.Report()
}

func TestEachGroupingHasItsRows(t *testing.T) {
	first := trace(0, "Shop", call("Model", "small", 1), call("Model", "small", 1), call("Judge", "large", 4))
	first.SessionID, first.UserID, first.Custom = "s1", "u1", []models.Attribute{{Key: "customer", Text: "Acme"}}
	second := failed(trace(1, "Shop", call("Model", "small", 1), failing("Mail", "down")), "down")
	second.Name = "Store"
	turn := trace(800, "Helper", call("step", "large", 0.5))
	turn.Key, turn.WorkflowID = "agent:t1", ""

	for by, want := range map[Grouping][]string{ // key, name, executions, failed, calls, dollars
		ByWorkflow: {"id-Shop Store 2 1 4 7", "agent:Helper Helper 1 0 1 0.5"},
		ByModel:    {"large large 2 0 2 4.5", "small small 2 0 3 3"},
		ByNode:     {"id-Shop/Judge Judge 1 0 1 4", "id-Shop/Model Model 2 0 3 3", "agent:Helper/step step 1 0 1 0.5", "id-Shop/Mail Mail 1 1 0 0"},
		ByDay:      {"2026-03-01 2026-03-01 1 0 3 6", "2026-03-02 2026-03-02 1 1 1 1", "2026-04-04 2026-04-04 1 0 1 0.5"},
		ByMonth:    {"2026-03 2026-03 2 1 4 7", "2026-04 2026-04 1 0 1 0.5"},
		BySession:  {"s1 s1 1 0 3 6", " (no session) 2 1 2 1.5"},
		ByUser:     {"u1 u1 1 0 3 6", " (no user) 2 1 2 1.5"},

		"metadata.customer": {"Acme Acme 1 0 3 6", " (no customer) 2 1 2 1.5"},
	} {
		var got []string
		for _, row := range build(by, first, second, turn).Rows {
			got = append(got, fmt.Sprintf("%s %s %d %d %d %v", row.Key, row.Name, row.Executions, row.Failed, row.Calls, row.CostUSD))
		}
		Equal(t, string(by), got, want)
	}
}

func TestPercentilesAreWithinOnePercent(t *testing.T) {
	random := rand.New(rand.NewPCG(19, 0))
	for _, n := range []int{1, 2, 3, 19, 20, 21, 100, 5000} {
		for _, spread := range []float64{3, 6, 22} {
			var g group
			exact := make([]int64, n)
			for i := range exact {
				exact[i] = int64(math.Exp(spread*random.Float64())) - 1
				g.addDuration(time.Duration(exact[i]) * time.Millisecond)
			}
			slices.Sort(exact)
			for percent, got := range map[int]int64{50: g.row().MedianMillis, 95: g.row().P95Millis} {
				if want := exact[(percent*n+99)/100-1]; math.Abs(float64(got-want)) > 0.01*float64(want) {
					t.Errorf("percentile %d of %d is %d, want %d", percent, n, got, want)
				}
			}
		}
	}
}

func TestPastTheLimitTheRestAreOther(t *testing.T) {
	b := NewBuilder(Options{By: ByWorkflow})
	alike := strings.Repeat("long ", 100)
	for i := range maxGroups + 7 {
		b.Add(trace(1, fmt.Sprint(alike, i), call("Model", "m", 1), failing("Mail", "down")), false)
	}
	r := b.Report()
	other := r.Rows[len(r.Rows)-1]
	Equal(t, "rows", fmt.Sprintln(len(r.Rows), other.Key, other.Executions, other.CostUSD), "10001 other 7 7\n")
	Equal(t, "failures", []int{len(r.Failures), r.Failures[maxGroups].Count}, []int{maxGroups + 1, 7})
	if key := r.Rows[0].Key; len(key) > longestText || key == r.Rows[1].Key {
		t.Errorf("the first keys are %q and %q", key, r.Rows[1].Key)
	}
}

func TestFailuresAreGroupedAndHiddenOnesFound(t *testing.T) {
	canceled := trace(8, "Shop", failing("Mail", "No order 3"))
	canceled.Status = "canceled"
	r := build(ByWorkflow,
		failed(trace(2, "Shop", failing("Mail", "No order 17")), "No order 17"),
		trace(1, "Shop", models.Span{Name: "Mail", Warning: "No order\n4711"}),
		failed(trace(3, "Shop", failing("Agent", "Error 429"), failing("Model", "Error 429", "n8n.agent.parent")), "Error 429"),
		failed(trace(4, "Shop", failing("Tool", "flaky", "n8n.agent.parent")), "timed out"),
		trace(5, "Shop", failing("Mail", "No order 17", "n8n.node.inherited")),
		canceled)

	describe := func(failures []Failure) (lines []string) {
		for _, f := range failures {
			lines = append(lines, fmt.Sprintf("%s|%s|%d %d|%s|%s", f.Node, f.Message, f.Count, f.Hidden, f.SampleID, f.Last.Sub(f.First)))
		}
		return lines
	}
	causes := []string{"Mail|No order #|3 1|8|7h0m0s", "Tool|flaky|1 0|4|0s", "|timed out|1 0|4|0s", "Model|Error 429|1 0|3|0s"}
	Equal(t, "causes", describe(r.causes()), causes)
	Equal(t, "all", describe(r.Failures), append(causes, "Agent|Error 429|1 0|3|0s"))
	Equal(t, "executions", []int{r.Total.Failed, r.Total.HiddenFailures}, []int{3, 1})
}

func TestIDsAndNumbersAreEvenedOut(t *testing.T) {
	for message, want := range map[string]string{
		"Row 12 of 1,200.5 at 2026-03-01T09:00:00.123Z.":      "Row # of # at #.",
		"No 3f2b8c1e-0d4a-4b7e-9c55-aa01d2e3f4b5 (req_8Hk2x)": "No # (#)",
		`Workflow "eaBaBxLHCFJqIjDV" waited 1.5s or 250ms`:    `Workflow "#" waited # or #`,
		"ECONNREFUSED 10.0.0.7:5432 for a.b@example.com":      "ECONNREFUSED # for #",
		"GET /orders/77/items: NodeOperationError, größe":     "GET /orders/#/items: NodeOperationError, größe",
	} {
		Equal(t, message, evenOut(message), want)
	}
}

func TestAnAssistantsFailureNamesItsRun(t *testing.T) {
	run := failed(trace(1, "instance-ai.message_turn"), "overloaded")
	run.Key = "assistant:run_a:b:1"
	f := build(ByWorkflow, run).Failures[0]
	Equal(t, "failure", []string{f.Workflow, f.SampleID}, []string{"n8n Assistant", "run_a:b"})
}

func TestTheTimelineKeepsEveryDollarAsItsStepsGrow(t *testing.T) {
	for hours, want := range map[int64]string{0: "10 seconds", 1: "minute", 5: "10 minutes", 40: "hour", 2000: "day", 9000: "month", 900_000: "year"} {
		r := build(ByWorkflow, trace(hours/2, "A", call("M", "m", 1)), failed(trace(hours, "A", call("M", "m", 2)), "x"), trace(0, "A", call("M", "m", 4)))
		bars, usd, failures := 0, 0.0, 0
		for _, p := range r.timeline.all {
			bars, usd, failures = bars+1, usd+p.costs["m"], failures+p.failed
		}
		Equal(t, fmt.Sprint(hours, " hours"), fmt.Sprintln(steps[r.timeline.step].name, usd, failures, bars < 200), want+" 7 1 true\n")
	}
}

func TestAChartsBarsAreToScale(t *testing.T) {
	c := build(ByWorkflow, trace(1, "A", call("M", "small", 1), call("M", "large", 3)), trace(73, "A", call("M", "large", 2))).costChart()
	Equal(t, "title", c.Title, "Cost by day and model")
	Equal(t, "levels", c.Levels, []string{"$4", "$3", "$2", "$1", "$0"})
	var bars [][]segment
	for _, bar := range c.Bars {
		bars = append(bars, bar.Segments)
	}
	Equal(t, "bars", bars, [][]segment{{{"series0", 25, 75}, {"series1", 0, 25}}, nil, nil, {{"series0", 50, 50}}})
	Equal(t, "small amounts", build(ByWorkflow, trace(1, "A", call("M", "m", 0.00009))).costChart().Levels,
		[]string{"$0.00010", "$0.00008", "$0.00006", "$0.00004", "$0.00002", "$0.00000"})
}

func TestTextFromRowsStaysText(t *testing.T) {
	const hostile = "=1+1;@A1 </title><script>alert(1)</script>\x1b[2J\u202e\n植物"
	name := hostile + strings.Repeat(" 植物", 40)
	var traces []*models.Trace
	for i := range int64(40) {
		uncounted := models.Span{Name: name, Call: &models.ModelCall{}, Metadata: []models.Attribute{{Key: "n8n.usage.missing"}, {Key: "n8n.usage.lost", Text: "stream"}}}
		traces = append(traces, failed(trace(i, fmt.Sprint(name, i), call(name, name, 1e7), uncounted, failing(name, name)), name))
	}
	for _, by := range []Grouping{ByWorkflow, ByNode, ByModel} {
		r := build(by, traces...)
		for _, width := range []int{30, 50, 80} {
			text := r.Text(display.Terminal{Width: width})
			Lacks(t, "the text", text, "\x1b", "\u202e")
			for line := range strings.SplitSeq(text, "\n") {
				if display.Width(line) > width {
					t.Errorf("wider than %d: %s", width, line)
				}
			}
		}

		var page, sheet strings.Builder
		Must(t, r.WriteHTML(&page))
		Contains(t, "the page", page.String(), "&lt;script&gt;")
		Lacks(t, "the page", page.String(), "<script", "\x1b", "\u202e", "ZgotmplZ", "NaN")

		Must(t, r.WriteCSV(&sheet))
		records, err := csv.NewReader(strings.NewReader(sheet.String())).ReadAll()
		Must(t, err)
		Equal(t, "a name", records[1][1][:11], "'=1+1;'@A1 ")
		Lacks(t, "the CSV", sheet.String(), "\x1b")
	}
}

func TestALongTableSumsTheRest(t *testing.T) {
	var traces []*models.Trace
	for i := range int64(40) {
		traces = append(traces, trace(24*i, fmt.Sprint("Flow ", i), call("M", "m", float64(i))))
	}
	words := func(by Grouping) string {
		return strings.Join(strings.Fields(build(by, traces...).Text(display.Terminal{Width: 80})), " ")
	}
	Contains(t, "by workflow", words(ByWorkflow), "Cost $780.00", "Flow 39 1 0 1.0s 1.0s 1 11 $39.00 █", "20 more 20 0 20 220 $190.00 --all")
	Contains(t, "by day", words(ByDay), "9 earlier 9 0 9 99 $36.00 2026-03-10")
}
