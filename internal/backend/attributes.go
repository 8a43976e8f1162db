package backend

import (
	"cmp"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/n8ntrace/n8ntrace/internal/jsondoc"
	"github.com/n8ntrace/n8ntrace/internal/otlpwrite"
	"github.com/n8ntrace/n8ntrace/models"
)

// Attributes writes the attributes of spans, under one backend's names.
type Attributes interface {
	// Shared writes those that every span of the trace has, and Span the rest for the span at an index.
	Shared(w *otlpwrite.Writer, trace *models.Trace)
	Span(w *otlpwrite.Writer, trace *models.Trace, index int)
	// IsClient reports whether the span has OTLP's kind for a call to another service.
	IsClient(span *models.Span) bool
}

// Options are the user's choices about attributes.
type Options struct {
	Environment, Release string
	Costs                string // "all", "none", or else only those that are stated
}

func (o Options) sendsCost(call *models.ModelCall) bool {
	if usd := call.Cost.USD; o.Costs == "none" || math.IsNaN(usd) || math.IsInf(usd, 0) {
		return false
	}
	return call.Cost.Origin == models.CostStated || call.Cost.Origin == models.CostComputed && o.Costs == "all"
}

const (
	truncatedInput  = "n8n.truncated.input"
	truncatedOutput = "n8n.truncated.output"
	toolDefinitions = "gen_ai.tool.definitions"

	// customPrefix goes before a key of the execution's own metadata where it could be taken for another attribute.
	customPrefix = "n8n.execution.metadata."
)

// clashes reports whether a key of the execution's own metadata needs customPrefix.
func clashes(key string, reserved []string) bool {
	return key == "" || strings.HasPrefix(key, "n8n.") || slices.Contains(reserved, key)
}

func isRoot(span *models.Span) bool { return span.ParentID == models.SpanID{} }

// isModelCall is for backends that count usage on their model kinds alone. A tool or a retriever that called a model
// itself must have such a kind there, or its tokens would be missing from the totals.
func isModelCall(span *models.Span) bool {
	call := span.Call
	if call == nil {
		return false
	}
	return span.Type == models.TypeGeneration || span.Type == models.TypeEmbedding ||
		call.Usage != nil && totalOf(*call.Usage) > 0 || call.Cost.USD > 0
}

func totalOf(u models.Usage) int64 { return cmp.Or(u.Total.N, u.Input.N+u.Output.N) }

// writeMetadata writes a span's metadata, with a prefix before each key.
func writeMetadata(w *otlpwrite.Writer, prefix string, span *models.Span) {
	for _, a := range span.Metadata {
		w.Attribute(prefix, a)
	}
	writeTruncation(w, prefix, span)
}

func writeTruncation(w *otlpwrite.Writer, prefix string, span *models.Span) {
	if span.Input.Truncated {
		w.Flag(prefix + truncatedInput)
	}
	if span.Output.Truncated {
		w.Flag(prefix + truncatedOutput)
	}
}

// The rest of this file writes parts of the GenAI conventions that several backends read.

func writeModels(w *otlpwrite.Writer, call *models.ModelCall) {
	w.Text("gen_ai.request.model", cmp.Or(call.RequestedModel, call.Model))
	if call.RequestedModel != "" || call.ResponseID != "" { // otherwise the row has no response that could name it
		w.Text("gen_ai.response.model", call.Model)
	}
}

func writeUsage(w *otlpwrite.Writer, usage *models.Usage) {
	if usage == nil {
		return
	}
	w.Count("gen_ai.usage.input_tokens", usage.Input)
	w.Count("gen_ai.usage.output_tokens", usage.Output)
	w.Count("gen_ai.usage.total_tokens", usage.Total)
	w.Count("gen_ai.usage.cache_read.input_tokens", usage.CacheRead)
	w.Count("gen_ai.usage.cache_creation.input_tokens", usage.CacheCreation)
	w.Count("gen_ai.usage.reasoning.output_tokens", usage.Reasoning)
}

// requestParameters has the conventions' name of each parameter, and n8n's spellings of it.
var requestParameters = []struct {
	name      string
	integer   bool
	spellings []string
}{
	{"gen_ai.request.temperature", false, []string{"temperature"}},
	{"gen_ai.request.top_p", false, []string{"top_p", "topP"}},
	{"gen_ai.request.top_k", true, []string{"top_k", "topK"}},
	{"gen_ai.request.frequency_penalty", false, []string{"frequency_penalty", "frequencyPenalty"}},
	{"gen_ai.request.presence_penalty", false, []string{"presence_penalty", "presencePenalty"}},
	{"gen_ai.request.max_tokens", true, []string{"max_tokens", "maxTokens", "max_completion_tokens", "maxOutputTokens", "max_output_tokens"}},
	{"gen_ai.request.seed", true, []string{"seed"}},
}

func writeParameters(w *otlpwrite.Writer, parameters string) {
	object := parsePayload(models.Payload{Text: parameters})
	defer jsondoc.Release(object)
	for _, p := range requestParameters {
		var value models.Value
		for _, spelling := range p.spellings {
			value = jsondoc.First(value, object.Get(spelling))
		}
		if !value.Exists() {
			continue
		}
		switch n, err := strconv.ParseFloat(jsondoc.Literal(value), 64); {
		case err != nil:
		case p.integer:
			w.Int(p.name, int64(n))
		default:
			w.Float(p.name, n)
		}
	}
}
