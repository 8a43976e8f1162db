package shipper

import (
	"slices"
	"sort"

	commonpb "go.opentelemetry.io/proto/otlp/common/v1"
	tracepb "go.opentelemetry.io/proto/otlp/trace/v1"
	"google.golang.org/protobuf/proto"

	"github.com/n8ntrace/n8ntrace/internal/safetext"
)

const (
	truncatedInput  = "n8n.truncated.input"
	truncatedOutput = "n8n.truncated.output"
)

// truncationFlags says which flag a span gets when one of these attributes is cut.
var truncationFlags = map[string]string{
	"langfuse.observation.input": truncatedInput, "n8n.input": truncatedInput, "gen_ai.input.messages": truncatedInput,
	"langfuse.observation.output": truncatedOutput, "n8n.output": truncatedOutput, "gen_ai.output.messages": truncatedOutput,
}

// cutSpan shortens the longest texts of an encoded span until it has at most maxBytes. Texts as short as a model's
// usage are never cut; if that is not enough, events, links and at last attributes go.
func cutSpan(field []byte, maxBytes int, v vocabulary) []byte {
	const shortest, roomForFlags = 200, 160
	span := &tracepb.Span{}
	if proto.Unmarshal(spanOf(field), span) != nil {
		return field
	}
	maxBytes -= roomForFlags

	texts, excess := textsOf(span), len(field)-maxBytes
	length := shortest + sort.Search(len(field), func(n int) bool {
		saved := 0
		for _, text := range texts {
			saved += max(0, len(*text)-(shortest+n+1))
		}
		return saved < excess
	})
	var flags []string
	for _, a := range span.Attributes {
		if flag := truncationFlags[a.Key]; flag != "" && len(a.Value.GetStringValue()) > length {
			flags = append(flags, v.metadataPrefix()+flag)
		}
	}
	for _, text := range texts {
		*text = safetext.CutBytes(*text, length)
	}
	if proto.Size(span) > maxBytes {
		span.Events, span.Links = nil, nil
		dropLargestAttributes(span, maxBytes)
	}
	for _, flag := range flags {
		if !slices.ContainsFunc(span.Attributes, func(a *commonpb.KeyValue) bool { return a.Key == flag }) {
			span.Attributes = append(span.Attributes, &commonpb.KeyValue{
				Key: flag, Value: &commonpb.AnyValue{Value: &commonpb.AnyValue_BoolValue{BoolValue: true}},
			})
		}
	}

	message, err := proto.MarshalOptions{Deterministic: true}.Marshal(span)
	if err != nil {
		return field
	}
	var w wire
	w.bytes(scopeSpansSpans, message)
	return w.b
}

func textsOf(span *tracepb.Span) []*string {
	texts := []*string{&span.Name}
	if span.Status != nil {
		texts = append(texts, &span.Status.Message)
	}
	attributes := span.Attributes
	for _, event := range span.Events {
		attributes = slices.Concat(attributes, event.Attributes)
	}
	for _, a := range attributes {
		if value, ok := a.Value.GetValue().(*commonpb.AnyValue_StringValue); ok {
			texts = append(texts, &value.StringValue)
		}
	}
	return texts
}

func dropLargestAttributes(span *tracepb.Span, maxBytes int) {
	slices.SortStableFunc(span.Attributes, func(a, b *commonpb.KeyValue) int { return proto.Size(a) - proto.Size(b) })
	for size := proto.Size(span); size > maxBytes && len(span.Attributes) > 0; {
		last := len(span.Attributes) - 1
		size -= proto.Size(span.Attributes[last])
		span.Attributes = span.Attributes[:last]
	}
}
