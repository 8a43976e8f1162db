// Package otlpwrite writes OTLP's protobuf directly. Building the generated structs costs four allocations an
// attribute, and spans are mostly attributes.
package otlpwrite

import (
	"slices"

	"google.golang.org/protobuf/encoding/protowire"
)

// Field numbers of OTLP's trace messages.
const (
	requestResourceSpans                       = 1
	resourceSpansResource, resourceSpansScopes = 1, 2
	resourceAttributes                         = 1
	scopeSpansScope, scopeSpansSpans           = 1, 2
	scopeName, scopeVersion                    = 1, 2

	spanTraceID, spanSpanID, spanParentID, spanName, spanKind = 1, 2, 4, 5, 6
	spanStart, spanEnd, spanAttributes                        = 7, 8, 9
	spanEvents, spanLinks, spanStatus                         = 11, 13, 15

	eventTime, eventName, eventAttributes = 1, 2, 3
	statusMessage, statusCode             = 2, 3

	keyValueKey, keyValueValue                                = 1, 2
	valueString, valueBool, valueInt, valueDouble, valueArray = 1, 2, 3, 4, 5
	arrayValues                                               = 1
)

// Writer appends spans to Buffer, as the "spans" fields of a ScopeSpans message.
type Writer struct {
	Buffer []byte
	// attributesField is where attributes go while an event or a resource is being written.
	attributesField protowire.Number
}

func (w *Writer) tag(field protowire.Number, kind protowire.Type) {
	w.Buffer = append(w.Buffer, byte(field)<<3|byte(kind)) // every field here is below 16
}

func (w *Writer) header(field protowire.Number, length int) {
	w.tag(field, protowire.BytesType)
	w.Buffer = protowire.AppendVarint(w.Buffer, uint64(length))
}

func (w *Writer) bytes(field protowire.Number, value []byte) {
	w.header(field, len(value))
	w.Buffer = append(w.Buffer, value...)
}

func (w *Writer) string(field protowire.Number, value string) {
	w.header(field, len(value))
	w.Buffer = append(w.Buffer, value...)
}

func (w *Writer) varint(field protowire.Number, value uint64) {
	w.tag(field, protowire.VarintType)
	w.Buffer = protowire.AppendVarint(w.Buffer, value)
}

func (w *Writer) fixed64(field protowire.Number, value uint64) {
	w.tag(field, protowire.Fixed64Type)
	w.Buffer = protowire.AppendFixed64(w.Buffer, value)
}

// open starts a message of unknown length, leaving the two bytes that a span's length most often takes.
func (w *Writer) open(field protowire.Number) (start int) {
	w.tag(field, protowire.BytesType)
	w.Buffer = append(w.Buffer, 0, 0)
	return len(w.Buffer)
}

func (w *Writer) close(start int) {
	var length [10]byte
	w.Buffer = slices.Replace(w.Buffer, start-2, start, protowire.AppendVarint(length[:0], uint64(len(w.Buffer)-start))...)
}
