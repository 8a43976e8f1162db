package testkit

import (
	"encoding/json"
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/n8ntrace/n8ntrace/internal/otlpread"
)

// Reading is what a backend makes of a span.
type Reading struct {
	otlpread.Span
	Kind, Thread  string
	Input, Output string
	Tools         []string // the names of those that a model was offered
	Tokens        TokenCounts
	Cost          float64
}

// TokenCounts are a call's counts. Input includes Cached.
type TokenCounts struct{ Input, Output, Cached int64 }

// ReadAs reads a span as one of the Backends does, and fails the test for what that backend would drop or spoil.
func ReadAs(t testing.TB, backend string, span otlpread.Span) Reading {
	t.Helper()
	r := &spanReader{Reading: Reading{Span: span}}
	for key, value := range span.Attributes {
		r.require(value != nil, "%s has a value of no plain kind", key)
		for _, other := range []string{"langfuse", "langsmith"} {
			r.require(other == backend || !strings.HasPrefix(key, other+"."), "%s is another backend's", key)
		}
	}
	map[string]func(){"langfuse": r.langfuse, "langsmith": r.langSmith, "phoenix": r.phoenix, "otlp": r.conventions}[backend]()
	for _, fault := range r.faults {
		t.Errorf("%s, span %q of trace %s: %s", backend, span.Name, span.TraceID, fault)
	}
	return r.Reading
}

type spanReader struct {
	Reading
	faults []string
}

func (r *spanReader) require(holds bool, format string, args ...any) {
	if !holds {
		r.faults = append(r.faults, fmt.Sprintf(format, args...))
	}
}

// decode reads an attribute that must be JSON of a certain shape, if it is there.
func (r *spanReader) decode(key string, into any) {
	if _, present := r.Attributes[key]; present {
		err := json.Unmarshal([]byte(r.Attributes.Text(key)), into)
		r.require(err == nil, "%s cannot be read: %v", key, err)
	}
}

func (r *spanReader) has(prefix string) bool {
	for key := range r.Attributes {
		if strings.HasPrefix(key, prefix) {
			return true
		}
	}
	return false
}

func (r *spanReader) requireKind(known ...string) {
	r.require(slices.Contains(known, r.Kind), "the kind %q is not known", r.Kind)
}

func (r *spanReader) toolDefinitions() {
	var tools []struct{ Type, Name string }
	r.decode("gen_ai.tool.definitions", &tools)
	for _, tool := range tools {
		r.require(tool.Type == "function" && tool.Name != "", "a tool lacks its type or name")
		r.Tools = append(r.Tools, tool.Name)
	}
}

type openAITool struct{ Function struct{ Name string } }

func (r *spanReader) langfuse() {
	const o = "langfuse.observation."
	a := r.Attributes
	r.Kind, r.Thread, r.Input, r.Output = a.Text(o+"type"), a.Text("session.id"), a.Text(o+"input"), a.Text(o+"output")
	r.requireKind("span", "generation", "event", "embedding", "agent", "tool", "chain", "retriever", "guardrail", "evaluator")
	_, versionIsNumber := a[o+"prompt.version"].(int64)
	r.require(versionIsNumber == r.has(o+"prompt.name"), "a prompt needs both a name and a whole number as its version")
	r.toolDefinitions()

	var usage map[string]int64
	r.decode(o+"usage_details", &usage)
	for bucket := range usage {
		r.require(slices.Contains([]string{"input", "input_cached_tokens", "input_cache_creation", "output", "total"}, bucket), "the bucket %s may have no price", bucket)
	}
	r.Tokens = TokenCounts{usage["input"] + usage["input_cached_tokens"] + usage["input_cache_creation"], usage["output"], usage["input_cached_tokens"]}
	var cost struct{ Total float64 }
	r.decode(o+"cost_details", &cost)
	r.Cost = cost.Total
}

func (r *spanReader) langSmith() {
	a := r.Attributes
	r.Kind, r.Thread, r.Input, r.Output = a.Text("langsmith.span.kind"), a.Text("langsmith.metadata.thread_id"), a.Text("gen_ai.prompt"), a.Text("gen_ai.completion")
	r.requireKind("llm", "embedding", "tool", "retriever", "chain")
	r.require(!r.has("langsmith.trace.session_"), "that session is LangSmith's word for a project")
	r.require(r.Kind == "tool" || !r.has("gen_ai.tool.name"), "gen_ai.tool.name would make it a tool")
	r.decode("gen_ai.prompt", &Obj{})
	r.decode("gen_ai.completion", &Obj{})
	var tools []openAITool
	r.decode("tools", &tools)
	for _, tool := range tools {
		r.Tools = append(r.Tools, tool.Function.Name)
	}

	if r.has("langsmith.usage_metadata") || r.has("gen_ai.usage.") {
		r.require(r.Kind == "llm" || r.Kind == "embedding", "it has usage, but is no model's span")
		r.require(r.Output != "", "usage without an output is dropped")
	}
	var usage struct {
		Input   int64            `json:"input_tokens"`
		Output  int64            `json:"output_tokens"`
		Details map[string]int64 `json:"input_token_details"`
		Cost    float64          `json:"total_cost"`
	}
	r.decode("langsmith.usage_metadata", &usage)
	r.Tokens, r.Cost = TokenCounts{usage.Input, usage.Output, usage.Details["cache_read"]}, usage.Cost
}

func (r *spanReader) phoenix() {
	a := r.Attributes
	r.Kind, r.Thread, r.Input, r.Output = a.Text("openinference.span.kind"), a.Text("session.id"), a.Text("input.value"), a.Text("output.value")
	r.requireKind("LLM", "EMBEDDING", "TOOL", "AGENT", "RETRIEVER", "GUARDRAIL", "EVALUATOR", "CHAIN")
	r.decode("metadata", &Obj{})
	for _, side := range []string{"input", "output"} {
		r.require(r.has(side+".value") == r.has(side+".mime_type"), "the %s and its type must come together", side)
		if a.Text(side+".mime_type") == "application/json" {
			r.decode(side+".value", new(any))
		}
		for i := 0; r.has(fmt.Sprintf("llm.%s_messages.%d.", side, i)); i++ {
			r.require(a.Text(fmt.Sprintf("llm.%s_messages.%d.message.role", side, i)) != "", "%s message %d has no role", side, i)
		}
	}
	for i := 0; r.has(fmt.Sprintf("llm.tools.%d.", i)); i++ {
		var tool openAITool
		r.decode(fmt.Sprintf("llm.tools.%d.tool.json_schema", i), &tool)
		r.Tools = append(r.Tools, tool.Function.Name)
	}

	r.require(r.Kind == "LLM" || r.Kind == "EMBEDDING" || !r.has("llm.token_count."), "it has usage, but is no model's span")
	r.Tokens = TokenCounts{a.Int("llm.token_count.prompt"), a.Int("llm.token_count.completion"), a.Int("llm.token_count.prompt_details.cache_read")}
	r.Cost, _ = a["llm.cost.total"].(float64)
}

func (r *spanReader) conventions() {
	a := r.Attributes
	r.Kind, r.Thread = a.Text("gen_ai.operation.name"), a.Text("gen_ai.conversation.id")
	r.Input, r.Output = a.Text("n8n.input", "gen_ai.input.messages"), a.Text("n8n.output", "gen_ai.output.messages")
	if slices.Contains([]string{"chat", "embeddings", "retrieval"}, r.Kind) {
		r.require(r.Span.Kind == "client", "a call to a service has the kind %s", r.Span.Kind)
	}
	for _, side := range []string{"input", "output"} {
		var messages []struct {
			Role         string
			Parts        *[]struct{ Type string }
			FinishReason string `json:"finish_reason"`
		}
		r.decode("gen_ai."+side+".messages", &messages)
		for i, m := range messages {
			r.require(m.Role != "" && m.Parts != nil, "%s message %d lacks its role or parts", side, i)
			r.require((m.FinishReason != "") == (side == "output"), "%s message %d has the finish reason %q", side, i, m.FinishReason)
		}
	}
	r.decode("gen_ai.tool.call.arguments", &Obj{})
	r.decode("gen_ai.tool.call.result", &Obj{})
	r.decode("gen_ai.retrieval.documents", &[]Obj{})
	r.require(!r.Failed || !r.has("gen_ai.tool.call.result"), "a tool that failed has a result")
	r.toolDefinitions()

	r.Tokens = TokenCounts{a.Int("gen_ai.usage.input_tokens"), a.Int("gen_ai.usage.output_tokens"), a.Int("gen_ai.usage.cache_read.input_tokens")}
	r.Cost, _ = a["gen_ai.usage.cost"].(float64)
}
