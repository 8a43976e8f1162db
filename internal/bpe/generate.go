//go:build ignore

// This program writes the tables from the vocabularies of github.com/tiktoken-go/tokenizer.
package main

import (
	"log"
	"os"
	"path/filepath"

	"github.com/tiktoken-go/tokenizer/codec"

	"github.com/n8ntrace/n8ntrace/internal/bpe"
)

func main() {
	for _, c := range []*codec.Codec{codec.NewO200kBase(), codec.NewCl100kBase()} {
		table := bpe.NewTable(vocabulary(c))
		for part, content := range map[string]string{"tokens": table.Tokens, "offsets": table.Offsets, "index": table.Index} {
			path := filepath.Join("tables", c.GetName()+"."+part+".bin")
			if err := os.WriteFile(path, []byte(content), 0o644); err != nil {
				log.Fatal(err)
			}
		}
	}
}

// vocabulary returns the tokens in order of rank. The first rank that does not decode is past the last token.
func vocabulary(c *codec.Codec) []string {
	var tokens []string
	for {
		token, err := c.Decode([]uint{uint(len(tokens))})
		if err != nil {
			return tokens
		}
		tokens = append(tokens, token)
	}
}
