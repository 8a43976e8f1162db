package otlpwrite

import (
	"encoding/base64"
	"fmt"

	collectorpb "go.opentelemetry.io/proto/otlp/collector/trace/v1"
	"google.golang.org/protobuf/encoding/protojson"
	"google.golang.org/protobuf/proto"
)

// AsJSON turns a protobuf request into OTLP's JSON, which is protobuf's own but for numbered enums and ids in hex.
func AsJSON(body []byte) ([]byte, error) {
	var request collectorpb.ExportTraceServiceRequest
	if err := proto.Unmarshal(body, &request); err != nil {
		return nil, err
	}
	for _, scope := range request.ResourceSpans[0].ScopeSpans {
		for _, span := range scope.Spans {
			printAsHex(&span.TraceId, &span.SpanId, &span.ParentSpanId)
			for _, link := range span.Links {
				printAsHex(&link.TraceId, &link.SpanId)
			}
		}
	}
	return protojson.MarshalOptions{UseEnumNumbers: true}.Marshal(&request)
}

// printAsHex replaces each id by the bytes whose base64, which is what protojson prints, spells the id in hex.
func printAsHex(ids ...*[]byte) {
	for _, id := range ids {
		*id, _ = base64.StdEncoding.DecodeString(fmt.Sprintf("%X", *id)) // 16 or 32 hex digits are always base64
	}
}
