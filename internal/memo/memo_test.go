package memo

import "testing"

func TestACacheKeepsWhatIsUsedWithinItsLimit(t *testing.T) {
	cache := Cache[int, int]{Limit: 100}
	cache.Put(-1, 7, 10)
	cache.Put(-2, 7, 51)
	if _, ok := cache.Get(-2); ok {
		t.Error("a value of over half the limit was kept")
	}
	for i := range 1000 {
		cache.Put(i, i, 10)
		if value, ok := cache.Get(-1); !ok || value != 7 {
			t.Fatalf("after %d others, the value in use is %d, %t", i, value, ok)
		}
		if held := len(cache.recent) + len(cache.older); held > 10 {
			t.Fatalf("%d values of cost 10 are held", held)
		}
	}
}
