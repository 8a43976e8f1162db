package otlpwrite

import (
	"encoding/json"
	"strings"
	"testing"
	"unicode/utf8"
)

// FuzzCutJSON also runs its seeds as a test.
func FuzzCutJSON(f *testing.F) {
	for _, unit := range []string{`"é"`, `"\u00e9\\\"` + strings.Repeat(`\n€\u0001`, 40) + `"`, `{"a":[1,{"b":null}],"c":"],"}`, `[[[],[]]]`, `1`} {
		for maxBytes := range 40 {
			f.Add("["+strings.Repeat(unit+", ", 200)+unit+"]", uint8(maxBytes))
		}
	}
	f.Add(strings.Repeat("[", 500)+strings.Repeat("]", 500), uint8(0))
	f.Add(strings.Repeat("7", 300), uint8(0))
	f.Add(`{"broken":"`+strings.Repeat("é", 300), uint8(1))
	f.Fuzz(func(t *testing.T, text string, extra uint8) {
		maxBytes := shortest + int(extra)
		if len(text) <= maxBytes || !utf8.ValidString(text) {
			return
		}
		short := cutJSON(text, maxBytes)
		if len(short) > maxBytes || !utf8.ValidString(short) || json.Valid([]byte(text)) && !json.Valid([]byte(short)) {
			t.Errorf("cut to %d bytes, %q became %q", maxBytes, text, short)
		}
	})
}

func TestCutJSONKeepsTheShape(t *testing.T) {
	long, message := strings.Repeat("x", 1000), `{"role":"user","content":"hi"}`
	for text, want := range map[string]string{
		`{"content":"` + long + `","role":"user"}`:            `{"content":"` + long[:172] + `","role":"user"}`,
		"[" + strings.Repeat(message+",", 50) + message + "]": "[" + strings.Repeat(message+",", 5) + message + "]",
	} {
		if got := cutJSON(text, 200); got != want {
			t.Errorf("got %s, want %s", got, want)
		}
	}
}
