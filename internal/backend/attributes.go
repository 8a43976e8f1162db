package backend

import (
	"cmp"
	"math"
	"slices"
	"strings"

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
