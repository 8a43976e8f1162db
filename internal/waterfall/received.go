package waterfall

import (
	"encoding/hex"
	"io"
	"strconv"
	"strings"

	"github.com/n8ntrace/n8ntrace/internal/otlpread"
	"github.com/n8ntrace/n8ntrace/internal/prices"
	"github.com/n8ntrace/n8ntrace/models"
)

// Draw is DrawTrace for an execution's spans as an OTLP receiver got them.
func Draw(w io.Writer, spans []otlpread.Span, opts Options) {
	const prefix = "langfuse.observation.metadata."
	var trace models.Trace
	_, _ = hex.Decode(trace.ID[:], []byte(spans[0].TraceID))
	trace.ExecutionID, _ = strconv.ParseInt(spans[0].Attributes.Text(prefix+"n8n.execution.id"), 10, 64)
	for _, s := range spans {
		a := s.Attributes
		span := models.Span{
			Name: s.Name, Start: s.Start, End: s.End, Type: models.SpanType(a.Text("langfuse.observation.type")),
			Status: a.Text("langfuse.observation.status"), Warning: a.Text("langfuse.observation.status_message"),
		}
		_, _ = hex.Decode(span.ID[:], []byte(s.ID))
		_, _ = hex.Decode(span.ParentID[:], []byte(s.ParentID))
		if s.Failed {
			span.Failure = &models.Failure{Message: s.Error}
		}
		if model := a.Text("gen_ai.request.model"); model != "" {
			span.Call = &models.ModelCall{Model: model, Usage: &models.Usage{
				Input: models.Count{N: a.Int("gen_ai.usage.input_tokens")}, Output: models.Count{N: a.Int("gen_ai.usage.output_tokens")},
				Total: models.Count{N: a.Int("gen_ai.usage.total_tokens")}, Estimated: a[prefix+"n8n.usage.estimated"] != nil,
			}}
		}
		for key := range a {
			span.Metadata = append(span.Metadata, models.Attribute{Key: strings.TrimPrefix(key, prefix), Text: a.Text(key)})
		}
		trace.Spans = append(trace.Spans, span)
	}
	(*prices.Table)(nil).Apply(&trace)
	DrawTrace(w, &trace, opts)
}
