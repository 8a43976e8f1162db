// Package recount counts tokens where the provider's own counts were not kept. It is pure: the same texts, in the same
// order, always give the same counts.
package recount

import (
	"strings"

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

// maxTokenized is how many bytes of one trace are tokenized, which is slower than all else that is done to them.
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
	if n = c.count(chatVocabulary, text); !n.Approximate {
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
	return c.count(embeddingVocabulary, text)
}

// count takes what lies past the limit to have as many tokens for each byte as what came before it.
func (c *Counter) count(v *vocabulary, text string) Count {
	var counted Count
	head := safetext.CutBytes(text, maxTokenized-c.bytes)
	if head != "" {
		n := v.count(head)
		c.bytes, c.tokens, counted.N = c.bytes+len(head), c.tokens+n, int64(n)
	}
	if rest := int64(len(text) - len(head)); rest > 0 {
		c.bytes = maxTokenized
		counted.Add(Count{N: (rest*int64(c.tokens) + maxTokenized - 1) / maxTokenized, Approximate: true})
	}
	return counted
}
