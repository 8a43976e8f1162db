package jsondoc_test

import (
	"encoding/json"
	"reflect"
	"strings"
	"testing"
	"unicode/utf8"

	"pgregory.net/rapid"

	"github.com/n8ntrace/n8ntrace/internal/jsondoc"
	. "github.com/n8ntrace/n8ntrace/internal/testkit"
)

// plain reads a value through its methods alone.
func plain(v jsondoc.Value) any {
	switch jsondoc.KindOf(v) {
	case jsondoc.Object:
		object := Obj{}
		for key, member := range v.Members() {
			object[key] = plain(member)
		}
		return object
	case jsondoc.Array:
		list := []any{}
		for _, item := range v.Items() {
			list = append(list, plain(item))
		}
		return list
	case jsondoc.String:
		return v.Text()
	default:
		return Decode(jsondoc.Literal(v))
	}
}

func TestReadsWhatAnIndependentEncoderWrote(t *testing.T) {
	texts := rapid.OneOf(rapid.String(), rapid.StringMatching(`[0-9]{1,2}`))
	Property(t, func(t *rapid.T) {
		want := any(Obj{"root": AnyJSON(texts, texts, 4).Draw(t, "value")})
		for name, text := range map[string]string{"flatted": Flatten(want), "plain": JSON(want)} {
			v, err := jsondoc.ParseStored(text)
			if got := plain(v); err != nil || !reflect.DeepEqual(got, want) {
				t.Fatalf("%s %s: got %v, %v", name, text, got, err)
			}
			jsondoc.Release(v)
		}
	})
}

func TestCutOffTextKeepsWhatCameBefore(t *testing.T) {
	for text, want := range map[string]string{
		`{"a":[1,2,{"b":"x"},34`:       `{"a":[1,2,{"b":"x"}]}`,
		`{"a":1,"b":"half`:             `{"a":1}`,
		`{"a":1,"b"`:                   `{"a":1}`,
		`[{"a":"1","b":"2"},"one","tw`: `{"a":"one","b":null}`,
		`{"a":1} more`:                 `{"a":1}`,
	} {
		v, err := jsondoc.ParseStored(text)
		if err == nil {
			t.Errorf("%s: no error", text)
		}
		Equal(t, text, JSON(plain(v)), want)
	}
}

func TestLookups(t *testing.T) {
	v, err := jsondoc.Parse(`{"k\u0065y":[10,2.9,1e21,"x\ud83dy\ud83c\udf3f",true,null]}`)
	Must(t, err)
	list := v.Get("key")
	for i, want := range []struct {
		n  int64
		ok bool
	}{{10, true}, {2, true}, {0, false}, {0, false}} {
		if n, ok := list.Index(i).Int(); n != want.n || ok != want.ok {
			t.Errorf("item %d as a number: %d, %v", i, n, ok)
		}
	}
	Equal(t, "lone and paired surrogates", list.Index(3).Text(), "x\uFFFDy🌿")
	Equal(t, "true, null, past the end, absent",
		[]bool{list.Index(4).IsTrue(), list.Index(5).Exists(), list.Index(6).Exists(), v.Get("no").Get("such").Index(0).Exists()},
		[]bool{true, false, false, false})
}

// FuzzParse holds the scanner to the standard library's.
func FuzzParse(f *testing.F) {
	for _, seed := range []string{`{"a":[1,-2.5e+3,true,null,{}],"b":"\u00e9\n\ud83d"}`, ` [ [ ] , "x" ] `, `[1,]`, `{"a":01}`, `"\q"`, `-`} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		v, err := jsondoc.Parse(text)
		if quoted := jsondoc.AppendQuoted(nil, v.Text()); !utf8.Valid(quoted) || Decode(string(quoted)) != v.Text() {
			t.Fatalf("%q does not survive quoting", v.Text())
		}
		var want any
		if json.Unmarshal([]byte(text), &want) != nil || !utf8.ValidString(text) {
			// Only the inside of a string is read more leniently.
			if err == nil && !json.Valid([]byte(text)) && !strings.Contains(text, `"`) {
				t.Fatal("took what is not JSON")
			}
			return
		}
		if got := plain(v); err != nil || !reflect.DeepEqual(got, want) {
			t.Fatalf("got %v, %v; want %v", got, err, want)
		}
		if source := jsondoc.Source(v); source != "" && !reflect.DeepEqual(Decode(source), want) {
			t.Fatalf("its source is %s", source)
		}
	})
}
