package otlpread

import (
	"bytes"
	"io"

	"github.com/klauspost/compress/gzip"
	collectorpb "go.opentelemetry.io/proto/otlp/collector/trace/v1"
	"google.golang.org/protobuf/proto"
)

// ReadRequest decodes the protobuf body of an HTTP request, and returns it uncompressed as well.
func ReadRequest(body []byte, contentEncoding string) (*collectorpb.ExportTraceServiceRequest, []byte, error) {
	if contentEncoding == "gzip" {
		reader, err := gzip.NewReader(bytes.NewReader(body))
		if err == nil {
			body, err = io.ReadAll(reader)
		}
		if err != nil {
			return nil, nil, err
		}
	}
	request := &collectorpb.ExportTraceServiceRequest{}
	return request, body, proto.Unmarshal(body, request)
}
