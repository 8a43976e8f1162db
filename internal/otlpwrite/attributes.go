package otlpwrite

import (
	"cmp"
	"math"

	"google.golang.org/protobuf/encoding/protowire"

	"github.com/n8ntrace/n8ntrace/models"
)

// key starts an attribute whose encoded value has so many bytes. The name comes in two parts to spare joining them.
func (w *Writer) key(prefix, name string, valueSize int) {
	keySize := len(prefix) + len(name)
	w.header(cmp.Or(w.attributesField, spanAttributes), 2+protowire.SizeBytes(keySize)+protowire.SizeBytes(valueSize))
	w.header(keyValueKey, keySize)
	w.Buffer = append(append(w.Buffer, prefix...), name...)
	w.header(keyValueValue, valueSize)
}

// Text writes an attribute whose value is the parts together, unless that is empty.
func (w *Writer) Text(name string, parts ...string) {
	size := 0
	for _, part := range parts {
		size += len(part)
	}
	if size == 0 {
		return
	}
	w.key("", name, 1+protowire.SizeBytes(size))
	w.header(valueString, size)
	for _, part := range parts {
		w.Buffer = append(w.Buffer, part...)
	}
}

// Bytes is Text for a value that was built as bytes.
func (w *Writer) Bytes(name string, text []byte) {
	if len(text) > 0 {
		w.key("", name, 1+protowire.SizeBytes(len(text)))
		w.bytes(valueString, text)
	}
}

// Payload writes a payload's whole text, unless it is empty.
func (w *Writer) Payload(name string, p models.Payload) { w.Text(name, p.Before, p.Text, p.After) }

// Int writes a whole number.
func (w *Writer) Int(name string, value int64) {
	w.Attribute("", models.Attribute{Key: name, Kind: models.IntAttribute, Int: value})
}

// Count writes a number of tokens, if it is known.
func (w *Writer) Count(name string, count models.Count) {
	if count.Known {
		w.Int(name, count.N)
	}
}

// Float writes a number with a fraction.
func (w *Writer) Float(name string, value float64) {
	w.key("", name, 9)
	w.fixed64(valueDouble, math.Float64bits(value))
}

// Flag writes the value true.
func (w *Writer) Flag(name string) {
	w.Attribute("", models.Attribute{Key: name, Kind: models.FlagAttribute})
}

// Attribute writes a metadata entry, even an empty one, with a prefix before its key.
func (w *Writer) Attribute(prefix string, a models.Attribute) {
	switch a.Kind {
	case models.IntAttribute:
		w.key(prefix, a.Key, 1+protowire.SizeVarint(uint64(a.Int)))
		w.varint(valueInt, uint64(a.Int))
	case models.FlagAttribute:
		w.key(prefix, a.Key, 2)
		w.varint(valueBool, 1)
	default:
		w.key(prefix, a.Key, 1+protowire.SizeBytes(len(a.Text)))
		w.string(valueString, a.Text)
	}
}

// List writes a list of texts, unless it is empty.
func (w *Writer) List(name string, values ...string) {
	if len(values) == 0 {
		return
	}
	size := 0
	for _, value := range values {
		size += 1 + protowire.SizeBytes(1+protowire.SizeBytes(len(value)))
	}
	w.key("", name, 1+protowire.SizeBytes(size))
	w.header(valueArray, size)
	for _, value := range values {
		w.header(arrayValues, 1+protowire.SizeBytes(len(value)))
		w.string(valueString, value)
	}
}
