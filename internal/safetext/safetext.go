// Package safetext cuts and cleans text.
package safetext

import (
	"strings"
	"unicode"
	"unicode/utf8"
)

// CutBytes returns the longest start of text that has at most n bytes and ends between characters.
func CutBytes(text string, n int) string {
	if len(text) <= n {
		return text
	}
	for n > 0 && !utf8.RuneStart(text[n]) {
		n--
	}
	return text[:max(n, 0)]
}

// CutChars returns the first n characters of text.
func CutChars(text string, n int) string {
	if len(text) <= n {
		return text
	}
	for i := range text {
		if n == 0 {
			return text[:i]
		}
		n--
	}
	return text
}

// SkipEscape returns where a word that seems to start at i really does. In escaped text, the rest of \n or %20 runs
// into the word after it.
func SkipEscape(text string, i int) int {
	switch {
	case i == 0:
	case text[i-1] == '\\' && (text[i] == 'n' || text[i] == 'r' || text[i] == 't'):
		return i + 1
	case text[i-1] == '%' && '0' <= text[i] && text[i] <= '9':
		return min(i+2, len(text))
	}
	return i
}

// Valid replaces what is not UTF-8.
func Valid(text string) string {
	if utf8.ValidString(text) {
		return text
	}
	return strings.ToValidUTF8(text, "\uFFFD")
}

// Printable makes text safe for one line of a terminal: control characters, and those that reorder text, become spaces.
func Printable(text string) string {
	return strings.Map(func(r rune) rune {
		if unicode.In(r, unicode.Cc, unicode.Bidi_Control, unicode.Zl, unicode.Zp) {
			return ' '
		}
		return r
	}, text)
}
