package shipper

import (
	"slices"
	"sync"

	"github.com/n8ntrace/n8ntrace/internal/backend"
	"github.com/n8ntrace/n8ntrace/internal/otlpwrite"
	"github.com/n8ntrace/n8ntrace/models"
)

// Encoder turns traces into OTLP. The same trace always gives the same bytes. It is safe for concurrent use.
type Encoder struct {
	backend      *backend.Backend
	attributes   backend.Attributes
	maxSpanBytes int
}

// NewEncoder returns an Encoder whose spans each fit a request of a Shipper with the same options.
func NewEncoder(opts Options) *Encoder {
	b, envelope := opts.backend(), otlpwrite.NewEnvelope(opts.Resource)
	return &Encoder{
		backend:      b,
		attributes:   b.Attributes(backend.Options{Environment: opts.Environment, Release: opts.Release, Costs: opts.Costs}),
		maxSpanBytes: opts.normalized().MaxRequestBytes - envelope.PerRequest - envelope.PerTrace,
	}
}

// scratch holds buffers in which a trace grows, so that what is queued has its exact size.
var scratch = sync.Pool{New: func() any { return new(otlpwrite.Writer) }}

// Encode encodes a trace. A span too large for a request has its longest fields cut.
//
// The bytes of a trace of several megabytes are not kept, as payloads that share their text in the trace would each
// have a copy. Its spans are encoded again when they are asked for, so what they point to must not change meanwhile.
func (e *Encoder) Encode(trace *models.Trace) *Encoded {
	const largestKept, largestReused = 4 << 20, 1 << 20
	w := scratch.Get().(*otlpwrite.Writer)
	w.Buffer = w.Buffer[:0]
	e.attributes.Shared(w, trace)
	shared := w.Buffer

	encoded := &Encoded{name: traceName{trace.ExecutionID, trace.Key}, encoder: e, ends: make([]int, len(trace.Spans))}
	size := 0
	for i := range trace.Spans {
		begin := len(w.Buffer)
		e.appendSpan(w, trace, i, shared)
		size += len(w.Buffer) - begin
		encoded.ends[i] = size
		if size > largestKept {
			w.Buffer = w.Buffer[:len(shared)]
		}
	}

	if size > largestKept {
		own := *trace
		own.Spans = slices.Clone(trace.Spans)
		encoded.trace, encoded.shared = &own, slices.Clone(shared)
	} else {
		encoded.data = slices.Clone(w.Buffer[len(shared):])
	}
	if cap(w.Buffer) <= largestReused {
		scratch.Put(w)
	}
	return encoded
}

func (e *Encoder) appendSpan(w *otlpwrite.Writer, trace *models.Trace, index int, shared []byte) {
	span, begin := &trace.Spans[index], len(w.Buffer)
	start := w.BeginSpan(trace.ID, span, e.attributes.IsClient(span))
	w.Buffer = append(w.Buffer, shared...)
	e.attributes.Span(w, trace, index)
	w.EndSpan(start, span)
	if len(w.Buffer)-begin > e.maxSpanBytes {
		w.Buffer = append(w.Buffer[:begin], e.cut(w.Buffer[begin:], e.maxSpanBytes)...)
	}
}

func (e *Encoder) cut(span []byte, maxBytes int) []byte {
	return otlpwrite.Cut(span, maxBytes, e.backend.CutRules)
}

// Encoded is a trace as it goes on the wire.
type Encoded struct {
	name    traceName
	encoder *Encoder
	ends    []int // where each span ends

	// Either data holds the spans, or they are made from the trace and the attributes that they all share.
	data   []byte
	trace  *models.Trace
	shared []byte
}

// Len returns the number of spans.
func (e *Encoded) Len() int { return len(e.ends) }

// Size returns the number of bytes.
func (e *Encoded) Size() int { return e.offset(e.Len()) }

// Span returns one span as an OTLP Span message. The bytes must not be changed.
func (e *Encoded) Span(i int) []byte { return otlpwrite.SpanMessage(e.spans(i, i+1)) }

func (e *Encoded) spans(from, to int) []byte {
	if e.trace == nil {
		return e.data[e.offset(from):e.offset(to)]
	}
	w := otlpwrite.Writer{Buffer: make([]byte, 0, e.sizeOf(from, to))}
	for i := from; i < to; i++ {
		e.encoder.appendSpan(&w, e.trace, i, e.shared)
	}
	return w.Buffer
}

func (e *Encoded) sizeOf(from, to int) int { return e.offset(to) - e.offset(from) }

func (e *Encoded) offset(span int) int {
	if span == 0 {
		return 0
	}
	return e.ends[span-1]
}
