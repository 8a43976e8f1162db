package mapper_test

import (
	"testing"
	"time"

	. "github.com/n8ntrace/n8ntrace/internal/testkit"
	"github.com/n8ntrace/n8ntrace/mapper"
	"github.com/n8ntrace/n8ntrace/models"
)

func fromLatest(node string) Obj { return Obj{"source": []Obj{{"previousNode": node}}} }

func TestParentRules(t *testing.T) {
	m := mapMade(t, NewWorkflow().Wire("A", "Wired", "main").Wire("Model", "Agent", "ai_languageModel").
		Run("Model").Run("A", Out(1)).Run("A", Out(2)).
		Run("Exact", From("A", 0)).Run("Latest", fromLatest("A")).Run("Wired").Run("Alone").Run("A", Out(3)).
		Run("Agent").Run("Agent").Run("Model").Run("Model", From("Agent", 0)))
	Equal(t, "parents", m.parents(), map[string]string{
		"A#0": "root", "A#1": "root", "A#2": "root", "Agent#0": "root", "Agent#1": "root", "Alone#0": "root",
		"Exact#0": "A#0", "Latest#0": "A#1", "Wired#0": "A#1",
		"Model#0": "Agent#0", "Model#1": "Agent#1", "Model#2": "Agent#0",
	})
	for span, want := range map[string]map[string]string{
		"Model":  {"n8n.agent.parent": "Agent", "n8n.agent.link_type": "ai_languageModel"},
		"Exact":  {"n8n.node.previous_node": "A", "n8n.node.previous_node_run": "0"},
		"Latest": {"n8n.node.previous_node": "A"},
		"Wired":  {"n8n.graph.inferred_parent": "true"},
		"Alone":  {},
	} {
		for _, key := range []string{"n8n.agent.parent", "n8n.agent.link_type", "n8n.node.previous_node", "n8n.node.previous_node_run", "n8n.graph.inferred_parent"} {
			Equal(t, span+" "+key, m.meta(span, key), want[key])
		}
	}
	Equal(t, "inferred input", m.span("Wired").Input.Text, `{"inferredFrom":"A","data":2}`)
	Equal(t, "input under the root or an agent", m.span("Alone").Input.Text+m.span("Model").Input.Text, "")
}

func TestN8N1LeavesOutARunIndexOfZero(t *testing.T) {
	m := mapMade(t, NewWorkflow().Run("A", Out(1)).Run("A", Out(2)).Run("B", fromLatest("A")).Run("B", From("A", 1)))
	Equal(t, "parents", m.parents(), map[string]string{"A#0": "root", "A#1": "root", "B#0": "A#0", "B#1": "A#1"})
}

func TestBrokenSourcesFallThrough(t *testing.T) {
	m := mapMade(t, NewWorkflow().NullRun("A").Run("A", From("B", 0)).Run("B", From("A", 1)).
		Run("Self", From("Self", 0)).Run("Ghost", From("Nobody", 0)).Run("Null", From("A", 0)))
	Equal(t, "parents", m.parents(), map[string]string{"A#1": "root", "B#0": "A#1", "Self#0": "root", "Ghost#0": "root", "Null#0": "A#1"})
}

func TestCorpusParentsThatSourcesDoNotGive(t *testing.T) {
	Equal(t, "a crashed row", mapRow(t, N8N2, 68).parents(), map[string]string{
		"Webhook#0": "root", "Basic LLM Chain#0": "Webhook#0", "OpenAI Chat Model#0": "Basic LLM Chain#0", "Slow Call#0": "Basic LLM Chain#0",
	})
	Equal(t, "a rebuilt run after a real one", mapRow(t, N8N2, 69).parents()["Slow Call#0"], "Basic LLM Chain#0")
	Equal(t, "behind a retriever without a run", mapRow(t, N8N2, 29).parents()["Simple Vector Store#0"], "Question and Answer Chain#0")

	merge := mapRow(t, N8N2, 44)
	Equal(t, "a Merge node's second source", merge.span("Merge").Links, []models.Link{{TraceID: merge.ID, SpanID: merge.span("Medium").ID}})
}

func TestTimes(t *testing.T) {
	agent := mapRow(t, N8N2, 4)
	Equal(t, "an agent starts with its first helper", agent.span("AI Agent").Start, agent.span("Simple Memory").Start)
	Equal(t, "and keeps its own duration in metadata", agent.meta("AI Agent", "n8n.node.execution_time_ms"), "171")

	crashed := mapRow(t, N8N2, 69)
	Equal(t, "a start in seconds", crashed.span("Slow Call").Start, crashed.span("Basic LLM Chain").End)
	Equal(t, "time without the wait", mapRow(t, N8N2, 56).meta("root", "n8n.execution.active_ms"), "290")

	record := NewWorkflow().Node("Nap", Base+"wait").Run("A").Run("Zero", From("A", 0), Obj{"startTime": 0}).
		Run("Backwards", Obj{"executionTime": -7}).Run("Nap", Obj{"executionTime": 5000}).Run("Far", Obj{"startTime": 1e300}).Record(1)
	record.CreatedAt, record.StartedAt, record.StoppedAt = time.Time{}, time.Time{}, time.Time{}
	m := mapWith(t, mapper.Options{}, record)
	Equal(t, "a start of 0", m.span("Zero").Start, Began.Add(15*time.Millisecond))
	Equal(t, "a root without times", []time.Time{m.Spans[0].Start, m.Spans[0].End}, []time.Time{m.span("A").Start, m.span("Nap").End})
	Equal(t, "active time without a short wait", m.meta("root", "n8n.execution.active_ms"), "10")
}

func TestTypes(t *testing.T) {
	for nodeType, want := range map[string]models.SpanType{
		LangChain + "agent": "agent", LangChain + "chainLlm": "chain", LangChain + "textClassifier": "chain",
		LangChain + "embeddingsOpenAi": "embedding", LangChain + "rerankerCohere": "retriever", LangChain + "vectorStoreQdrant": "retriever",
		LangChain + "toolCode": "tool", LangChain + "guardrails": "guardrail", LangChain + "chatTrigger": "event",
		LangChain + "memoryBufferWindow": "span", Base + "evaluation": "evaluator", Base + "webhook": "event",
		Base + "set": "span", Base + "code": "span", Base + "magento2": "span", "acme.unknown": "span",
	} {
		Equal(t, nodeType, mapMade(t, NewWorkflow().Node("N", nodeType).Run("N")).span("N").Type, want)
	}
	for _, marker := range []string{
		"OpenAi", "anthropic", "Gemini", "mistral", "groq", "lmChat", "lmOpenAi", "cohere", "deepSeek", "ollama", "openRouter",
		"bedrock", "vertex", "huggingFace", "XAi", "limescape",
	} {
		for suffix, isGeneration := range map[string]bool{"Node": true, "Embeddings": false, "Reranker": false} {
			span := mapMade(t, NewWorkflow().Node("N", "acme."+marker+suffix).Run("N")).span("N")
			Equal(t, marker+suffix, span.Type == models.TypeGeneration, isGeneration)
		}
	}

	m := mapMade(t, NewWorkflow().Node("Sheet", Base+"googleSheets").Node("Helper", LangChain+"agentTool").
		Node("Tagged", "acme.x", Obj{"category": "Trigger Nodes"}).
		Wire("Sheet", "Agent", "ai_tool").Wire("Helper", "Agent", "ai_tool").Wire("Own", "Agent", "ai_languageModel").
		Run("Agent").Run("Sheet").Run("Helper").Run("Own").Run("Tagged"))
	for name, want := range map[string]models.SpanType{"Sheet": "tool", "Helper": "agent", "Own": "generation", "Tagged": "event"} {
		Equal(t, name, m.span(name).Type, want)
	}
	Equal(t, "category", m.meta("Tagged", "n8n.node.category")+m.meta("Sheet", "n8n.node.category"), "Trigger Nodes")
}

func TestAStaleSourceIsMendedByTime(t *testing.T) {
	at := func(start, length int64) Obj {
		return Obj{"startTime": Began.UnixMilli() + start, "executionTime": length}
	}
	m := mapMade(t, NewWorkflow().Node("Agent", LangChain+"agent").Wire("Model", "Parser", "ai_languageModel").Wire("Tool", "Agent", "ai_tool").
		Run("Parser", at(100, 800)).Run("Parser", at(2100, 2500)).
		Run("Model", From("Parser", 0), at(150, 700)).Run("Model", From("Parser", 0), at(2150, 2400)).
		Run("Agent", at(5000, 100)).Run("Agent", at(6000, 100)).
		Run("Tool", From("Agent", 0), at(4900, 50)).Run("Tool", From("Agent", 0), at(5500, 50)).
		Run("Next", From("Agent", 1), at(5200, 50)))
	parents := m.parents()
	Equal(t, "parents", []string{parents["Model#0"], parents["Model#1"], parents["Tool#0"], parents["Tool#1"], parents["Next#0"]},
		[]string{"Parser#0", "Parser#1", "Agent#0", "Agent#1", "Agent#0"})
}

func TestStoringIsNeitherRetrievalNorEvaluation(t *testing.T) {
	Equal(t, "an insert", mapRow(t, N8N2Long, 1011).span("Insert Documents").Type, models.TypeSpan)
	m := mapRow(t, N8N2Long, 1025)
	Equal(t, "types", []models.SpanType{m.span("Set Outputs").Type, m.span("Similarity").Type}, []models.SpanType{"span", "evaluator"})
	Equal(t, "scores", m.span("Own Metrics").Scores, []models.Score{{Name: "length", Value: 27}})
}
