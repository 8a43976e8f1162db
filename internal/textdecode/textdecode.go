// Package textdecode reads text files as people save them: UTF-8 or UTF-16, with or without a byte-order mark.
package textdecode

import (
	"bufio"
	"bytes"
	"io"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"
)

// NewReader returns r's text as UTF-8.
func NewReader(r io.Reader) io.Reader {
	buffered := bufio.NewReader(r)
	var fallback transform.Transformer = transform.Nop
	// The files read here start with an ASCII character, which UTF-16 pads with a zero.
	if start, _ := buffered.Peek(2); len(start) == 2 && start[0] != 0 && start[1] == 0 {
		fallback = unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM).NewDecoder()
	} else if len(start) == 2 && start[0] == 0 && start[1] != 0 {
		fallback = unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM).NewDecoder()
	}
	return transform.NewReader(buffered, unicode.BOMOverride(fallback))
}

// String returns a file's content as UTF-8.
func String(content []byte) string {
	text, _ := io.ReadAll(NewReader(bytes.NewReader(content))) // the decoders replace what they cannot read
	return string(text)
}

// IsGarbled reports whether text has characters of a legacy code page. Nothing says which, so they cannot be read.
func IsGarbled(text string) bool {
	return strings.ContainsRune(text, utf8.RuneError) // which also finds bytes that are not UTF-8
}
