package jsondoc

import (
	"math/bits"
	"strings"
)

// Each function here reads one token at pos, and returns it with the position after it. At a fault it returns the zero
// token and the fault's position.

// scanKey reads up to the member's value.
func scanKey(text string, pos int) (token, int) {
	if byteAt(text, pos) != '"' {
		return 0, pos
	}
	key, pos := scanString(text, pos)
	if pos = skipSpace(text, pos); byteAt(text, pos) != ':' {
		return 0, pos
	}
	return key, skipSpace(text, pos+1)
}

func scanScalar(text string, pos int, nested bool) (token, int) {
	switch rest := text[pos:]; {
	case strings.HasPrefix(rest, `"`):
		return scanString(text, pos)
	case strings.HasPrefix(rest, "true"):
		return newToken(Bool, pos, len("true")), pos + len("true")
	case strings.HasPrefix(rest, "false"):
		return newToken(Bool, pos, len("false")), pos + len("false")
	case strings.HasPrefix(rest, "null"):
		return newToken(Null, pos, len("null")), pos + len("null")
	}
	end, ok := numberEnd(text, pos)
	if !ok || nested && end == len(text) { // at the end of cut-off text it may have lost digits
		return 0, end
	}
	return newToken(Number, pos, end-pos), end
}

// scanReference reads a quoted index. Any other string stands for itself.
func scanReference(text string, pos int) (token, int) {
	const maxDigits = 9
	i, n := pos+1, 0
	for ; i < len(text) && i <= pos+maxDigits && isDigit(text[i]); i++ {
		n = n*10 + int(text[i]-'0')
	}
	if i == pos+1 || byteAt(text, i) != '"' {
		return scanString(text, pos)
	}
	return newToken(reference, n, 0), i + 1
}

func scanString(text string, pos int) (token, int) {
	start, kind := pos+1, String
	for i := nextSpecial(text, start); i < len(text); i = nextSpecial(text, i+1) {
		switch text[i] {
		case '"':
			return newToken(kind, start, i-start), i + 1
		case '\\':
			kind = escapedString
			i++
		}
	}
	return 0, len(text)
}

// nextSpecial returns the first position from i of a quote, backslash or control character, or one at or past the end.
// It tests eight bytes at a time.
func nextSpecial(text string, i int) int {
	const ones, highs = 0x0101010101010101, 0x8080808080808080
	for ; i+8 <= len(text); i += 8 {
		b := text[i : i+8]
		x := uint64(b[0]) | uint64(b[1])<<8 | uint64(b[2])<<16 | uint64(b[3])<<24 |
			uint64(b[4])<<32 | uint64(b[5])<<40 | uint64(b[6])<<48 | uint64(b[7])<<56
		if found := (((x ^ '"'*ones) - ones) | ((x ^ '\\'*ones) - ones) | (x - ' '*ones)) &^ x & highs; found != 0 {
			return i + bits.TrailingZeros64(found)/8
		}
	}
	for i < len(text) && text[i] >= ' ' && text[i] != '"' && text[i] != '\\' {
		i++
	}
	return i
}

// numberEnd is strict, because numbers are copied to the output as they are spelled.
func numberEnd(text string, pos int) (end int, ok bool) {
	if byteAt(text, pos) == '-' {
		pos++
	}
	if byteAt(text, pos) == '0' {
		pos, ok = pos+1, true
	} else {
		pos, ok = digitsEnd(text, pos)
	}
	if ok && byteAt(text, pos) == '.' {
		pos, ok = digitsEnd(text, pos+1)
	}
	if c := byteAt(text, pos); ok && (c == 'e' || c == 'E') {
		if sign := byteAt(text, pos+1); sign == '+' || sign == '-' {
			pos++
		}
		pos, ok = digitsEnd(text, pos+1)
	}
	return pos, ok
}

func digitsEnd(text string, start int) (end int, ok bool) {
	for end = start; end < len(text) && isDigit(text[end]); {
		end++
	}
	return end, end > start
}

func skipSpace(text string, pos int) int {
	for pos < len(text) && text[pos] <= ' ' && (text[pos] == ' ' || text[pos] == '\n' || text[pos] == '\r' || text[pos] == '\t') {
		pos++
	}
	return pos
}

// byteAt returns 0 at the end.
func byteAt(text string, pos int) byte {
	if pos < len(text) {
		return text[pos]
	}
	return 0
}

func isDigit(c byte) bool { return '0' <= c && c <= '9' }
