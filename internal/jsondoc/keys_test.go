package jsondoc_test

import (
	"fmt"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/n8ntrace/n8ntrace/internal/jsondoc"
	. "github.com/n8ntrace/n8ntrace/internal/testkit"
)

func TestNoKeyOfADocumentIsRuledOut(t *testing.T) {
	Property(t, func(t *rapid.T) {
		key := rapid.StringMatching(`[a-zA-Z_é]{0,70}"?`).Draw(t, "key")
		for _, form := range []string{`{"a":[{%q:1}]}`, `[{"a":"1"},{%q:1}]`} {
			v, err := jsondoc.ParseStored(fmt.Sprintf(form, key))
			if err != nil || !jsondoc.MayHaveKey(v, "other", key) || !jsondoc.MayHaveKey(jsondoc.Keep(v), key) {
				t.Fatalf("%q is ruled out of %s: %v", key, form, err)
			}
		}
	})
}

func TestAReusedIndexForgetsTheKeysOfItsLastText(t *testing.T) {
	parse := func(key string) jsondoc.Value {
		v, err := jsondoc.Parse(fmt.Sprintf(`{%q:%q}`, key, strings.Repeat("usage", 1000)))
		Must(t, err)
		return v
	}
	jsondoc.Release(parse("usage"))
	Equal(t, "a key that only the last text had", jsondoc.MayHaveKey(parse("text"), "usage"), false)
}
