package testkit

import (
	"math/rand/v2"
	"regexp"
	"strconv"
	"strings"
	"testing"
)

// A MaskingCase is a text in which « and » stand around each part that is to be masked.
type MaskingCase string

// MaskingCases reads a file with a case on each line, in which ⏎ is a line break and lines that begin with // are comments.
// Each blank, such as <32a>, is filled at random, so that no file holds what looks like a live key.
func MaskingCases(t testing.TB, path string, seed uint64) (cases []MaskingCase) {
	t.Helper()
	dice := rand.New(rand.NewPCG(seed, 0))
	blank := regexp.MustCompile(`<\d+[a-zA-Z]>`)
	for line := range strings.Lines(string(ReadFile(t, path))) {
		if line = strings.TrimSuffix(line, "\n"); line != "" && !strings.HasPrefix(line, "//") {
			line = blank.ReplaceAllStringFunc(line, func(blank string) string { return fillBlank(blank, dice) })
			cases = append(cases, MaskingCase(strings.ReplaceAll(line, "⏎", "\n")))
		}
	}
	return cases
}

// fillBlank ends each with a digit, as nearly every real key has one somewhere.
func fillBlank(blank string, dice *rand.Rand) string {
	const lower, upper, digits = "abcdefghijklmnopqrstuvwxyz", "ABCDEFGHIJKLMNOPQRSTUVWXYZ", "0123456789"
	alphabet := map[byte]string{
		'a': lower + upper + digits, 'l': lower + digits, 'L': upper + digits, 'd': digits, 'x': digits + "abcdef",
		'u': lower + upper + digits + "-_", 'b': lower + upper + digits + "+/",
	}[blank[len(blank)-2]]
	length, _ := strconv.Atoi(blank[1 : len(blank)-2])
	filled := make([]byte, length)
	for i := range filled {
		filled[i] = alphabet[dice.IntN(len(alphabet))]
	}
	filled[length-1] = digits[dice.IntN(len(digits))]
	return string(filled)
}

// Text returns the text as it is stored.
func (c MaskingCase) Text() string { return strings.NewReplacer("«", "", "»", "").Replace(string(c)) }

var markedPart = regexp.MustCompile(`«[^»]*»`)

// Masked returns the text with a mask for each marked part.
func (c MaskingCase) Masked(mask string) string {
	return markedPart.ReplaceAllLiteralString(string(c), mask)
}
