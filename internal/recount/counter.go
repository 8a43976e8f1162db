// Package recount counts tokens where the provider's own counts were not kept. It is pure: the same texts, in the same
// order, always give the same counts.
package recount

import (
	"strings"
	"sync"

	"github.com/tiktoken-go/tokenizer/codec"

	"github.com/n8ntrace/n8ntrace/internal/memo"
	"github.com/n8ntrace/n8ntrace/internal/safetext"
)

// Count is a number of tokens.
type Count struct {
	N int64
	// Approximate is set when some of the text was measured by its length, and not tokenized.
	Approximate bool
}

// Add adds another count.
func (c *Count) Add(other Count) {
	c.N += other.N
	c.Approximate = c.Approximate || other.Approximate
}

// An encoding is one of OpenAI's vocabularies. It takes time and memory to load, so it waits for its first use.
type encoding struct {
	codec func() *codec.Codec
	known memo.Cache[string, int] // names, ids and tool lists come again in each call of an agent
}

var (
	chatEncoding      = encoding{codec: sync.OnceValue(codec.NewO200kBase), known: memo.Cache[string, int]{Limit: 1 << 20}}
	embeddingEncoding = encoding{codec: sync.OnceValue(codec.NewCl100kBase), known: memo.Cache[string, int]{Limit: 1 << 18}}
)

func (e *encoding) count(text string) int {
	n, ok := e.known.Get(text)
	if !ok {
		const entrySize = 80
		n, _ = e.codec().Count(text) // it fails only in a strict mode, or after a timeout, and neither is set
		e.known.Put(strings.Clone(text), n, entrySize+len(text))
	}
	return n
}

// maxTokenized is how many bytes of one trace are tokenized, which is far slower than all else that is done to them.
const maxTokenized = 256 << 10

// Counter counts the texts of one trace. The zero Counter is ready to use.
type Counter struct {
	bytes, tokens int // of what has been tokenized
	// counted keeps the texts that each call of an agent repeats from using up the limit.
	counted map[string]Count
}

// Text counts a text as a chat model does.
func (c *Counter) Text(text string) Count {
	n, ok := c.counted[text]
	if ok || text == "" {
		return n
	}
	if n = c.count(&chatEncoding, text); !n.Approximate {
		if c.counted == nil {
			c.counted = map[string]Count{}
		}
		c.counted[text] = n
	}
	return n
}

// Embedded counts a text that was sent to an embedding model. LangChain sends its line breaks as spaces.
func (c *Counter) Embedded(text string) Count {
	if c.bytes < maxTokenized {
		text = strings.ReplaceAll(text, "\n", " ")
	}
	return c.count(&embeddingEncoding, text)
}

// count takes what lies past the limit to have as many tokens for each byte as what came before it.
func (c *Counter) count(e *encoding, text string) Count {
	var counted Count
	head := safetext.CutBytes(text, maxTokenized-c.bytes)
	if head != "" {
		n := e.count(head)
		c.bytes, c.tokens, counted.N = c.bytes+len(head), c.tokens+n, int64(n)
	}
	if rest := int64(len(text) - len(head)); rest > 0 {
		c.bytes = maxTokenized
		counted.Add(Count{N: (rest*int64(c.tokens) + maxTokenized - 1) / maxTokenized, Approximate: true})
	}
	return counted
}
