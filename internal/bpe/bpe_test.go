package bpe

import (
	"encoding/base64"
	"encoding/json"
	"math"
	"math/rand/v2"
	"os"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/tiktoken-go/tokenizer/codec"
)

type comparison struct {
	Encoding
	library *codec.Codec
}

var comparisons = sync.OnceValue(func() []comparison {
	return []comparison{{O200k(), codec.NewO200kBase()}, {Cl100k(), codec.NewCl100kBase()}}
})

func checkCount(t *testing.T, text string) {
	t.Helper()
	for _, c := range comparisons() {
		want, err := c.library.Count(text)
		if got := c.Count(text); err != nil || got != want {
			t.Fatalf("%s of %+.300q: got %d tokens, want %d (error: %v)", c.library.GetName(), text, got, want, err)
		}
	}
}

func TestTheTablesHoldTheLibrarysVocabulary(t *testing.T) {
	for _, c := range comparisons() {
		var tokens []string
		for rank := uint32(0); ; rank++ {
			token, err := c.library.Decode([]uint{uint(rank)})
			if err != nil {
				break
			}
			if got := c.table.rank(token); got != rank || len(token) > math.MaxUint8 {
				t.Fatalf("%s: %q has rank %d and %d bytes, want rank %d", c.library.GetName(), token, got, len(token), rank)
			}
			tokens = append(tokens, token)
		}
		if c.table != NewTable(tokens) {
			t.Errorf("the tables of %s are out of date; run go generate ./internal/bpe", c.library.GetName())
		}
	}
}

// fragments has, in each group, texts that the split treats alike or nearly so.
var fragments = [][]string{
	{"a", "e", "s", "the", "ing", "hello", "don", "é", "straße", "привет", "λόγος", "ſ", "ı"},
	{"A", "I", "S", "The", "HTTP", "camelCase", "É", "МИР", "Σ", "ǅ", "İ", "\u212a"},
	{"中文", "的", "おめでとう", "ー", "한국어", "مرحبا", "שלום", "नमस्ते", "สวัสดี", "தமிழ்", "ʰ", "ª", "𠀀", "亚洲AV"},
	{"\u0301", "\u0308", "\u093e", "\u20e3", "\ufe0f"},
	{"'", "'s", "'S", "'ſ", "'t", "'T", "'re", "'RE", "'rE", "'ve", "'Ve", "'m", "'M", "'ll", "'LL", "'l", "'d", "'D", "’s"},
	{"0", "7", "42", "2024", "1234567", "٣", "४", "½", "²", "Ⅷ", "１"},
	{" ", " ", "  ", "    ", "\t", "\v", "\f", "\u0085", "\u00a0", "\u2003", "\u2028", "\u3000"},
	{" ", "\n", "\n\n", "\r", "\r\n", "\n \n", " \n"},
	{".", ",", "/", "//", "-", "_", `":"`, "{", "});", "€", "。", "<|endoftext|>", "😀", "👩‍👩‍👧", "👍🏽", "🇩🇪"},
	{"\x00", "\x1c", "\x7f", "\u200b", "\ufeff", "\ufffd", "\U0010ffff", "\xff", "\xc3", "\xe2\x82", "\xed\xa0\x80"},
}

func TestRandomTextsAreCountedAsByTheLibrary(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	for range 15_000 {
		var text strings.Builder
		for range random.IntN(12) {
			group := fragments[random.IntN(len(fragments))]
			fragment := group[random.IntN(len(group))]
			switch random.IntN(40) {
			case 0:
				fragment = strings.Repeat(fragment, random.IntN(70))
			case 1, 2:
				fragment = string(random.Int32N(1 << random.IntN(21)))
			}
			text.WriteString(fragment)
		}
		checkCount(t, text.String())
	}
}

func FuzzCount(f *testing.F) {
	for _, group := range fragments {
		f.Add(strings.Join(group, ""))
		f.Add(strings.Join(group, " x"))
	}
	f.Fuzz(checkCount)
}

// corpusTexts returns the distinct strings in the rows that have long prompts.
func corpusTexts(t testing.TB) []string {
	t.Helper()
	rows, err := os.ReadFile("../../testdata/corpus/n8n-2-long/rows.jsonl")
	if err != nil {
		t.Fatal(err)
	}
	var texts []string
	for line := range strings.Lines(string(rows)) {
		var row struct{ Data string }
		if err := json.Unmarshal([]byte(line), &row); err != nil {
			t.Fatal(err)
		}
		var values []any
		if err := json.Unmarshal([]byte(row.Data), &values); err != nil {
			t.Fatal(err)
		}
		for _, value := range values {
			if text, ok := value.(string); ok {
				texts = append(texts, text)
			}
		}
	}
	if len(texts) == 0 {
		t.Fatal("the corpus has no texts")
	}
	slices.Sort(texts)
	return slices.Compact(texts)
}

func TestTheCorpusIsCountedAsByTheLibrary(t *testing.T) {
	for _, text := range corpusTexts(t) {
		checkCount(t, text)
	}
}

// longRuns returns texts of about the given size that would be slow to count in quadratic time.
func longRuns(size int) map[string]string {
	noise := make([]byte, size*3/4)
	_, _ = rand.NewChaCha8([32]byte{}).Read(noise) // it never fails
	return map[string]string{
		"letter":  strings.Repeat("a", size),
		"capital": strings.Repeat("A", size),
		"spaces":  strings.Repeat(" ", size),
		"marks":   strings.Repeat("\u0301", size/2),
		"invalid": strings.Repeat("\xff", size),
		"base64":  base64.StdEncoding.EncodeToString(noise),
	}
}

func TestLongRunsAreCountedAsByTheLibrary(t *testing.T) {
	for _, text := range longRuns(10_001) {
		checkCount(t, text)
	}
}

func TestOrdinaryTextIsCountedWithoutAllocating(t *testing.T) {
	const text = "Parcelwing's driver left LC-20988 at Großbeerenstraße 7.\n"
	if n := testing.AllocsPerRun(10, func() { O200k().Count(text) }); n > 0 {
		t.Errorf("got %v allocations, want none", n)
	}
}

func BenchmarkCount(b *testing.B) {
	const size = 256 << 10
	texts := longRuns(size)
	texts["blank lines"] = strings.Repeat(" \n", size/2)
	texts["corpus"] = strings.Join(corpusTexts(b), "\n")
	for name, text := range texts {
		b.Run(name, func(b *testing.B) {
			b.SetBytes(int64(len(text)))
			for b.Loop() {
				O200k().Count(text)
			}
		})
	}
}
