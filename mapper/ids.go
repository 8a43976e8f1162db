package mapper

import (
	"crypto/sha256"
	"strconv"

	"github.com/google/uuid"

	"github.com/n8ntrace/n8ntrace/models"
)

// spanNamespace is part of every span id ever sent, so it can never change.
var spanNamespace = uuid.NewSHA1(uuid.NameSpaceDNS, []byte("n8n-langfuse-shipper-span"))

type ids struct{ instance string }

// trace spells the decimal id in hex digits, so that people can find an execution's trace by eye.
func (i ids) trace(execution int64) (id models.TraceID) {
	for at := len(id) - 1; execution > 0; at, execution = at-1, execution/100 {
		id[at] = byte(execution/10%10<<4 | execution%10)
	}
	if i.instance != "" {
		sum := sha256.Sum256([]byte(i.instance))
		copy(id[:6], sum[:])
	}
	return id
}

func (i ids) root(execution int64) models.SpanID { return i.span(execution, "root") }

func (i ids) run(execution int64, node string, index int) models.SpanID {
	return i.span(execution, node+":"+strconv.Itoa(index))
}

func (i ids) span(execution int64, name string) models.SpanID {
	seed := make([]byte, 0, 96)
	if i.instance != "" {
		seed = append(append(seed, i.instance...), '/')
	}
	seed = append(append(strconv.AppendInt(seed, execution, 10), ':'), name...)
	id := uuid.NewSHA1(spanNamespace, seed)
	return models.SpanID(id[:8])
}

// link points at the root of another execution's trace.
func (i ids) link(execution int64) models.Link {
	return models.Link{TraceID: i.trace(execution), SpanID: i.root(execution)}
}
