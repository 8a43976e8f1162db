package shipper

import (
	"bytes"
	"fmt"
	"io"
	"slices"
	"sync"

	"github.com/klauspost/compress/gzip"

	"github.com/n8ntrace/n8ntrace/internal/otlpwrite"
)

// A request is made once, and sent as often as it takes.
type request struct {
	body  [][]byte // in pieces, as it goes on the wire
	parts int      // one for each trace; a request without any is empty
	bytes int      // how much of the room for traces they take

	traces []*outgoing // those to report on
	// gaps is set if the body is compressed protobuf. It has the size of what comes before each part there.
	gaps []int
}

func (c *client) newRequest(parts [][]byte, traces []*outgoing) (request, error) {
	r := request{body: c.envelope.Wrap(parts), parts: len(parts), bytes: sizeOf(parts) + len(parts)*c.envelope.PerTrace, traces: traces}
	switch {
	case c.opts.Protocol == "http/json":
		json, err := otlpwrite.AsJSON(slices.Concat(r.body...))
		if err != nil {
			return r, fmt.Errorf("a request cannot be written as JSON: %w; set OTEL_EXPORTER_OTLP_PROTOCOL=http/protobuf", err)
		}
		if r.body = [][]byte{json}; c.opts.Gzip {
			r.body = compress(r.body)
		}
	case c.opts.Gzip && c.opts.Protocol != "grpc": // which compresses by itself
		for pair := range slices.Chunk(r.body, 2) {
			r.gaps = append(r.gaps, len(pair[0]))
		}
		r.body = compress(r.body)
	}
	return r, nil
}

// dropPlainSpans frees the spans of a request's traces where its compressed body has them too, in a fraction of the
// memory. The requests that wait for a slow backend are most of what a run holds.
func (r request) dropPlainSpans() {
	if r.gaps != nil {
		for _, t := range r.traces {
			t.data = nil
		}
	}
}

// restorePlainSpans undoes dropPlainSpans, for traces that must go in other requests after all.
func (r request) restorePlainSpans() error {
	if r.gaps == nil {
		return nil
	}
	plain, err := gzip.NewReader(bytes.NewReader(r.body[0]))
	if err != nil {
		return err
	}
	for i, t := range r.traces {
		if _, err := io.CopyN(io.Discard, plain, int64(r.gaps[i])); err != nil {
			return err
		}
		t.data = make([]byte, t.Size())
		if _, err := io.ReadFull(plain, t.data[t.offset(t.sent):]); err != nil {
			return err
		}
	}
	return nil
}

func sizeOf(pieces [][]byte) (size int) {
	for _, piece := range pieces {
		size += len(piece)
	}
	return size
}

var compressors = sync.Pool{New: func() any {
	w, _ := gzip.NewWriterLevel(nil, gzip.BestSpeed)
	return w
}}

// compress returns a single piece.
func compress(pieces [][]byte) [][]byte {
	const usualRatio = 8
	compressed := bytes.NewBuffer(make([]byte, 0, sizeOf(pieces)/usualRatio))
	w := compressors.Get().(*gzip.Writer)
	defer compressors.Put(w)
	w.Reset(compressed)
	for _, piece := range pieces {
		_, _ = w.Write(piece) // to memory
	}
	_ = w.Close()
	return [][]byte{compressed.Bytes()}
}
