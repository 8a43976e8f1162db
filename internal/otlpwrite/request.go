package otlpwrite

import (
	"maps"
	"slices"

	"google.golang.org/protobuf/encoding/protowire"

	"github.com/n8ntrace/n8ntrace/internal/buildinfo"
	"github.com/n8ntrace/n8ntrace/internal/safetext"
	"github.com/n8ntrace/n8ntrace/models"
)

// An Envelope is what a request holds besides spans.
type Envelope struct {
	// It takes at most PerRequest bytes, and PerTrace more for each trace.
	PerRequest, PerTrace int

	resource, scope []byte // each an encoded field
}

// NewEnvelope returns the Envelope for a resource with these attributes.
func NewEnvelope(resourceAttrs map[string]string) Envelope {
	all := map[string]string{"service.name": "n8n"}
	maps.Copy(all, resourceAttrs)
	delete(all, "")
	attributes := Writer{attributesField: resourceAttributes}
	for _, key := range slices.Sorted(maps.Keys(all)) {
		attributes.Attribute("", models.Attribute{Key: safetext.Valid(key), Text: safetext.Valid(all[key])})
	}
	var resource, scope Writer
	resource.bytes(resourceSpansResource, attributes.Buffer)

	start := scope.open(scopeSpansScope)
	scope.string(scopeName, "n8ntrace")
	scope.string(scopeVersion, buildinfo.Version())
	scope.close(start)

	// Tags and lengths; the scope's allowance is fixed so that a longer version does not move where fields are cut.
	const framing, scopeAllowance = 16, 96
	return Envelope{
		PerRequest: len(attributes.Buffer) + framing, PerTrace: max(scopeAllowance, len(scope.Buffer)+framing),
		resource: resource.Buffer, scope: scope.Buffer,
	}
}

// Wrap takes the spans of each trace, and returns the pieces of a request's body: for each of those parts, what goes
// before it and then the part itself. So spans are not copied to be sent.
//
// A request without spans still has a resource and a scope. Langfuse answers a wholly empty one without trying its
// storage, which would tell nothing of its health, and MLflow refuses it.
func (e Envelope) Wrap(parts [][]byte) [][]byte {
	if len(parts) == 0 {
		parts = [][]byte{nil}
	}
	size := len(e.resource)
	for _, part := range parts {
		size += 1 + protowire.SizeBytes(len(e.scope)+len(part))
	}
	w := Writer{Buffer: make([]byte, 0, e.PerRequest+len(parts)*e.PerTrace)}
	w.header(requestResourceSpans, size)
	w.Buffer = append(w.Buffer, e.resource...)

	body := make([][]byte, 0, 2*len(parts))
	for _, part := range parts {
		w.header(resourceSpansScopes, len(e.scope)+len(part))
		w.Buffer = append(w.Buffer, e.scope...)
		body = append(body, w.Buffer, part)
		w.Buffer = w.Buffer[len(w.Buffer):]
	}
	return body
}
