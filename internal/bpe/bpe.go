// Package bpe counts tokens in two of OpenAI's byte-pair encodings. It exists to save memory: github.com/tiktoken-go/tokenizer
// gives the same counts, but first loads its vocabularies into maps of tens of megabytes. This package reads its tables where
// they lie in the binary.
//
// The vocabularies are those of OpenAI's tiktoken, under the MIT licence in tables/LICENSE.tiktoken.
package bpe

import (
	_ "embed" // for the tables
	"unicode/utf8"
)

//go:generate go run generate.go

var (
	//go:embed tables/o200k_base.tokens.bin
	o200kTokens string
	//go:embed tables/o200k_base.offsets.bin
	o200kOffsets string
	//go:embed tables/o200k_base.index.bin
	o200kIndex string

	//go:embed tables/cl100k_base.tokens.bin
	cl100kTokens string
	//go:embed tables/cl100k_base.offsets.bin
	cl100kOffsets string
	//go:embed tables/cl100k_base.index.bin
	cl100kIndex string
)

// Encoding is a vocabulary, with its way to split a text into pieces. No token spans two pieces.
type Encoding struct {
	table      Table
	firstPiece func(text string) (length int)
}

// O200k returns o200k_base, the encoding of OpenAI's chat models.
func O200k() Encoding {
	return Encoding{Table{o200kTokens, o200kOffsets, o200kIndex}, o200kPiece}
}

// Cl100k returns cl100k_base, the encoding of OpenAI's embedding models.
func Cl100k() Encoding {
	return Encoding{Table{cl100kTokens, cl100kOffsets, cl100kIndex}, cl100kPiece}
}

// Count returns the number of tokens in a text. Each byte that is not valid UTF-8 is read as U+FFFD, and special tokens
// such as <|endoftext|> are read as ordinary text.
func (e Encoding) Count(text string) int {
	if !utf8.ValidString(text) {
		text = string([]rune(text))
	}
	count := 0
	for text != "" {
		if text[0] == del {
			text = text[1:]
			continue
		}
		n := e.firstPiece(text)
		count += countPiece(&e.table, text[:n])
		text = text[n:]
	}
	return count
}
