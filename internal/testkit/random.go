package testkit

import (
	"flag"
	"testing"

	"pgregory.net/rapid"
)

// Property checks a property with a fixed seed, unless -rapid.seed gives another.
func Property(t *testing.T, property func(*rapid.T)) {
	t.Helper()
	if flag.Lookup("rapid.seed").Value.String() == "0" {
		Must(t, flag.Set("rapid.seed", "20260102"))
	}
	Must(t, flag.Set("rapid.nofailfile", "true"))
	rapid.Check(t, property)
}

// AnyJSON generates decoded JSON whose keys and strings come from the given generators.
func AnyJSON(keys, strings *rapid.Generator[string], depth int) *rapid.Generator[any] {
	choices := []*rapid.Generator[any]{
		strings.AsAny(), strings.AsAny(), rapid.Just[any](nil), rapid.Bool().AsAny(), rapid.Float64Range(-1e30, 1e30).AsAny(),
	}
	if depth > 0 {
		inner := AnyJSON(keys, strings, depth-1)
		list := rapid.Map(rapid.SliceOfN(inner, 0, 4), func(items []any) any { return append([]any{}, items...) })
		object := rapid.MapOfN(keys, inner, 0, 5).AsAny()
		choices = append([]*rapid.Generator[any]{object, list, object}, choices...)
	}
	return rapid.OneOf(choices...)
}
