package shipper

import (
	"slices"

	"google.golang.org/protobuf/encoding/protowire"

	"github.com/n8ntrace/n8ntrace/models"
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

// wire writes protobuf directly. Building the generated structs costs four allocations an attribute, and spans are
// mostly attributes.
type wire struct{ b []byte }

func (w *wire) tag(field protowire.Number, kind protowire.Type) {
	w.b = append(w.b, byte(field)<<3|byte(kind)) // every field here is below 16
}

func (w *wire) header(field protowire.Number, length int) {
	w.tag(field, protowire.BytesType)
	w.b = protowire.AppendVarint(w.b, uint64(length))
}

func (w *wire) bytes(field protowire.Number, value []byte) {
	w.header(field, len(value))
	w.b = append(w.b, value...)
}

func (w *wire) string(field protowire.Number, value string) {
	w.header(field, len(value))
	w.b = append(w.b, value...)
}

func (w *wire) varint(field protowire.Number, value uint64) {
	w.tag(field, protowire.VarintType)
	w.b = protowire.AppendVarint(w.b, value)
}

func (w *wire) fixed64(field protowire.Number, value int64) {
	w.tag(field, protowire.Fixed64Type)
	w.b = protowire.AppendFixed64(w.b, uint64(value))
}

// open starts a message of unknown length, leaving the two bytes that a span's length most often takes.
func (w *wire) open(field protowire.Number) (start int) {
	w.tag(field, protowire.BytesType)
	w.b = append(w.b, 0, 0)
	return len(w.b)
}

func (w *wire) close(start int) {
	var length [10]byte
	w.b = slices.Replace(w.b, start-2, start, protowire.AppendVarint(length[:0], uint64(len(w.b)-start))...)
}

// key starts an attribute whose encoded value has so many bytes. The name comes in two parts to spare joining them.
func (w *wire) key(field protowire.Number, prefix, name string, valueSize int) {
	keySize := len(prefix) + len(name)
	w.header(field, 2+protowire.SizeBytes(keySize)+protowire.SizeBytes(valueSize))
	w.header(keyValueKey, keySize)
	w.b = append(append(w.b, prefix...), name...)
	w.header(keyValueValue, valueSize)
}

func (w *wire) textIn(field protowire.Number, prefix, name, value string) {
	w.key(field, prefix, name, 1+protowire.SizeBytes(len(value)))
	w.string(valueString, value)
}

// text writes a span attribute, unless it is empty.
func (w *wire) text(name, value string) {
	if value != "" {
		w.textIn(spanAttributes, "", name, value)
	}
}

// payload writes a span attribute, unless it is empty, without joining the payload's parts first.
func (w *wire) payload(name string, p models.Payload) {
	if size := len(p.Before) + len(p.Text) + len(p.After); size > 0 {
		w.key(spanAttributes, "", name, 1+protowire.SizeBytes(size))
		w.header(valueString, size)
		w.b = append(append(append(w.b, p.Before...), p.Text...), p.After...)
	}
}

func (w *wire) int(prefix, name string, value int64) {
	w.key(spanAttributes, prefix, name, 1+protowire.SizeVarint(uint64(value)))
	w.varint(valueInt, uint64(value))
}

func (w *wire) flag(prefix, name string) {
	w.key(spanAttributes, prefix, name, 2)
	w.varint(valueBool, 1)
}

func (w *wire) list(name string, values []string) {
	if len(values) == 0 {
		return
	}
	size := 0
	for _, value := range values {
		size += 1 + protowire.SizeBytes(1+protowire.SizeBytes(len(value)))
	}
	w.key(spanAttributes, "", name, 1+protowire.SizeBytes(size))
	w.header(valueArray, size)
	for _, value := range values {
		w.header(arrayValues, 1+protowire.SizeBytes(len(value)))
		w.string(valueString, value)
	}
}
