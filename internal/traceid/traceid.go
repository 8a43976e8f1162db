// Package traceid derives the ids of traces and spans. The same record always gets the same ids, so nothing here can
// ever change. It is pure.
package traceid

import (
	"crypto/sha1"
	"crypto/sha256"
	"strconv"

	"github.com/google/uuid"

	"github.com/n8ntrace/n8ntrace/models"
)

// namespace is part of every id ever sent.
var namespace = uuid.NewSHA1(uuid.NameSpaceDNS, []byte("n8n-langfuse-shipper-span"))

// Instance is the name that keeps the ids of several n8n databases apart. It may be empty.
type Instance string

// Execution returns the id of an execution's trace. It spells the decimal id in hex digits, so that people can find the
// trace by eye.
func (i Instance) Execution(execution int64) (id models.TraceID) {
	for at := len(id) - 1; execution > 0; at, execution = at-1, execution/100 {
		id[at] = byte(execution/10%10<<4 | execution%10)
	}
	if i != "" {
		sum := sha256.Sum256([]byte(i))
		copy(id[:6], sum[:])
	}
	return id
}

// Keyed returns the id of the trace that has a key, as in models.Trace.
func (i Instance) Keyed(key string) models.TraceID {
	return i.uuid5(key)
}

// Span returns the id of a named span of a record. The record is an execution's id in decimal, or a key.
func (i Instance) Span(record, name string) models.SpanID {
	id := i.uuid5(record, ":", name)
	return models.SpanID(id[:8])
}

// Root returns the id of a record's root span.
func (i Instance) Root(record string) models.SpanID { return i.Span(record, "root") }

// ExecutionLink points at the root of an execution's trace.
func (i Instance) ExecutionLink(execution int64) models.Link {
	return models.Link{TraceID: i.Execution(execution), SpanID: i.Root(strconv.FormatInt(execution, 10))}
}

// KeyedLink points at the root of the trace that has a key.
func (i Instance) KeyedLink(key string) models.Link {
	return models.Link{TraceID: i.Keyed(key), SpanID: i.Root(key)}
}

// uuid5 is uuid.NewSHA1 of the instance and the parts. It allocates nothing, as it runs for every span.
func (i Instance) uuid5(parts ...string) [16]byte {
	seed := append(make([]byte, 0, 160), namespace[:]...)
	if i != "" {
		seed = append(append(seed, i...), '/')
	}
	for _, part := range parts {
		seed = append(seed, part...)
	}
	sum := sha1.Sum(seed)
	sum[6] = sum[6]&0x0f | 0x50 // the version
	sum[8] = sum[8]&0x3f | 0x80 // the variant
	return [16]byte(sum[:16])
}

// What the keys of each kind of record begin with.
const (
	AssistantPrefix = "assistant:"
	AgentPrefix     = "agent:"
)

// AssistantKey returns the key of an assistant run's trace, counting the run's traces from 0.
func AssistantKey(runID string, n int) string { return AssistantPrefix + runID + ":" + strconv.Itoa(n) }

// AgentKey returns the key of an agent's turn.
func AgentKey(turnID string) string { return AgentPrefix + turnID }
