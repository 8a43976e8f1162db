package redact

import "strings"

const digits = "0123456789"

// firstWideByte is the least first byte of the characters that no secret has and that need no space before one: typographic
// punctuation, Chinese, Japanese, Korean and emoji.
const firstWideByte = 0xE2

func isLower(c byte) bool        { return 'a' <= c && c <= 'z' }
func isUpper(c byte) bool        { return 'A' <= c && c <= 'Z' }
func isLetter(c byte) bool       { return isLower(c | 0x20) }
func isDigit(c byte) bool        { return '0' <= c && c <= '9' }
func isAlphanumeric(c byte) bool { return isLetter(c) || isDigit(c) }
func isSpace(c byte) bool        { return c == ' ' || c == '\t' }
func isQuote(c byte) bool        { return c == '"' || c == '\'' || c == '`' }
func inValue(c byte) bool        { return classes[c]&valueByte != 0 }
func inWord(c byte) bool         { return classes[c]&wordByte != 0 }

// The classes of a byte.
const (
	wordByte  = 1 << iota // a letter, a digit, _ or -
	runByte               // may be in a key or in a URL's path
	valueByte             // may be in a value that has no quotes around it
	cueByte               // makes the search look closer
)

var classes = func() (table [256]uint8) {
	for i := range table {
		switch c := byte(i); {
		case isLower(c):
			table[c] = wordByte | runByte
		case isUpper(c), isDigit(c), c == '_', c == '-':
			table[c] = wordByte | runByte | cueByte
		case c == '.', c == '+', c == '~', c == '!':
			table[c] = runByte
		case c == '/':
			table[c] = runByte | cueByte
		case strings.IndexByte(`:=%"'(<>{}|`, c) >= 0, c == wideColon[0]:
			table[c] = cueByte
		}
		if ' ' < i && i < firstWideByte && strings.IndexByte("\"'`\\<>,|:=()[]{}", byte(i)) < 0 {
			table[i] |= valueByte
		}
	}
	return table
}()

const wideColon = "："

// byteAt returns 0 outside the text.
func byteAt(text string, i int) byte {
	if uint(i) < uint(len(text)) {
		return text[i]
	}
	return 0
}

// skip returns the first position from i whose byte fails the test.
func skip(text string, i int, test func(byte) bool) int {
	for i < len(text) && test(text[i]) {
		i++
	}
	return i
}

// skipBack returns the start of the bytes before i that pass the test.
func skipBack(text string, i int, test func(byte) bool) int {
	for i > 0 && test(text[i-1]) {
		i--
	}
	return i
}

// A wordList is lower-case words with a space on both sides of each. It is a constant, so it costs nothing at the start of
// a run.
type wordList string

// has looks for a word without regard to case.
func (list wordList) has(word string) bool {
	var spaced [24]byte
	if word == "" || len(word)+2 > len(spaced) {
		return false
	}
	spaced[0], spaced[len(word)+1] = ' ', ' '
	for i, c := range []byte(word) {
		if c == ' ' {
			return false
		}
		if isUpper(c) {
			c += 'a' - 'A'
		}
		spaced[i+1] = c
	}
	return strings.Contains(string(list), string(spaced[:len(word)+2]))
}

func (list wordList) all() []string { return strings.Fields(string(list)) }
