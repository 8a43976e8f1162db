package e2e

import (
	"encoding/csv"
	"encoding/json"
	"fmt"
	"maps"
	"math"
	"slices"
	"strings"
	"testing"

	"github.com/rivo/uniseg"

	. "github.com/n8ntrace/n8ntrace/internal/testkit"
)

type reportFigures struct {
	Key, Name                 string
	Executions, Failed, Calls int
	Input, Output             int64
	CostUSD                   float64 `json:"cost_usd"`
	EstimatedCalls            int     `json:"estimated_calls"`
	UnpricedCalls             int     `json:"unpriced_calls"`
}

type reportJSON struct {
	By       string
	Total    reportFigures
	Rows     []reportFigures
	Failures []struct {
		Workflow, Node, Message string
		Count, Hidden           int
		SampleID                string `json:"sample_id"`
	}
	LostCounts []struct {
		Workflow, Node, Remedy string
		Calls                  int
	} `json:"lost_counts"`
}

func (s *site) report(args ...string) (r reportJSON) {
	s.Helper()
	Must(s, json.Unmarshal([]byte(s.ok(append([]string{"report", "--json"}, args...)...).stdout), &r))
	return r
}

func (f reportFigures) usage() string {
	return fmt.Sprintf("%d calls, %d in, %d out, $%.9f, %d estimated, %d unpriced", f.Calls, f.Input, f.Output, f.CostUSD, f.EstimatedCalls, f.UnpricedCalls)
}

// wantReportToEqualBackfill holds the totals, and the sum of the rows of each grouping, to what a backfill ships.
func (s *site) wantReportToEqualBackfill(groupings []string, selection ...string) {
	s.Helper()
	var summary struct {
		Shipped int
		Tokens  reportFigures
	}
	Must(s, json.Unmarshal([]byte(s.afresh().ok(append([]string{"backfill", "--json", "--costs", "all"}, selection...)...).stdout), &summary))
	arrived := reportFigures{Calls: summary.Tokens.Calls, EstimatedCalls: summary.Tokens.EstimatedCalls, UnpricedCalls: summary.Tokens.UnpricedCalls}
	for _, span := range slices.Concat(slices.Collect(maps.Values(s.backend.Traces()))...) {
		var cost struct{ Total float64 }
		if details := span.Attributes.Text(observation + "cost_details"); details != "" {
			Must(s, json.Unmarshal([]byte(details), &cost))
		}
		arrived.CostUSD += cost.Total
		arrived.Input += span.Attributes.Int("gen_ai.usage.input_tokens")
		arrived.Output += span.Attributes.Int("gen_ai.usage.output_tokens")
	}
	Equal(s, "the summary", summary.Tokens.usage(), arrived.usage())
	if arrived.CostUSD == 0 {
		s.Fatal("nothing cost anything")
	}

	for _, by := range groupings {
		r := s.report(append([]string{"--by", by}, selection...)...)
		var sum reportFigures
		for _, row := range r.Rows {
			sum.Executions, sum.Calls, sum.CostUSD = sum.Executions+row.Executions, sum.Calls+row.Calls, sum.CostUSD+row.CostUSD
			sum.Input, sum.Output = sum.Input+row.Input, sum.Output+row.Output
			sum.EstimatedCalls, sum.UnpricedCalls = sum.EstimatedCalls+row.EstimatedCalls, sum.UnpricedCalls+row.UnpricedCalls
		}
		Equal(s, "by "+by, []string{r.By, r.Total.usage(), sum.usage()}, []string{by, arrived.usage(), arrived.usage()})
		Equal(s, "executions by "+by, r.Total.Executions, summary.Shipped)
		if by != "model" && by != "node" {
			Equal(s, "executions in the rows by "+by, sum.Executions, summary.Shipped)
		}
	}
}

func TestReportEqualsWhatBackfillShips(t *testing.T) {
	t.Run("every grouping", func(t *testing.T) {
		s := newSite(t, N8N2)
		s.wantReportToEqualBackfill([]string{"workflow", "model", "node", "day", "month", "session", "user", "metadata.tags"})
		s.wantReportToEqualBackfill([]string{"workflow"}, "--require-ai", "--status", "success", "--start-after-id", "10", "--limit", "20")
	})
	t.Run("recounted calls", func(t *testing.T) {
		newSite(t, N8N2Long).unset("N8N_STORAGE_PATH").wantReportToEqualBackfill([]string{"model"})
	})
	t.Run("the assistant and agents", func(t *testing.T) {
		newSite(t, N8N2AI).wantReportToEqualBackfill([]string{"workflow", "node"}, "--records", "all")
	})
}

func TestReportFindsFailuresAndLostCounts(t *testing.T) {
	s := newSite(t, N8N2).unset("LANGFUSE_HOST", "LANGFUSE_PUBLIC_KEY", "LANGFUSE_SECRET_KEY")
	r := s.report()
	Equal(s, "executions and failed ones", []int{r.Total.Executions, r.Total.Failed},
		[]int{len(s.expected()), len(s.idsWhere("status IN ('error', 'crashed')"))})
	Contains(s, "failures", fmt.Sprint(r.Failures), "{Child: always fails Stop and Error The shelf is empty 1 0 36}",
		"{Tool fails Broken Service ", "mock server error 1 1 52}", "{Errors handled Throw And Continue handled")
	Contains(s, "lost counts", fmt.Sprint(r.LostCounts), "{Plain answer OpenAI Chat Model ", "Use Responses API", "{Handbook RAG Embeddings OpenAI ")
	Lacks(s, "lost counts", fmt.Sprint(r.LostCounts), "Shop assistant", "Rate limited")

	text := s.ok("report", "--html", "page.html").stdout
	Contains(s, "the text", text, "not a bill", "Estimated", "Unpriced", "Claude with cache", "█", "(hidden)", "Lost counts", "page.html")
	for line := range strings.Lines(text) {
		if uniseg.StringWidth(line) > 80 {
			t.Errorf("wider than 80: %s", line)
		}
	}
	page := string(ReadFile(t, s.path("page.html")))
	Contains(s, "the page", page, "Dearest workflows", "Claude with cache", "Failures over time", "<svg", "Use Responses API")
	Lacks(s, "the page", page, "FAKE", "http:", "https:", "<script", "ZgotmplZ")
	Equal(s, "files", s.files(), []string{"page.html"})

	records, err := csv.NewReader(strings.NewReader(s.ok("report", "--csv").stdout)).ReadAll()
	Must(t, err)
	Equal(s, "the CSV", []string{fmt.Sprint(len(records)), records[0][7], records[1][1], records[1][7]},
		[]string{fmt.Sprint(len(r.Rows) + 1), "cost_usd", r.Rows[0].Name, fmt.Sprint(r.Rows[0].CostUSD)})
}

func TestReportMasksMessagesAndShowsNoPayload(t *testing.T) {
	s := newSite(t, N8N2)
	key := "sk-proj-" + strings.Repeat("Zq8x", 12)
	s.insert(NewWorkflow().Run("Fetch", Out("a private letter")).
		Run("Send", From("Fetch", 0), Obj{"error": Obj{"message": "Refused " + key + " of ann@example.com"}}).Record(78))
	for _, form := range []string{"--json", "--all"} {
		shown := s.ok("report", "--start-after-id", "77", "--redact-pii", "email", "--html", "page.html", form).stdout
		Contains(s, form, shown, "Refused")
		Lacks(s, form, shown+string(ReadFile(t, s.path("page.html"))), key, "ann@", "private letter")
	}
}

func TestReportOfNothingAndBadUsage(t *testing.T) {
	s := newSite(t, N8N2)
	r := s.ok("report", "--json", "--start-after-id", "77", "--html", "page.html")
	Equal(s, "nothing", []string{r.at("total", "executions"), r.at("rows"), r.at("failures"), r.at("lost_counts")}, []string{"0", "[]", "[]", "[]"})
	Contains(s, "the page", string(ReadFile(t, s.path("page.html"))), "No executions", "--start-after-id=77")

	Contains(s, "a grouping", s.run(2, "report", "--by", "customer").stderr, "metadata.KEY")
	Contains(s, "two forms", s.run(2, "report", "--csv", "--json").stderr, "pass one")
	Contains(s, "no such folder", s.run(2, "report", "--html", "nowhere/page.html").stderr, "nowhere/page.html")
	Contains(s, "a folder", s.run(2, "report", "--html", ".").stderr, "name the file")
	s.run(1, "report", "--html", "other.html", "--from-file", s.write("broken.jsonl", "{\"id\": 1,\n"))
	Lacks(s, "files", fmt.Sprint(s.files()), ".tmp")
}

func TestReportSaysWhatItCouldNotRead(t *testing.T) {
	s := newSite(t, N8N2).unset("N8N_STORAGE_PATH")
	stored := len(s.idsWhere(`"storedAt" = 'fs'`))
	r := s.ok("report")
	Contains(s, "a forgotten folder", r.stdout+r.stderr, fmt.Sprint("leave out ", stored, " executions"), "N8N_STORAGE_PATH")

	rows := string(ReadFile(t, N8N2.Path("rows.jsonl")))
	r = s.run(1, "report", "--json", "--from-file", s.write("rows.jsonl", rows+"{\"id\": 78,\n"))
	Equal(s, "a file with a broken line", []string{r.at("total", "executions"), r.at("root_only")}, []string{fmt.Sprint(len(s.expected())), fmt.Sprint(stored)})
}

func TestDollarsFollowTheProvidersCountsAndTheUsersPrices(t *testing.T) {
	s := newSite(t, N8N2)
	var input, output int64
	for _, call := range s.corpus.Finished(t)[4].LLMCalls {
		input, output = input+call.InputTokens, output+call.OutputTokens
	}
	only := []string{"--start-after-id", "3", "--end-id", "4"}
	wantCost := func(inputPrice, outputPrice float64) string {
		want := (float64(input)*inputPrice + float64(output)*outputPrice) / 1e6
		if got := s.report(only...).Total.CostUSD; math.Abs(got-want) > 1e-9 {
			t.Errorf("the cost is %v, want %v", got, want)
		}
		return fmt.Sprintf("$%.4f", want)
	}
	listed := wantCost(0.15, 0.6) // OpenAI's prices for gpt-4o-mini
	Contains(s, "the summary", s.ok(append([]string{"backfill", "--dry-run"}, only...)...).stdout, listed, "list prices of 20")
	Contains(s, "an unpriced model", s.ok("inspect", "51").stdout, "1665→385 unpriced", "PRICES_FILE")

	s.set("PRICES_FILE", s.write("prices.csv", "\ufeffmodel,input,output\r\ngpt-4o-mini,100,200\r\n"))
	Contains(s, "the drawing", s.ok("inspect", "4").stdout, wantCost(100, 200), "your price file")
	Contains(s, "a bad file", s.run(2, "report", "--prices", s.write("bad.csv", "model,input,output\n\ngpt-4o,cheap,1\n")).stderr, "bad.csv", "line 3")
}
