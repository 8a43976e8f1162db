package shipper

import (
	"slices"
	"sync"

	tracepb "go.opentelemetry.io/proto/otlp/trace/v1"
	"google.golang.org/protobuf/encoding/protowire"

	"github.com/n8ntrace/n8ntrace/models"
)

// A vocabulary names a span's attributes for one kind of backend.
type vocabulary interface {
	// shared writes the attributes that every span of the trace has, and span the rest.
	shared(w *wire, trace *models.Trace)
	span(w *wire, trace *models.Trace, span *models.Span)
	// metadataPrefix goes before the keys of a span's metadata.
	metadataPrefix() string
}

// Encoder turns traces into OTLP. The same trace always gives the same bytes. It is safe for concurrent use.
type Encoder struct {
	vocabulary   vocabulary
	maxSpanBytes int
}

// NewEncoder returns an Encoder whose spans each fit a request of a Shipper with the same options.
func NewEncoder(opts Options) *Encoder {
	envelope := newEnvelope(opts.normalized())
	e := &Encoder{vocabulary: genAI{opts.Environment, opts.Release}, maxSpanBytes: envelope.room - envelope.perTrace}
	if opts.Langfuse {
		e.vocabulary = langfuse{opts.Environment, opts.Release}
	}
	return e
}

// Encoded is a trace as it goes on the wire.
type Encoded struct {
	name       traceName
	vocabulary vocabulary
	data       []byte // the "spans" fields of a ScopeSpans message
	ends       []int  // where each span ends in data
}

// Len returns the number of spans.
func (e *Encoded) Len() int { return len(e.ends) }

// Size returns the number of bytes.
func (e *Encoded) Size() int { return len(e.data) }

// Span returns one span as an OTLP Span message. The bytes must not be changed.
func (e *Encoded) Span(i int) []byte { return spanOf(e.spans(i, i+1)) }

func spanOf(field []byte) []byte {
	message, _ := protowire.ConsumeBytes(field[1:])
	return message
}

func (e *Encoded) spans(from, to int) []byte { return e.data[e.offset(from):e.offset(to)] }

func (e *Encoded) sizeOf(from, to int) int { return e.offset(to) - e.offset(from) }

func (e *Encoded) offset(span int) int {
	if span == 0 {
		return 0
	}
	return e.ends[span-1]
}

// scratch holds buffers in which a trace grows, so that what is queued has its exact size.
var scratch = sync.Pool{New: func() any { return new(wire) }}

// Encode encodes a trace. A span too large for a request has its longest fields cut.
func (e *Encoder) Encode(trace *models.Trace) *Encoded {
	w := scratch.Get().(*wire)
	w.b = w.b[:0]
	e.vocabulary.shared(w, trace)
	sharedSize := len(w.b)

	encoded := &Encoded{name: traceName{trace.ExecutionID, trace.Key}, vocabulary: e.vocabulary, ends: make([]int, len(trace.Spans))}
	for i := range trace.Spans {
		begin := len(w.b)
		start := w.open(scopeSpansSpans)
		e.span(w, trace, &trace.Spans[i], w.b[:sharedSize])
		w.close(start)
		if len(w.b)-begin > e.maxSpanBytes {
			w.b = append(w.b[:begin], cutSpan(w.b[begin:], e.maxSpanBytes, e.vocabulary)...)
		}
		encoded.ends[i] = len(w.b) - sharedSize
	}

	const worthKeeping = 1 << 20
	if encoded.data = w.b[sharedSize:]; cap(w.b) <= worthKeeping {
		encoded.data = slices.Clone(encoded.data)
		scratch.Put(w)
	}
	return encoded
}

func (e *Encoder) span(w *wire, trace *models.Trace, span *models.Span, shared []byte) {
	w.bytes(spanTraceID, trace.ID[:])
	w.bytes(spanSpanID, span.ID[:])
	if !isRoot(span) {
		w.bytes(spanParentID, span.ParentID[:])
	}
	w.string(spanName, span.Name)
	w.varint(spanKind, uint64(tracepb.Span_SPAN_KIND_INTERNAL))
	w.fixed64(spanStart, span.Start.UnixNano())
	w.fixed64(spanEnd, span.End.UnixNano())

	w.b = append(w.b, shared...)
	prefix := e.vocabulary.metadataPrefix()
	for _, a := range span.Metadata {
		w.attribute(prefix, a)
	}
	if span.Input.Truncated {
		w.flag(prefix, truncatedInput)
	}
	if span.Output.Truncated {
		w.flag(prefix, truncatedOutput)
	}
	e.vocabulary.span(w, trace, span)

	if span.Failure != nil {
		writeException(w, span)
	}
	for _, link := range span.Links {
		start := w.open(spanLinks)
		w.bytes(spanTraceID, link.TraceID[:])
		w.bytes(spanSpanID, link.SpanID[:])
		w.close(start)
	}
	if span.Failure != nil {
		start := w.open(spanStatus)
		w.string(statusMessage, span.Failure.Message)
		w.varint(statusCode, uint64(tracepb.Status_STATUS_CODE_ERROR))
		w.close(start)
	}
}

func isRoot(span *models.Span) bool { return span.ParentID == models.SpanID{} }

func (w *wire) attribute(prefix string, a models.Attribute) {
	switch a.Kind {
	case models.IntAttribute:
		w.int(prefix, a.Key, a.Int)
	case models.FlagAttribute:
		w.flag(prefix, a.Key)
	default:
		w.textIn(spanAttributes, prefix, a.Key, a.Text)
	}
}

func writeException(w *wire, span *models.Span) {
	start := w.open(spanEvents)
	w.fixed64(eventTime, span.End.UnixNano())
	w.string(eventName, "exception")
	for _, a := range [...][2]string{{"type", span.Failure.Type}, {"message", span.Failure.Message}, {"stacktrace", span.Failure.Stack}} {
		if a[1] != "" {
			w.textIn(eventAttributes, "exception.", a[0], a[1])
		}
	}
	w.close(start)
}

// writeCall writes the GenAI attributes that every backend gets.
func writeCall(w *wire, call *models.ModelCall) {
	w.text("gen_ai.request.model", call.Model)
	w.text("gen_ai.provider.name", call.Provider)
	if call.Usage == nil {
		return
	}
	count := func(name string, c models.Count) {
		if c.Known {
			w.int("gen_ai.usage.", name, c.N)
		}
	}
	count("input_tokens", call.Usage.Input)
	count("output_tokens", call.Usage.Output)
	count("total_tokens", call.Usage.Total)
	count("cache_read.input_tokens", call.Usage.CacheRead)
	count("cache_creation.input_tokens", call.Usage.CacheCreation)
	count("reasoning.output_tokens", call.Usage.Reasoning)
}
