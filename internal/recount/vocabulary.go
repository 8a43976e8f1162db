package recount

import (
	"strings"

	"github.com/n8ntrace/n8ntrace/internal/bpe"
	"github.com/n8ntrace/n8ntrace/internal/memo"
)

// A vocabulary counts tokens, and remembers its last long texts: the executions of a workflow share their system prompt,
// and those of a chat their history.
type vocabulary struct {
	encoding bpe.Encoding
	recent   memo.Cache[string, int]
}

var chatVocabulary, embeddingVocabulary = newVocabulary(bpe.O200k()), newVocabulary(bpe.Cl100k())

func newVocabulary(encoding bpe.Encoding) *vocabulary {
	const recentBytes = 2 << 20
	return &vocabulary{encoding: encoding, recent: memo.Cache[string, int]{Limit: recentBytes}}
}

func (v *vocabulary) count(text string) int {
	const shortestKept, overhead = 64, 100
	if len(text) < shortestKept {
		return v.encoding.Count(text)
	}
	n, ok := v.recent.Get(text)
	if !ok {
		n = v.encoding.Count(text)
		v.recent.Put(strings.Clone(text), n, len(text)+overhead) // it may be part of a large row, which must not be kept
	}
	return n
}
