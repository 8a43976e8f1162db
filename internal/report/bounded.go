package report

import (
	"crypto/sha256"
	"fmt"
	"strings"

	"github.com/n8ntrace/n8ntrace/internal/safetext"
)

const (
	maxGroups   = 10_000
	longestText = 300 // bytes of a key, a name or a message
	otherName   = "other"
)

// A groupKey tells groups apart. Most use only its first part.
type groupKey [3]string

// A bounded is a map that has room for maxGroups keys. All later keys share one value.
type bounded[V any] struct {
	byKey  map[groupKey]*V
	values []*V // in the order in which they were first seen
	other  *V
}

// get returns a key's value, and whether the caller must name it because the key is new.
func (b *bounded[V]) get(key groupKey) (value *V, isNew bool) {
	for i := range key {
		key[i] = shorten(key[i])
	}
	if value, ok := b.byKey[key]; ok {
		return value, false
	}
	if len(b.values) >= maxGroups {
		if b.other == nil {
			b.other = new(V)
		}
		return b.other, false
	}
	if b.byKey == nil {
		b.byKey = map[groupKey]*V{}
	}
	for i := range key {
		key[i] = strings.Clone(key[i])
	}
	value = new(V)
	b.byKey[key], b.values = value, append(b.values, value)
	return value, true
}

// shorten ends a long text with a digest of the whole, so that two which begin alike stay apart.
func shorten(text string) string {
	if len(text) <= longestText {
		return text
	}
	digest := sha256.Sum256([]byte(text))
	end := fmt.Sprintf("…%x", digest[:4])
	return safetext.CutBytes(text, longestText-len(end)) + end
}

// keep returns a short copy of a trace's text, which may be a part of a large row.
func keep(text string) string { return strings.Clone(shorten(text)) }
