// Package otlpread reads OTLP, to show and test what is sent.
package otlpread

import (
	"encoding/hex"
	"fmt"
	"strings"
	"time"

	commonpb "go.opentelemetry.io/proto/otlp/common/v1"
	tracepb "go.opentelemetry.io/proto/otlp/trace/v1"
	"google.golang.org/protobuf/proto"

	"github.com/n8ntrace/n8ntrace/shipper"
)

// Span is a span in plain terms. Its JSON form is part of the public interface.
type Span struct {
	TraceID    string     `json:"trace_id"`
	ID         string     `json:"span_id"`
	ParentID   string     `json:"parent_span_id,omitempty"`
	Name       string     `json:"name"`
	Kind       string     `json:"kind"` // "internal" or "client"
	Start      time.Time  `json:"start"`
	End        time.Time  `json:"end"`
	Failed     bool       `json:"failed"`
	Error      string     `json:"error,omitempty"`
	Attributes Attributes `json:"attributes"`
	Events     []Event    `json:"events,omitempty"`
	Links      []Link     `json:"links,omitempty"`
}

// Event is something that happened in a span.
type Event struct {
	Name       string     `json:"name"`
	Time       time.Time  `json:"time"`
	Attributes Attributes `json:"attributes"`
}

// Link points at another span.
type Link struct {
	TraceID string `json:"trace_id"`
	SpanID  string `json:"span_id"`
}

// Attributes hold a string, bool, int64, float64 or []string each, and nil for anything else.
type Attributes map[string]any

// Text returns the first of the attributes that is a string, or "".
func (a Attributes) Text(keys ...string) string {
	for _, key := range keys {
		if text, ok := a[key].(string); ok {
			return text
		}
	}
	return ""
}

// Int returns an attribute that is a whole number, or 0.
func (a Attributes) Int(key string) int64 {
	n, _ := a[key].(int64)
	return n
}

// Decode returns the spans of an encoded trace.
func Decode(encoded *shipper.Encoded) ([]Span, error) {
	spans := make([]Span, encoded.Len())
	for i := range spans {
		var span tracepb.Span
		if err := proto.Unmarshal(encoded.Span(i), &span); err != nil {
			return nil, fmt.Errorf("span %d is not valid OTLP: %w", i, err)
		}
		spans[i] = fromProto(&span)
	}
	return spans, nil
}

// Spans returns all spans of a request.
func Spans(resources []*tracepb.ResourceSpans) (spans []Span) {
	for _, resource := range resources {
		for _, scope := range resource.GetScopeSpans() {
			for _, span := range scope.GetSpans() {
				spans = append(spans, fromProto(span))
			}
		}
	}
	return spans
}

func fromProto(p *tracepb.Span) Span {
	span := Span{
		TraceID: hex.EncodeToString(p.GetTraceId()), ID: hex.EncodeToString(p.GetSpanId()), ParentID: hex.EncodeToString(p.GetParentSpanId()),
		Name: p.GetName(), Kind: strings.ToLower(strings.TrimPrefix(p.GetKind().String(), "SPAN_KIND_")),
		Start: timeOf(p.GetStartTimeUnixNano()), End: timeOf(p.GetEndTimeUnixNano()),
		Failed: p.GetStatus().GetCode() == tracepb.Status_STATUS_CODE_ERROR, Error: p.GetStatus().GetMessage(),
		Attributes: ReadAttributes(p.GetAttributes()),
	}
	for _, event := range p.GetEvents() {
		span.Events = append(span.Events, Event{event.GetName(), timeOf(event.GetTimeUnixNano()), ReadAttributes(event.GetAttributes())})
	}
	for _, link := range p.GetLinks() {
		span.Links = append(span.Links, Link{hex.EncodeToString(link.GetTraceId()), hex.EncodeToString(link.GetSpanId())})
	}
	return span
}

func timeOf(unixNano uint64) time.Time { return time.Unix(0, int64(unixNano)).UTC() }

// ReadAttributes returns a list of attributes by key.
func ReadAttributes(list []*commonpb.KeyValue) Attributes {
	attributes := make(Attributes, len(list))
	for _, kv := range list {
		var plain any
		switch value := kv.GetValue().GetValue().(type) {
		case *commonpb.AnyValue_StringValue:
			plain = value.StringValue
		case *commonpb.AnyValue_BoolValue:
			plain = value.BoolValue
		case *commonpb.AnyValue_IntValue:
			plain = value.IntValue
		case *commonpb.AnyValue_DoubleValue:
			plain = value.DoubleValue
		case *commonpb.AnyValue_ArrayValue:
			var texts []string
			for _, item := range value.ArrayValue.GetValues() {
				texts = append(texts, item.GetStringValue())
			}
			plain = texts
		}
		attributes[kv.GetKey()] = plain
	}
	return attributes
}
