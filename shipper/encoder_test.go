package shipper_test

import (
	"net/http"
	"runtime"
	"strings"
	"testing"

	"github.com/n8ntrace/n8ntrace/internal/otlpread"
	. "github.com/n8ntrace/n8ntrace/internal/testkit"
	"github.com/n8ntrace/n8ntrace/models"
	"github.com/n8ntrace/n8ntrace/shipper"
)

func sharingTrace(spans int) *models.Trace {
	trace, shared := traceOf(1, spans, 0), strings.Repeat("x", 100_000)
	for i := range trace.Spans {
		trace.Spans[i].Input = models.Payload{Before: `{"data":"`, Text: shared, After: `"}`}
	}
	return trace
}

func TestALargeTraceIsNotKeptEncoded(t *testing.T) {
	encoder, trace := shipper.NewEncoder(shipper.Options{}), sharingTrace(250)
	var before, after runtime.MemStats
	runtime.GC()
	runtime.ReadMemStats(&before)
	encoded := encoder.Encode(trace)
	runtime.GC()
	runtime.ReadMemStats(&after)
	if kept := int64(after.HeapAlloc) - int64(before.HeapAlloc); encoded.Size() < 25_000_000 || kept > 2_000_000 {
		t.Errorf("a trace of %d bytes keeps %d in memory", encoded.Size(), kept)
	}

	clear(trace.Spans)
	small := encoder.Encode(sharingTrace(3))
	for i := range small.Len() {
		Equal(t, "a span, beside that of a small trace", string(encoded.Span(i)), string(small.Span(i)))
	}
}

func TestALargeTraceArrivesWholeInRequestsThatFit(t *testing.T) {
	t.Parallel()
	const maxBytes = 1_000_000
	r := newRig(t, shipper.Options{MaxRequestBytes: maxBytes}, Accept)
	trace := sharingTrace(60)
	Must(t, r.Ship(r.encoder.Encode(trace), 5))
	Must(t, r.Flush())
	for _, request := range r.Requests() {
		if len(request.Body) > maxBytes {
			t.Errorf("a request has %d bytes", len(request.Body))
		}
	}
	Equal(t, "spans", len(r.Traces()[1]), 55)
	for i, span := range r.Traces()[1] {
		want := trace.Spans[5+i]
		Equal(t, "a span", []string{span.ID, span.Attributes.Text("langfuse.observation.input")}, []string{want.ID.String(), want.Input.Whole()})
	}
}

func TestACompressedRequestThatIsSplitLosesNothing(t *testing.T) {
	t.Parallel()
	r := newRig(t, shipper.Options{Gzip: true}, answering(http.StatusRequestEntityTooLarge, func(r *Request) bool { return len(r.Executions()) > 1 }))
	var encoded []*shipper.Encoded
	for sent := range 4 {
		encoded = append(encoded, r.encoder.Encode(traceOf(int64(sent+1), 5, 100*sent)))
		Must(t, r.Ship(encoded[sent], sent))
	}
	Must(t, r.Flush())
	for sent, trace := range encoded {
		spans, err := otlpread.Decode(trace)
		Must(t, err)
		Equal(t, "spans", r.Traces()[int64(sent+1)], spans[sent:])
	}
}
