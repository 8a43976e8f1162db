package bpe

import (
	"strings"
	"unicode/utf8"
)

// The functions in this file return the length in bytes of something that starts a text, or 0 if the text starts otherwise.
//
// They split as github.com/tiktoken-go/tokenizer does, which differs from OpenAI's tiktoken in two ways: DEL is left out, and
// a piece of white space ends with its first run of line breaks, where tiktoken ends it with the last.

func o200kPiece(text string) int {
	start := one(text, space|symbol)
	if n := casedWord(text[start:]); n > 0 {
		return start + n + contraction(text[start+n:])
	}
	return nonWord(text, "\r\n/")
}

func cl100kPiece(text string) int {
	if n := contraction(text); n > 0 {
		return n
	}
	start := one(text, space|symbol|mark)
	if n := run(text[start:], upper|lower|caseless); n > 0 {
		return start + n
	}
	return nonWord(text, "\r\n")
}

// casedWord finds capitals and then small letters, so "camelCase" is two words. Marks and letters without case can stand
// for either. A word ends in a capital only if it has nothing else.
func casedWord(text string) int {
	end, afterCaseless := 0, 0
	for {
		switch k, size := first(text[end:]); k {
		case upper:
			end += size
		case caseless, mark:
			end += size
			afterCaseless = end
		case lower:
			return end + run(text[end:], lower|caseless|mark)
		default:
			if afterCaseless > 0 {
				return afterCaseless
			}
			return end
		}
	}
}

// contraction finds an English ending such as 's or 'LL.
func contraction(text string) int {
	if !strings.HasPrefix(text, "'") {
		return 0
	}
	// EqualFold also takes the long s, of two bytes, for an s.
	for end := 2; end <= min(3, len(text)); end++ {
		for _, ending := range [...]string{"s", "t", "re", "ve", "m", "ll", "d"} {
			if strings.EqualFold(text[1:end], ending) {
				return end
			}
		}
	}
	return 0
}

// nonWord finds up to three digits, or symbols, or white space. Symbols take along one space before them, and any of the
// trailing characters after them.
func nonWord(text, trailing string) int {
	if n := one(text, digit); n > 0 {
		n += one(text[n:], digit)
		return n + one(text[n:], digit)
	}
	rest := strings.TrimPrefix(text, " ")
	if n := run(rest, symbol|mark); n > 0 {
		return len(text) - len(strings.TrimLeft(rest[n:], trailing))
	}
	return whiteSpace(text)
}

// whiteSpace finds spaces and the line breaks after them. The last of several spaces is left for the piece that follows.
func whiteSpace(text string) int {
	n := run(text, space)
	if breaks := run(text[n:], lineBreak); breaks > 0 || n == len(text) {
		return n + breaks
	}
	if _, last := utf8.DecodeLastRuneInString(text[:n]); last < n {
		return n - last
	}
	return n
}

// one finds a character of one of the kinds.
func one(text string, kinds kind) int {
	if k, size := first(text); k&kinds != 0 {
		return size
	}
	return 0
}

// run finds any number of characters of the kinds.
func run(text string, kinds kind) int {
	for i, r := range text {
		if kindOf(r)&kinds == 0 {
			return i
		}
	}
	return len(text)
}
