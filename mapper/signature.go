package mapper

import (
	"crypto/sha256"
	"encoding/hex"
	"slices"

	"github.com/n8ntrace/n8ntrace/internal/chat"
)

// A prefixSigner gives equal signatures to calls that start with the same system prompt and tools, which a provider can
// cache. It remembers the last, which an agent's next call shares.
type prefixSigner struct {
	system           []chat.Message
	tools, signature string
}

func (s *prefixSigner) sign(e *chat.Exchange, tools string) string {
	var system []chat.Message
	for i := 0; e != nil && i < len(e.Prompt) && e.Prompt[i].Role == chat.System; i++ {
		system = e.Prompt[:i+1]
	}
	if s.signature != "" && tools == s.tools && slices.EqualFunc(system, s.system, func(a, b chat.Message) bool { return a.Text == b.Text }) {
		return s.signature
	}

	hash := sha256.New()
	var chunk [512]byte // spares a copy of each whole text
	write := func(text string) {
		for text != "" {
			n := copy(chunk[:], text)
			hash.Write(chunk[:n])
			text = text[n:]
		}
	}
	for i := range system {
		write(system[i].Text)
		write("\n")
	}
	write(tools)
	*s = prefixSigner{system, tools, hex.EncodeToString(hash.Sum(chunk[:0])[:5])}
	return s.signature
}
