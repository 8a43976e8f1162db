package bpe

import (
	"unicode"
	"unicode/utf8"
)

// A kind is a class of characters. Each is one bit, so that kinds can be joined into a set.
type kind uint8

const (
	upper kind = 1 << iota
	lower
	caseless // a letter
	mark
	digit
	lineBreak
	space // any other white space
	symbol

	noKind kind = 0
)

// del is the one character that belongs to no piece.
const del = 0x7f

// first returns the kind and the size of a text's first character.
func first(text string) (kind, int) {
	if text == "" {
		return noKind, 0
	}
	r, size := utf8.DecodeRuneInString(text)
	return kindOf(r), size
}

func kindOf(r rune) kind {
	switch {
	case 'a' <= r && r <= 'z':
		return lower
	case r == '\n' || r == '\r':
		return lineBreak
	case r == del:
		return noKind
	case unicode.IsSpace(r):
		return space
	case unicode.IsLetter(r):
		return kindOfLetter(r)
	case unicode.IsNumber(r):
		return digit
	case r >= utf8.RuneSelf && unicode.IsMark(r):
		return mark
	}
	return symbol
}

func kindOfLetter(r rune) kind {
	switch {
	case unicode.IsLower(r):
		return lower
	case unicode.IsUpper(r) || unicode.IsTitle(r):
		return upper
	}
	return caseless
}
