package memo_test

import (
	"strconv"
	"strings"
	"testing"

	"github.com/n8ntrace/n8ntrace/internal/memo"
)

func TestShortNeverGivesAnotherKeysValue(t *testing.T) {
	var table memo.Short[int]
	const keys = 5000
	for n := range keys {
		table.Put(strconv.Itoa(n), n)
		if got, ok := table.Get(strconv.Itoa(n)); !ok || got != n {
			t.Fatalf("%d was just put, and gives %d, %v", n, got, ok)
		}
	}
	for n := range 2 * keys {
		if got, ok := table.Get(strconv.Itoa(n)); ok && got != n {
			t.Fatalf("%d gives %d", n, got)
		}
	}
	for _, key := range []string{"", strings.Repeat("a", memo.LongestShort+1)} {
		table.Put(key, 1)
		if _, ok := table.Get(key); ok {
			t.Errorf("%q was kept", key)
		}
	}
}
