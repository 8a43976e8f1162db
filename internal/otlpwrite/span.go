package otlpwrite

import (
	"time"

	tracepb "go.opentelemetry.io/proto/otlp/trace/v1"
	"google.golang.org/protobuf/encoding/protowire"

	"github.com/n8ntrace/n8ntrace/models"
)

// BeginSpan writes what comes before a span's attributes. A client is a span that calls another service.
func (w *Writer) BeginSpan(traceID models.TraceID, span *models.Span, client bool) (start int) {
	start = w.open(scopeSpansSpans)
	w.bytes(spanTraceID, traceID[:])
	w.bytes(spanSpanID, span.ID[:])
	if span.ParentID != (models.SpanID{}) {
		w.bytes(spanParentID, span.ParentID[:])
	}
	w.string(spanName, span.Name)
	kind := tracepb.Span_SPAN_KIND_INTERNAL
	if client {
		kind = tracepb.Span_SPAN_KIND_CLIENT
	}
	w.varint(spanKind, uint64(kind))
	w.fixed64(spanStart, uint64(span.Start.UnixNano()))
	w.fixed64(spanEnd, uint64(span.End.UnixNano()))
	return start
}

// EndSpan writes the span's events, links and status.
func (w *Writer) EndSpan(start int, span *models.Span) {
	for _, e := range span.Events {
		event := w.BeginEvent(e.Name, e.Time)
		for _, a := range e.Attributes {
			w.Attribute("", a)
		}
		w.EndEvent(event)
	}
	if span.Failure != nil {
		event := w.BeginEvent("exception", span.End)
		w.Text("exception.type", span.Failure.Type)
		w.Text("exception.message", span.Failure.Message)
		w.Text("exception.stacktrace", span.Failure.Stack)
		w.EndEvent(event)
	}
	for _, l := range span.Links {
		link := w.open(spanLinks)
		w.bytes(spanTraceID, l.TraceID[:])
		w.bytes(spanSpanID, l.SpanID[:])
		w.close(link)
	}
	if span.Failure != nil {
		status := w.open(spanStatus)
		w.string(statusMessage, span.Failure.Message)
		w.varint(statusCode, uint64(tracepb.Status_STATUS_CODE_ERROR))
		w.close(status)
	}
	w.close(start)
}

// BeginEvent starts an event of the open span. Attributes are the event's until EndEvent.
func (w *Writer) BeginEvent(name string, at time.Time) (start int) {
	start = w.open(spanEvents)
	w.fixed64(eventTime, uint64(at.UnixNano()))
	w.string(eventName, name)
	w.attributesField = eventAttributes
	return start
}

// EndEvent ends it.
func (w *Writer) EndEvent(start int) {
	w.attributesField = spanAttributes
	w.close(start)
}

// SpanMessage returns the Span message in one field that a Writer wrote.
func SpanMessage(field []byte) []byte {
	message, _ := protowire.ConsumeBytes(field[1:])
	return message
}
