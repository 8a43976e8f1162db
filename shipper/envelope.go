package shipper

import (
	"maps"
	"slices"

	"google.golang.org/protobuf/encoding/protowire"

	"github.com/n8ntrace/n8ntrace/internal/buildinfo"
	"github.com/n8ntrace/n8ntrace/internal/safetext"
)

// An envelope is what a request holds besides spans.
type envelope struct {
	resource, scope []byte // each an encoded field
	// room is what a request has left for traces, each of which takes perTrace bytes more than its spans.
	room, perTrace int
}

func newEnvelope(opts Options) envelope {
	attributes := map[string]string{"service.name": "n8n"}
	maps.Copy(attributes, opts.Resource)
	delete(attributes, "")
	var content, resource, scope wire
	for _, key := range slices.Sorted(maps.Keys(attributes)) {
		content.textIn(resourceAttributes, "", safetext.Valid(key), safetext.Valid(attributes[key]))
	}
	resource.bytes(resourceSpansResource, content.b)

	start := scope.open(scopeSpansScope)
	scope.string(scopeName, "n8ntrace")
	scope.string(scopeVersion, buildinfo.Version())
	scope.close(start)

	// Tags and lengths; the scope's allowance is fixed so that a longer version does not move where fields are cut.
	const framing, scopeAllowance = 16, 96
	return envelope{
		resource: resource.b, scope: scope.b,
		room: opts.MaxRequestBytes - len(content.b) - framing, perTrace: max(scopeAllowance, len(scope.b)+framing),
	}
}

// wrap returns the pieces of a request's body, among which are the parts themselves: spans are not copied to be sent.
//
// A request without spans still has a resource and a scope. Langfuse answers a wholly empty one without trying its
// storage, which would tell nothing of its health, and MLflow refuses it.
func (e envelope) wrap(parts [][]byte) [][]byte {
	if len(parts) == 0 {
		parts = [][]byte{nil}
	}
	size := len(e.resource)
	for _, part := range parts {
		size += 1 + protowire.SizeBytes(len(e.scope)+len(part))
	}
	w := wire{b: make([]byte, 0, len(e.resource)+(len(parts)+1)*e.perTrace)}
	w.header(requestResourceSpans, size)
	w.b = append(w.b, e.resource...)

	body := make([][]byte, 0, 2*len(parts))
	for _, part := range parts {
		w.header(resourceSpansScopes, len(e.scope)+len(part))
		w.b = append(w.b, e.scope...)
		body, w.b = append(body, w.b, part), w.b[len(w.b):]
	}
	return body
}
