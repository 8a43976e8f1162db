package prices

import (
	"encoding/json"
	"fmt"
	"math"
	"os"
	"testing"
	"time"

	. "github.com/n8ntrace/n8ntrace/internal/testkit"
	"github.com/n8ntrace/n8ntrace/models"
)

const unpriced = -1

var someDay = time.Date(2026, 6, 1, 12, 0, 0, 0, time.UTC)

func count(n int64) models.Count { return models.Count{N: n, Known: true} }

func usage(input, output int64) *models.Usage {
	return &models.Usage{Input: count(input), Output: count(output), Total: count(input + output)}
}

func costOf(table *Table, call models.ModelCall, at time.Time) float64 {
	table.Apply(&models.Trace{Spans: []models.Span{{Start: at, Call: &call}}})
	if call.Cost.Origin == models.CostUnknown {
		return unpriced
	}
	return call.Cost.USD
}

func TestCostsEqualThoseOfTheSourcesCalculator(t *testing.T) {
	var cases []struct {
		Provider, Model, ServiceTier                    string
		At                                              time.Time
		Input, Output, CacheRead, CacheWrite, Reasoning int64
		USD                                             float64
	}
	content, err := os.ReadFile("testdata/expected.json")
	if err == nil {
		err = json.Unmarshal(content, &cases)
	}
	if err != nil {
		t.Fatal(err)
	}
	distinct := map[string]bool{}
	for _, c := range cases {
		used := usage(c.Input, c.Output)
		used.CacheRead, used.CacheCreation, used.Reasoning = count(c.CacheRead), count(c.CacheWrite), count(c.Reasoning)
		call := models.ModelCall{Provider: c.Provider, Model: c.Model, Usage: used, Parameters: fmt.Sprintf(`{"service_tier":%q}`, c.ServiceTier)}
		if got := costOf(nil, call, c.At); math.Abs(got-c.USD) > 1e-11 {
			t.Errorf("%+v costs %v", c, got)
		}
		distinct[c.Model] = true
	}
	if len(distinct) < 100 {
		t.Errorf("only %d models were tried", len(distinct))
	}
}

// The prices are the providers' own for 100,000 input tokens.
func TestAModelIsFoundAsSpansNameIt(t *testing.T) {
	for _, c := range []struct {
		provider, model, requested string
		want                       float64
	}{
		{"openai", "gpt-4.1-mini-2025-04-14", "", 0.04},
		{"openai", " GPT-4o ", "", 0.25},
		{"openai", "gpt-4o-20240513", "", 0.5},
		{"azure.ai.openai", "gpt-4o", "", 0.25},
		{"gcp.gemini", "gemini-2.5-flash", "", 0.03},
		{"gcp.gemini", "gemini-2.5-pro-preview-tts", "", 0.1}, // a look-ahead keeps it from gemini-2.5-pro
		{"gcp.vertex_ai", "claude-sonnet-4-5", "", 0.3},
		{"aws.bedrock", "eu.anthropic.claude-sonnet-4-5-20250929-v1:0", "", 0.33},
		{"x_ai", "grok-3", "", 0.3},
		{"mistral_ai", "mistral-embed", "", 0.01},
		{"", "claude-sonnet-4-5", "", 0.3},
		{"", "text-embedding-3-small", "", 0.002},
		{"", "anthropic/claude-sonnet-4-5", "", 0.3},
		{"openai", "claude-sonnet-4-5", "", 0.3},
		{"openai", "gpt-4.1-2031-01-01", "gpt-4.1", 0.2},
		{"openrouter", "deepseek/deepseek-r1:free", "", 0},
		{"openai", "deepseek/deepseek-r1:free", "", 0},

		{"openai", "house-model", "gpt-4.1", unpriced},
		{"openai", "", "", unpriced},
		{"openai", "deepseek-r1:7b", "", unpriced},
		{"ollama", "deepseek-r1", "", unpriced},
		{"groq", "gpt-4o", "", unpriced},
		{"groq", "whisper-large-v3", "", unpriced},      // charged by the hour
		{"cerebras", "qwen-3-coder-480b", "", unpriced}, // listed without a price
	} {
		call := models.ModelCall{Provider: c.provider, Model: c.model, RequestedModel: c.requested, Usage: usage(100_000, 0)}
		Equal(t, c.provider+" "+c.model, costOf(nil, call, someDay), c.want)
	}
}

func TestOnlyCountsThatSayEnoughArePriced(t *testing.T) {
	overcached := usage(1000, 0)
	overcached.CacheRead = count(5000)
	for name, c := range map[string]struct {
		call models.ModelCall
		want float64
	}{
		"no usage":              {models.ModelCall{Model: "gpt-4o"}, unpriced},
		"zeros":                 {models.ModelCall{Model: "gpt-4o", Usage: usage(0, 0)}, unpriced},
		"a chat's total":        {models.ModelCall{Model: "gpt-4o", Usage: &models.Usage{Total: count(1000)}}, unpriced},
		"an embedding's total":  {models.ModelCall{Model: "text-embedding-3-small", Usage: &models.Usage{Total: count(1e6)}}, 0.02},
		"more cache than input": {models.ModelCall{Model: "gpt-4o", Usage: overcached}, 0.00125},
		"a stated cost":         {models.ModelCall{Model: "gpt-4o", Usage: usage(9, 9), Cost: models.Cost{USD: 7, Origin: models.CostStated}}, 7},
	} {
		Equal(t, name, costOf(nil, c.call, someDay), c.want)
	}
}

func TestEveryRenamedOrResoldProviderIsInTheCatalog(t *testing.T) {
	ids := []string{"openai", "openrouter"}
	for _, id := range providerIDs {
		ids = append(ids, id)
	}
	for _, p := range builtin().providers {
		ids = append(ids, p.Resells...)
	}
	for _, id := range ids {
		if p := builtin().provider(id); p == nil || p.ID != id {
			t.Errorf("%s is missing", id)
		}
	}
}

func TestTheCacheIsBounded(t *testing.T) {
	for i := range 5000 {
		builtin().find("cohere", fmt.Sprint("model-", i))
	}
	if size := len(builtin().cache); size > 4096 {
		t.Errorf("it has %d entries", size)
	}
}

func TestTotalsTellTheKindsOfCallApart(t *testing.T) {
	estimate := usage(100, 10)
	estimate.Estimated, estimate.Incomplete = true, true
	missing := []models.Attribute{{Key: "n8n.usage.missing", Kind: models.FlagAttribute}}
	var got Totals
	for _, span := range []models.Span{
		{},
		{Call: &models.ModelCall{Usage: usage(0, 0)}},
		{Call: &models.ModelCall{Usage: usage(0, 0)}, Metadata: missing},
		{Call: &models.ModelCall{Usage: usage(1, 2)}},
		{Call: &models.ModelCall{Usage: usage(1, 2), Cost: models.Cost{USD: math.MaxFloat64, Origin: models.CostStated}}},
		{Call: &models.ModelCall{Usage: usage(10, 20), Cost: models.Cost{USD: 0.1, Origin: models.CostStated}}},
		{Call: &models.ModelCall{Usage: estimate, Cost: models.Cost{USD: 0.2, Origin: models.CostComputed}}},
	} {
		got = got.Plus(Of(&span))
	}
	Equal(t, "totals", got, Totals{
		Calls: 4, Input: 112, Output: 34, Total: 146, CostUSD: 0.3, StatedUSD: 0.1,
		EstimatedCalls: 1, EstimatedTotal: 110, EstimatedUSD: 0.2, IncompleteCalls: 1, UnpricedCalls: 2, UncountedCalls: 1,
	})
}

func BenchmarkLoad(b *testing.B) {
	for b.Loop() {
		var providers []*provider
		if err := json.Unmarshal(builtinJSON, &providers); err != nil {
			b.Fatal(err)
		}
	}
}

func BenchmarkApply(b *testing.B) {
	call := models.ModelCall{Provider: "openai", Model: "gpt-4.1-mini-2025-04-14", Usage: usage(1000, 100)}
	for b.Loop() {
		costOf(nil, call, someDay)
	}
}

func TestSeveralRequestsCostWhatEachDoesAlone(t *testing.T) {
	at := time.Date(2026, 9, 1, 0, 0, 0, 0, time.UTC)
	// One has a dearer tier above 200,000 tokens, and the other a fee for each request.
	for provider, model := range map[string]string{"gcp.gemini": "gemini-2.5-pro", "perplexity": "sonar"} {
		one := costOf(nil, models.ModelCall{Provider: provider, Model: model, Usage: usage(10_000, 10)}, at)
		all := costOf(nil, models.ModelCall{Provider: provider, Model: model, Usage: usage(300_000, 300), Requests: 30}, at)
		if one <= 0 || math.Abs(all-30*one) > 1e-9 {
			t.Errorf("a request to %s costs %v, and 30 cost %v", model, one, all)
		}
	}
}
