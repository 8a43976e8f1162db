package recount_test

import (
	"strings"
	"testing"

	"github.com/n8ntrace/n8ntrace/internal/recount"
	. "github.com/n8ntrace/n8ntrace/internal/testkit"
)

// The counts are those in OpenAI's guide to counting tokens.
func TestTextsAreCountedByTheirModelsVocabulary(t *testing.T) {
	var c recount.Counter
	Equal(t, "nothing", c.Text(""), recount.Count{})
	Equal(t, "chat", c.Text("お誕生日おめでとう"), recount.Count{N: 8})
	Equal(t, "embedding", c.Embedded("お誕生日おめでとう"), recount.Count{N: 9})
	Equal(t, "line breaks", c.Embedded("tiktoken\nis\ngreat!"), recount.Count{N: 6})
}

func TestAHugeTextIsApproximated(t *testing.T) {
	var c recount.Counter
	const words = 5_000_000
	if got := c.Text(strings.Repeat(" shade", words)); !got.Approximate || got.N < words*99/100 || got.N > words*101/100 {
		t.Errorf("%d words of one token each gave %+v", words, got)
	}
	Equal(t, "a later text of the same trace", c.Text(" shade shade").Approximate, true)
}

func TestHostileTextsAreCountedInBoundedTime(t *testing.T) {
	for _, unit := range []string{"A", " ", "\u0301", "\xff"} {
		var c recount.Counter
		text := strings.Repeat(unit, 20_000_000)
		if got := c.Text(text); !got.Approximate || got.N == 0 || got.N > int64(len(text)) {
			t.Errorf("%q gave %+v", unit, got)
		}
	}
}

// A long text is remembered from one trace to the next, and by each vocabulary for itself.
func TestALongTextKeepsItsCount(t *testing.T) {
	const times = 20
	text := strings.Repeat("お誕生日おめでとう!", times)
	for range 2 {
		var c recount.Counter
		Equal(t, "chat", c.Text(text), recount.Count{N: times * (8 + 1)})
		Equal(t, "embedding", c.Embedded(text), recount.Count{N: times * (9 + 1)})
	}
}
