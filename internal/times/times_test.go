package times_test

import (
	"testing"
	"time"

	"github.com/n8ntrace/n8ntrace/internal/times"
)

func TestOnlyOldestPassesOverAnUnknownTime(t *testing.T) {
	var unknown time.Time
	first, second := time.Unix(1, 0), time.Unix(2, 0)
	for _, c := range []struct{ a, b, earlier, later, oldest time.Time }{
		{first, second, first, second, first},
		{unknown, second, unknown, second, second},
		{unknown, unknown, unknown, unknown, unknown},
	} {
		for _, pair := range [][2]time.Time{{c.a, c.b}, {c.b, c.a}} {
			a, b := pair[0], pair[1]
			got := [...]time.Time{times.Earlier(a, b), times.Later(a, b), times.Oldest(a, b)}
			if want := [...]time.Time{c.earlier, c.later, c.oldest}; got != want {
				t.Errorf("of %v and %v: got %v, want %v", a, b, got, want)
			}
		}
	}
}
