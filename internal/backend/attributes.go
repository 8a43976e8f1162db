package backend

import (
	"github.com/n8ntrace/n8ntrace/internal/otlpwrite"
	"github.com/n8ntrace/n8ntrace/models"
)

const (
	truncatedInput  = "n8n.truncated.input"
	truncatedOutput = "n8n.truncated.output"

	// customPrefix goes before a key of the execution's own metadata where it could be taken for another attribute.
	customPrefix = "n8n.execution.metadata."
)

func isRoot(span *models.Span) bool { return span.ParentID == models.SpanID{} }

// writeMetadata writes a span's metadata, and the flags of its payloads, with a prefix before each key.
func writeMetadata(w *otlpwrite.Writer, prefix string, span *models.Span) {
	for _, a := range span.Metadata {
		w.Attribute(prefix, a)
	}
	if span.Input.Truncated {
		w.Attribute(prefix, models.Attribute{Key: truncatedInput, Kind: models.FlagAttribute})
	}
	if span.Output.Truncated {
		w.Attribute(prefix, models.Attribute{Key: truncatedOutput, Kind: models.FlagAttribute})
	}
}

// writeUsage writes the token counts of the GenAI conventions.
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
