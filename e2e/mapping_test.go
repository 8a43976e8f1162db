package e2e

import (
	"encoding/json"
	"math"
	"testing"

	. "github.com/n8ntrace/n8ntrace/internal/testkit"
)

func TestLostCountsAreRebuiltByDefault(t *testing.T) {
	s := newSite(t, N8N2Long).unset("N8N_STORAGE_PATH")
	var summary struct{ Tokens struct{ Input int64 } }
	Must(s, json.Unmarshal([]byte(s.ok("backfill", "--json").stdout), &summary))
	var want int64
	for _, truth := range s.corpus.Finished(s) {
		for _, call := range truth.LLMCalls {
			want += call.InputTokens
		}
	}
	if got := summary.Tokens.Input; math.Abs(float64(got-want)) > 0.03*float64(want) {
		s.Errorf("the input is %d tokens, want within 3%% of %d", got, want)
	}
	model := s.span(1001, "OpenAI Chat Model", 0).Attributes
	Equal(s, "marks", []any{model[meta+"n8n.usage.recounted"], model[meta+"n8n.usage.incomplete"], model[meta+"n8n.usage.lost"]}, []any{true, true, "responses_api"})
	Contains(s, "tool definitions", model.Text("gen_ai.tool.definitions"), `"name":"Look_up_order"`, "order_number")
}

func TestAChosenTraceIDAndKeptNodes(t *testing.T) {
	s := newSite(t, N8N2)
	const chosen = "00000000000000000000000000000777"
	s.insert(NewWorkflow().Run("A").Run("Yes, please", From("A", 0)).Run("B", From("A", 0)).Run("C", From("A", 0)).Record(100))
	s.sql(`INSERT INTO execution_metadata VALUES (900, 100, 'traceId', $1)`, chosen)
	s.set("LANGFUSE_TRACE_ID_FIELD_NAME", "traceId").
		ok("backfill", "--start-after-id", "99", "--filter-ai-only", "--keep-node", "Yes, please", "--keep-node", "B")
	s.wantOnce(map[int64]int{777: 4})
	Equal(s, "a kept node", s.span(777, "Yes, please", 0).ID, spanID("100:Yes, please:0"))
}
