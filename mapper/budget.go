package mapper

import (
	"cmp"
	"math"

	"github.com/n8ntrace/n8ntrace/internal/jsondoc"
	"github.com/n8ntrace/n8ntrace/internal/payload"
	"github.com/n8ntrace/n8ntrace/internal/safetext"
	"github.com/n8ntrace/n8ntrace/models"
)

// A row stores a value once, however many runs have it, so its payloads can be any number of times its size. The limits
// here depend on the row's size alone, so that every machine cuts the same payloads.
const (
	// previewBytes is what is left of a copy that has no room.
	previewBytes = 200
	// worthTracking is the size from which a payload matters to memory.
	worthTracking = 1024
)

// A budget decides how much of each payload of a trace is kept. At first all of it is. Once the payloads fill their
// share of memory, each is kept only as far as it shows what no other has.
type budget struct {
	free     int // the bytes of memory left for any payload
	reserve  int // and, after those, for what is new
	repeats  int // the bytes that payloads which share another's memory may still add to what is sent
	maxBytes int // of one payload

	unmarked []writtenValue
	shown    jsondoc.Marks
}

type writtenValue struct {
	value models.Value
	bytes int
}

func newBudget(rowBytes, maxPayloadBytes int) budget {
	return budget{
		free: 16_000_000 + rowBytes/4, reserve: 4_000_000 + rowBytes, repeats: max(64_000_000, 64*rowBytes),
		maxBytes: cmp.Or(maxPayloadBytes, math.MaxInt),
	}
}

// limit returns how long a payload of a stored value may be. A payload that is all copy has the zero Value.
func (b *budget) limit(v models.Value) int {
	if b.free > 0 {
		return b.free + b.reserve
	}
	for _, written := range b.unmarked {
		b.mark(written.value, written.bytes, 0)
	}
	b.unmarked = nil
	return previewBytes + max(0, min(2*b.mark(v, b.maxBytes, 0), b.free+b.reserve))
}

// hold accounts for a payload that was written.
func (b *budget) hold(v models.Value, bytes int) {
	if b.free > 0 && bytes >= worthTracking {
		b.unmarked = append(b.unmarked, writtenValue{v, bytes})
	}
	b.free -= bytes
}

// repeat returns a payload that is shown once more: whole, or its start when too much has been repeated.
func (b *budget) repeat(p models.Payload) models.Payload {
	if b.repeats -= len(p.Text); b.repeats >= 0 || len(p.Text) <= previewBytes {
		return p
	}
	return models.Payload{Text: safetext.CutBytes(p.Text, previewBytes), Truncated: true}
}

// mark notes that the start of a value has been shown, and returns about how many bytes of that are new.
func (b *budget) mark(v models.Value, upTo, depth int) int {
	const punctuation, shortText = 4, 32 // short texts are equal by chance, and are no copies
	bytes := punctuation + jsondoc.Size(v)
	switch {
	case v.Len() == 0 && bytes <= shortText:
		return bytes
	case depth == payload.MaxDepth || !b.shown.Add(v):
		return 0
	}
	for _, item := range v.Items() {
		if bytes += b.mark(item, upTo-bytes, depth+1); bytes >= upTo {
			break
		}
	}
	for key, member := range v.Members() {
		if bytes += len(key) + b.mark(member, upTo-bytes, depth+1); bytes >= upTo {
			break
		}
	}
	return bytes
}
