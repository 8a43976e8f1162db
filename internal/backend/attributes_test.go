package backend_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/n8ntrace/n8ntrace/internal/otlpread"
	. "github.com/n8ntrace/n8ntrace/internal/testkit"
	"github.com/n8ntrace/n8ntrace/mapper"
	"github.com/n8ntrace/n8ntrace/models"
	"github.com/n8ntrace/n8ntrace/parser"
	"github.com/n8ntrace/n8ntrace/shipper"
)

// The places of the spans in the trace of conversation.
const (
	root = iota
	agent
	model
	tool
	retriever
	evaluator
)

func known(n int64) models.Count { return models.Count{N: n, Known: true} }

func conversation() *models.Trace {
	trace := &models.Trace{
		ID: models.TraceID{15: 1}, ExecutionID: 1, Name: "Garden", WorkflowID: "w1", Status: "success", AI: true,
		SessionID: "thread-1", UserID: "user-1", Tags: []string{"a,b", "c"},
		Custom: []models.Attribute{{Key: "status", Text: "paid"}, {Key: "thread_id", Text: "own"}, {Key: "plan", Text: "pro"}},
		Spans: []models.Span{
			root: {Name: "Garden", Type: models.TypeSpan, Input: models.Payload{Text: `[1,2]`}, Events: []models.Event{
				{Name: "paused", Time: Began, Attributes: []models.Attribute{{Key: "tool", Text: "Look_up"}}},
			}},
			agent: {
				Name: "Agent", Type: models.TypeAgent, Metadata: []models.Attribute{{Key: "thread_id", Text: "thread-1"}},
				Input: models.Payload{Before: `{"inferredFrom":"Chat","data":`, Text: `{"q":1}`, After: "}"}, Output: models.Payload{Text: `{"output":"Shade."}`},
			},
			model: {
				Name: "Model", Type: models.TypeGeneration,
				Input: models.Payload{Chat: true, Text: `[{"role":"system","content":"Be brief."},{"role":"user","content":"Ferns?"}]`},
				Output: models.Payload{Chat: true, Text: `{"role":"assistant","content":"","reasoning_content":"Hm.","tool_calls":` +
					`[{"id":"c1","type":"function","function":{"name":"Look_up","arguments":"{\"plant\":\"fern\"}"}}]}`},
				Call: &models.ModelCall{
					Model: "gpt-5-2025-08-07", RequestedModel: "gpt-5", Provider: "azure.ai.openai", ResponseID: "r1", FinishReason: "tool_calls",
					Parameters: `{"topK":40,"maxTokens":9,"max_tokens":9}`, PromptName: "p", PromptVersion: 3,
					Tools: `[{"type":"function","name":"Look_up","description":"Finds.","parameters":{"type":"object"}}]`,
					Usage: &models.Usage{Input: known(100), Output: known(50), Total: known(150), CacheRead: known(30), CacheCreation: known(10), Reasoning: known(20)},
					Cost:  models.Cost{USD: 0.0042, Origin: models.CostStated},
				},
			},
			tool: {
				Name: "Look up", Type: models.TypeTool, Tool: &models.ToolCall{Name: "Look_up", ID: "c1", Description: "Finds.", Agent: "Agent"},
				Input: models.Payload{Text: `{"plant":"fern"}`}, Output: models.Payload{Text: `["shade"]`},
			},
			retriever: {
				Name: "Store", Type: models.TypeRetriever, Input: models.Payload{Text: `{"query":"ferns"}`},
				Output: models.Payload{Text: `[{"document":{"pageContent":"Ferns like shade.","metadata":{"page":2}},"score":0.5}]`},
			},
			evaluator: {Name: "Grade", Type: models.TypeEvaluator, Scores: []models.Score{{Name: "truth", Value: 0.75}}},
		},
	}
	for i := range trace.Spans {
		span := &trace.Spans[i]
		span.ID, span.ParentID, span.Start, span.End = models.SpanID{byte(i + 1)}, models.SpanID{byte(min(i, agent+1))}, Began, Began
	}
	return trace
}

func read(t *testing.T, opts shipper.Options, trace *models.Trace) (readings []Reading) {
	t.Helper()
	spans, err := otlpread.Decode(shipper.NewEncoder(opts).Encode(trace))
	Must(t, err)
	for _, span := range spans {
		readings = append(readings, ReadAs(t, opts.Backend, span))
	}
	return readings
}

func TestWhatEveryBackendGets(t *testing.T) {
	for _, name := range Backends {
		spans := read(t, shipper.Options{Backend: name}, conversation())
		for _, span := range spans {
			Equal(t, name+": the thread of "+span.Name, span.Thread, "thread-1")
		}
		Equal(t, name+": the call", []any{spans[model].Tokens, spans[model].Cost, spans[model].Tools}, []any{TokenCounts{Input: 100, Output: 50, Cached: 30}, 0.0042, []string{"Look_up"}})
		Equal(t, name+": an input in three parts", spans[agent].Input, `{"inferredFrom":"Chat","data":{"q":1}}`)
		Equal(t, name+": events", spans[root].Events, []otlpread.Event{{Name: "paused", Time: Began, Attributes: otlpread.Attributes{"tool": "Look_up"}}})
	}
}

func TestEachBackendsOwnAttributes(t *testing.T) {
	const o, ls = "langfuse.observation.", "langsmith.metadata."
	for name, want := range map[string]map[int]otlpread.Attributes{
		"langfuse": {
			root:  {o + "metadata.n8n.execution.metadata.status": "paid", o + "metadata.status": nil, o + "metadata.plan": "pro"},
			model: {o + "usage_details": `{"input":60,"input_cached_tokens":30,"input_cache_creation":10,"output":50,"total":150}`, o + "cost_details": `{"total":0.0042}`},
			tool:  {"gen_ai.tool.name": nil},
		},
		"langsmith": {
			root:  {"gen_ai.prompt": `{"input":[1,2]}`, "langsmith.span.tags": "a;b,c", ls + "n8n.execution.metadata.thread_id": "own", ls + "plan": "pro"},
			agent: {"langsmith.span.kind": "chain"},
			model: {
				"langsmith.span.kind": "llm", ls + "ls_model_name": "gpt-5-2025-08-07", ls + "ls_provider": "azure",
				"gen_ai.prompt": `{"messages":[{"role":"system","content":"Be brief."},{"role":"user","content":"Ferns?"}]}`,
				"tools":         `[{"type":"function","function":{"name":"Look_up","description":"Finds.","parameters":{"type":"object"}}}]`,
				"langsmith.usage_metadata": `{"input_tokens":100,"output_tokens":50,"total_tokens":150,"input_token_details":{"cache_read":30,"cache_creation":10},` +
					`"output_token_details":{"reasoning":20},"total_cost":0.0042}`,
			},
			tool:      {"langsmith.span.kind": "tool", "gen_ai.tool.name": "Look_up", "gen_ai.completion": `{"output":["shade"]}`},
			retriever: {"langsmith.span.kind": "retriever"},
			evaluator: {ls + "n8n.score.truth": 0.75},
		},
		"phoenix": {
			root:  {"openinference.span.kind": "CHAIN", "tag.tags": []string{"a,b", "c"}, "user.id": "user-1", "input.mime_type": "application/json"},
			agent: {"openinference.span.kind": "AGENT", "agent.name": "Agent"},
			model: {
				"openinference.span.kind": "LLM", "llm.model_name": "gpt-5-2025-08-07", "llm.provider": "azure",
				"llm.input_messages.1.message.content": "Ferns?", "llm.output_messages.0.message.tool_calls.0.tool_call.function.arguments": `{"plant":"fern"}`,
				"llm.token_count.prompt_details.cache_write": int64(10), "llm.token_count.completion_details.reasoning": int64(20),
			},
			tool:      {"openinference.span.kind": "TOOL", "tool.name": "Look_up"},
			retriever: {"retrieval.documents.0.document.content": "Ferns like shade.", "retrieval.documents.0.document.score": 0.5},
			evaluator: {"openinference.span.kind": "EVALUATOR", "evaluations.0.evaluation.score": 0.75},
		},
		"otlp": {
			root: {"gen_ai.operation.name": "invoke_workflow", "gen_ai.workflow.name": "Garden"},
			agent: {
				"gen_ai.input.messages":  `[{"role":"user","parts":[{"type":"text","content":"Ferns?"}]}]`,
				"gen_ai.output.messages": `[{"role":"assistant","finish_reason":"stop","parts":[{"type":"text","content":"Shade."}]}]`,
			},
			model: {
				"gen_ai.request.model": "gpt-5", "gen_ai.response.model": "gpt-5-2025-08-07", "gen_ai.response.id": "r1",
				"gen_ai.response.finish_reasons": []string{"tool_calls"}, "gen_ai.request.top_k": int64(40), "n8n.input": nil,
				"gen_ai.prompt.version": "3", "n8n.prompt.version": int64(3),
				"gen_ai.usage.cache_write.input_tokens": int64(10), "gen_ai.usage.cache_creation.input_tokens": int64(10),
				"gen_ai.output.messages": `[{"role":"assistant","finish_reason":"tool_call","parts":[{"type":"reasoning","content":"Hm."},` +
					`{"type":"tool_call","id":"c1","name":"Look_up","arguments":{"plant":"fern"}}]}]`,
			},
			tool: {
				"gen_ai.tool.name": "Look_up", "gen_ai.tool.call.id": "c1", "gen_ai.tool.type": "function", "gen_ai.tool.description": "Finds.", "gen_ai.agent.name": "Agent",
				"gen_ai.tool.call.arguments": `{"plant":"fern"}`, "gen_ai.tool.call.result": `{"output":["shade"]}`, "n8n.output": `["shade"]`,
			},
			retriever: {"gen_ai.retrieval.query.text": "ferns", "gen_ai.retrieval.documents": `[{"score":0.5,"content":"Ferns like shade."}]`},
		},
	} {
		spans := read(t, shipper.Options{Backend: name}, conversation())
		for i, attributes := range want {
			for key, value := range attributes {
				Equal(t, fmt.Sprintf("%s: %s of %s", name, key, spans[i].Name), spans[i].Attributes[key], value)
			}
		}
	}
}

func TestTheConventionsForOtherCallsAndScores(t *testing.T) {
	trace := conversation()
	trace.Spans[model].Input = models.Payload{Before: `{"data":`, Text: "{}", After: `,"messages":[{"role":"user","content":"Rude?"}]}`}
	trace.Spans[model].Call.Operation = "moderation"
	trace.Spans[tool].Failure = &models.Failure{Message: "no"}
	spans := read(t, shipper.Options{Backend: "otlp"}, trace)
	Equal(t, "a vendor's call", []string{spans[model].Kind, spans[model].Attributes.Text("gen_ai.input.messages"), spans[model].Attributes.Text("n8n.input")},
		[]string{"moderation", `[{"role":"user","parts":[{"type":"text","content":"Rude?"}]}]`, trace.Spans[model].Input.Whole()})
	Equal(t, "a score", spans[evaluator].Events, []otlpread.Event{{
		Name: "gen_ai.evaluation.result", Time: Began, Attributes: otlpread.Attributes{"gen_ai.evaluation.name": "truth", "gen_ai.evaluation.score.value": 0.75},
	}})
}

func TestWhichCostsAreSent(t *testing.T) {
	for _, name := range Backends {
		for costs, want := range map[string][]float64{"": {0, 2, 0}, "stated": {0, 2, 0}, "all": {0, 2, 2}, "none": {0, 0, 0}} {
			var got []float64
			for _, origin := range []models.CostOrigin{models.CostUnknown, models.CostStated, models.CostComputed} {
				trace := conversation()
				trace.Spans[model].Call.Cost = models.Cost{USD: 2, Origin: origin}
				got = append(got, read(t, shipper.Options{Backend: name, Costs: costs}, trace)[model].Cost)
			}
			Equal(t, name+" with costs "+costs, got, want)
		}
	}
}

func TestAToolThatCalledAModelIsCountedWithoutItsPayloads(t *testing.T) {
	for _, name := range Backends {
		trace := conversation()
		span := &trace.Spans[tool]
		span.Call, span.Input, span.Output = trace.Spans[model].Call, models.Payload{}, models.Payload{}
		Equal(t, name, read(t, shipper.Options{Backend: name}, trace)[tool].Tokens, TokenCounts{Input: 100, Output: 50, Cached: 30})
	}
}

func TestLangfuseGetsZerosWhereItMustNotEstimate(t *testing.T) {
	for want, usage := range map[string]*models.Usage{`{"total":9}`: {Total: known(9)}, `{"input":0,"output":0,"total":0}`: {}, "": nil} {
		trace := conversation()
		trace.Spans[model].Call.Usage = usage
		Equal(t, "usage_details", read(t, shipper.Options{Backend: "langfuse"}, trace)[model].Attributes.Text("langfuse.observation.usage_details"), want)
	}
}

func TestALargeSpanIsCutIntoOneThatItsBackendStillReads(t *testing.T) {
	long := strings.Repeat(`é\n`, 50_000)
	for what, input := range map[string]models.Payload{
		"one long message": {Chat: true, Text: `[{"role":"user","content":"Ferns ` + long + `"}]`},
		"many messages":    {Chat: true, Text: "[" + strings.Repeat(`{"role":"user","content":"Ferns"},`, 2000) + `{"role":"user","content":""}]`},
		"many numbers":     {Text: `{"Ferns":[` + strings.Repeat("1,", 50_000) + "1]}"},
		"a cut text":       {Chat: true, Truncated: true, Text: `[{"role":"user","content":"Ferns ` + long},
	} {
		for _, name := range Backends {
			for _, maxBytes := range []int{4000, 30_000} {
				what, trace := fmt.Sprintf("%s on %s in %d bytes", what, name, maxBytes), conversation()
				trace.Spans[model].Input, trace.Spans[tool].Input = input, input
				trace.Spans[model].Call.Tools = `[{"type":"function","name":"Look_up","description":"` + long + `"}]`
				opts := shipper.Options{Backend: name, MaxRequestBytes: maxBytes}
				spans, encoded := read(t, opts, trace), shipper.NewEncoder(opts).Encode(trace)
				for _, i := range []int{model, tool} {
					if size := len(encoded.Span(i)); size > maxBytes {
						t.Errorf("%s: a span has %d bytes", what, size)
					}
					Contains(t, what, spans[i].Input, "Ferns")
					Contains(t, what, JSON(spans[i].Attributes), `n8n.truncated.input":true`)
				}
				Equal(t, what, []any{spans[model].Tokens, spans[model].Cost, spans[model].Tools}, []any{TokenCounts{Input: 100, Output: 50, Cached: 30}, 0.0042, []string{"Look_up"}})
			}
		}
	}
}

func TestEveryBackendReadsEveryCorpusAlike(t *testing.T) {
	m, err := mapper.New(mapper.Options{})
	Must(t, err)
	for _, corpus := range []Corpus{N8N1, N8N2Long} {
		for id, record := range corpus.Records(t) {
			trace := m.Map(parser.Parse(record))
			for _, name := range Backends {
				for i, got := range read(t, shipper.Options{Backend: name}, trace) {
					var want TokenCounts
					if call := trace.Spans[i].Call; call != nil && call.Usage != nil {
						want = TokenCounts{Input: call.Usage.Input.N, Output: call.Usage.Output.N, Cached: call.Usage.CacheRead.N}
					}
					Equal(t, fmt.Sprintf("%s: tokens of %s in execution %d of %s", name, got.Name, id, corpus), got.Tokens, want)
				}
			}
		}
	}
}
