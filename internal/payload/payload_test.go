package payload_test

import (
	"encoding/base64"
	"encoding/json"
	"fmt"
	"math/rand/v2"
	"net/url"
	"regexp"
	"strings"
	"testing"
	"unicode/utf8"

	"pgregory.net/rapid"

	"github.com/n8ntrace/n8ntrace/internal/jsondoc"
	"github.com/n8ntrace/n8ntrace/internal/payload"
	"github.com/n8ntrace/n8ntrace/internal/redact"
	. "github.com/n8ntrace/n8ntrace/internal/testkit"
	"github.com/n8ntrace/n8ntrace/models"
)

var file = func() string {
	content := make([]byte, 300)
	_, _ = rand.NewChaCha8([32]byte{}).Read(content)
	return base64.StdEncoding.EncodeToString(content)
}()

func write(stored string, opts payload.Options) models.Payload {
	opts.Redactor, _ = redact.New(redact.Options{Secrets: true, PII: []string{"card"}})
	v, _ := jsondoc.ParseStored(stored)
	w := payload.NewWriter(&opts, len(stored))
	defer w.Close()
	w.Begin("Node")
	w.Value(v)
	return w.End()
}

func TestWritesValues(t *testing.T) {
	const omitted = `{"_binary":true,"note":"binary omitted","_omitted_len":%d}`
	wrapped := file[:76] + "\r\n" + file[76:152] + "\r\n" + file[152:228] + "\r\n" + file[228:240]
	for stored, want := range map[string]string{
		`{"z":1.50,"a":1e+21,"m":[ ]}`:              `{"z":1.50,"a":1e+21,"m":[]}`,
		`[{"self":"0","a":"1","b":"1"},{"k":1}]`:    `{"self":"[Circular]","a":{"k":1},"b":{"k":1}}`,
		"{\"a\":\"x\\u0000\\ud83d\xff\"}":           "{\"a\":\"x\\u0000\uFFFD\uFFFD\"}",
		`{"a":"` + file + `"}`:                      `{"a":` + fmt.Sprintf(omitted, 400) + `}`,
		`{"a":[["` + file[:200] + `"]]}`:            `{"a":[[` + fmt.Sprintf(omitted, 200) + `]]}`,
		JSON(Obj{"a": wrapped}):                     `{"a":` + fmt.Sprintf(omitted, 246) + `}`,
		`{"a":"data:image/png;base64,AAAA"}`:        `{"a":` + fmt.Sprintf(omitted, 26) + `}`,
		`{"a":"<i src='data:a/b;base64,AA=='> x"}`:  `{"a":"<i src='[binary omitted, 20 characters]'> x"}`,
		`{"a":"see ` + file + ` here"}`:             `{"a":"see [binary omitted, 400 characters] here"}`,
		`{"a":{"type":"Buffer","data":[1,2,3]}}`:    `{"a":` + fmt.Sprintf(omitted, 3) + `}`,
		`{"binary":{"f":{"data":"AAAA","size":3}}}`: `{"binary":{"f":{"data":"binary omitted","_omitted_len":4,"size":3}}}`,
		`{"binary":{"f":{"data":"database"}}}`:      `{"binary":{"f":{"data":"database"}}}`,

		`{"password":1234,"token":7,"secret":true,"cookie":["a"],"pwd":""}`: `{"password":"[REDACTED]","token":7,"secret":true,"cookie":"[REDACTED]","pwd":""}`,
		`{"query":{"key":"x","q":"y"},"key":"z","pass":"yes"}`:              `{"query":{"key":"[REDACTED]","q":"y"},"key":"z","pass":"yes"}`,
		`{"a":["X-Api-Key","x","password","email"]}`:                        `{"a":["X-Api-Key","[REDACTED]","password","email"]}`,
		`{"a":"{\"card\":4111111111111111}"}`:                               `{"a":"{\"card\":\"[REDACTED]\"}"}`,
		`{"value":"x","name":"X-Api-Key"}`:                                  `{"value":"[REDACTED]","name":"X-Api-Key"}`,
		`{"credentials":{"id":"7","token":"x"}}`:                            `{"credentials":{"id":"7","token":"[REDACTED]"}}`,
		`{"body":"{\"password\":12}"}`:                                      `{"body":"{\"password\":\"[REDACTED]\"}"}`,
		`{"card":4111111111111111}`:                                         `{"card":"[REDACTED]"}`,
	} {
		if got := write(stored, payload.Options{}); got.Text != want || got.Truncated {
			t.Errorf("%.80s\n got %s\nwant %s", stored, got.Text, want)
		}
	}
}

func TestSecretsInItems(t *testing.T) {
	unquoted := regexp.MustCompile(`:\[REDACTED]`)
	for _, item := range MaskingCases(t, "testdata/items.txt", 1) {
		want := unquoted.ReplaceAllString(item.Masked(redact.Mask), `:"[REDACTED]"`)
		if got := write(item.Text(), payload.Options{}).Text; got != want {
			t.Errorf("got  %s\nwant %s", got, want)
		}
	}
}

// Writers and Redactors remember what they have seen. That must show neither in a payload nor in the count of masked values.
func TestWhatIsRememberedChangesNothing(t *testing.T) {
	type result struct {
		Text   string
		Masked int
	}
	writeWith := func(r *redact.Redactor, stored string) result {
		v, _ := jsondoc.ParseStored(stored)
		w := payload.NewWriter(&payload.Options{Redactor: r}, len(stored))
		defer w.Close()
		w.Begin("Node")
		w.Value(v)
		return result{w.End().Text, w.Masked()}
	}
	var items []string
	for _, item := range MaskingCases(t, "testdata/items.txt", 2) {
		items = append(items, item.Text(), JSON(Obj{"body": item.Text(), "token=" + item.Text()[:20]: 1}))
	}
	for _, opts := range []redact.Options{{Secrets: true}, {Keys: []string{"value"}}} {
		var want []result
		for _, item := range items {
			fresh, err := redact.New(opts)
			Must(t, err)
			want = append(want, writeWith(fresh, item))
		}
		shared, err := redact.New(opts)
		Must(t, err)
		for i := range 2 * len(items) {
			Equal(t, items[i%len(items)], writeWith(shared, items[i%len(items)]), want[i%len(items)])
		}
	}
}

func TestALongSharedStringIsMaskedEachTime(t *testing.T) {
	prose := strings.Repeat("ferns like shade\n", 550_000) // more than a Writer keeps at first sight
	got := write(`[["1","1","1"],`+JSON(prose+"password=hunter")+`]`, payload.Options{}).Text
	if want := JSON(prose + "password=[REDACTED]"); got != "["+want+","+want+","+want+"]" {
		t.Errorf("got %d bytes, with %d masks", len(got), strings.Count(got, redact.Mask))
	}
}

func TestBase64IsStrippedHoweverItIsWritten(t *testing.T) {
	for name, value := range map[string]any{
		"as a key":        Obj{file: 1},
		"escaped slashes": `{"a":"data:image\/png;base64,` + strings.ReplaceAll(file, "/", `\/`) + `","b":"` + strings.ReplaceAll(file, "/", `\/`) + `"}`,
		"percent-encoded": "?image=" + url.QueryEscape("data:image/png;base64,"+file),
		"indented":        "file: |\n  " + file[:100] + "\n  " + file[100:200] + "\n  " + file[200:300] + "\n  " + file[300:],
		"an SVG image":    "data:image/svg+xml,<svg>" + file[:50] + "</svg>",
	} {
		got := write(JSON(Obj{"a": value}), payload.Options{}).Text
		for i := 0; i < len(file); i += 8 {
			Lacks(t, name, got, file[i:i+8])
		}
	}
}

func TestLongTextIsNotBinary(t *testing.T) {
	for _, unit := range []string{"Ferns like shade ", "1234567890", "deadBEEF01", "x", "ACGT", "some/long/path/", "ThisIsOneVeryLongName", "Word\n"} {
		stored := JSON(Obj{"a": strings.Repeat(unit, 400)})
		Equal(t, unit, write(stored, payload.Options{}).Text, stored)
	}
	short := JSON(Obj{"a": file[:199]})
	Equal(t, "199 characters of base64", write(short, payload.Options{}).Text, short)
}

func TestLimits(t *testing.T) {
	Equal(t, "characters", write(`{"a":"🌿🌿🌿"}`, payload.Options{MaxChars: 8}), models.Payload{Text: `{"a":"🌿🌿`, Truncated: true})
	Equal(t, "bytes", write(`{"a":"🌿🌿🌿"}`, payload.Options{MaxBytes: 12}), models.Payload{Text: `{"a":"🌿`, Truncated: true})
	Equal(t, "an exact fit", write(`{"a":"🌿"}`, payload.Options{MaxChars: 9}), models.Payload{Text: `{"a":"🌿"}`})

	rules := []payload.Rule{payload.NewRule("No*/list.text", 2), payload.NewRule("Other/*", 0), payload.NewRule("json.b?", 1)}
	Equal(t, "rules", write(`{"list":[{"text":"🌿🌿🌿"}],"text":"whole","bb":"xyz"}`, payload.Options{Rules: rules}),
		models.Payload{Text: `{"list":[{"text":"🌿🌿"}],"text":"whole","bb":"x"}`, Truncated: true})

	for depth, truncated := range map[int]bool{500: false, 501: true} {
		got := write(strings.Repeat(`{"a":`, depth)+"1"+strings.Repeat("}", depth), payload.Options{})
		Equal(t, fmt.Sprint("truncated and valid at depth ", depth), []bool{got.Truncated, json.Valid([]byte(got.Text))}, []bool{truncated, true})
	}
}

func TestReportsWhereFilesAre(t *testing.T) {
	got := write(`{"a":"`+file+`","b":"x data:image/gif;base64,R0lG y","binary":{"f":{"mimeType":"a/b","data":"database","id":"database:7"}},`+
		`"secret":"`+file+`"}`, payload.Options{ReportFiles: true})
	var placeholders []string
	for i, f := range got.Files {
		placeholders = append(placeholders, got.Text[f.Start:f.End])
		got.Files[i].Start, got.Files[i].End = 0, 0
	}
	Equal(t, "files", got.Files, []models.File{
		{Base64: file}, {InText: true, ContentType: "image/gif", Base64: "R0lG"}, {ContentType: "a/b", StorageID: "database:7"},
	})
	Equal(t, "placeholders", placeholders,
		[]string{`{"_binary":true,"note":"binary omitted","_omitted_len":400}`, "[binary omitted, 26 characters]", `"database"`})
}

func TestAFileThatSpellsAKeyByChanceIsStillAFile(t *testing.T) {
	content := file + "/EAA" + strings.Repeat("B1c", 32) + "/" + file
	got := write(JSON(Obj{"a": "see data:image/png;base64," + content, "b": "token=" + file}), payload.Options{ReportFiles: true})
	Equal(t, "text", got.Text, `{"a":"see [binary omitted, 923 characters]","b":"token=[REDACTED]"}`)
	Equal(t, "files", len(got.Files), 1)
}

// FuzzText holds any text to giving valid JSON.
func FuzzText(f *testing.F) {
	for _, seed := range []string{`{"name":"token","value":[\"a`, "Cookie: a=\"b", "a://b:c@d Bearer x1y2z3", "data:a;base64,AA==" + file, `\\"secret\\":\\"`} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		if got := write(JSON(Obj{text: text}), payload.Options{ReportFiles: true}).Text; !json.Valid([]byte(got)) || !utf8.ValidString(got) {
			t.Fatalf("%q", got)
		}
	})
}

// Random bytes seldom spell the beginnings that the search reacts to, so this text is made of them.
func TestAnyMixOfFragmentsGivesValidJSON(t *testing.T) {
	fragments := append(strings.Fields(`password token key name value cookie Authorization Bearer Basic sk- eyJa.eyJ :// @ ? & &amp; = == : , " ' \ \" \n
		[ ] { } < > </ ** %3D %5D %20 %2F % 1 4111111111111111 . - _ v2 é data: image/png ;base64, -----BEGIN -----END`), " ", "\n", "PRIVATE KEY", file[:70], file)
	Property(t, func(t *rapid.T) {
		for _, parts := range rapid.SliceOfN(rapid.SliceOfN(rapid.SampledFrom(fragments), 1, 12), 100, 100).Draw(t, "texts") {
			text := strings.Join(parts, "")
			if got := write(JSON(Obj{text: []string{text, text}}), payload.Options{ReportFiles: true}).Text; !json.Valid([]byte(got)) || !utf8.ValidString(got) {
				t.Fatalf("%q became %q", text, got)
			}
		}
	})
}

func TestMaskingKeepsJSONInAStringValid(t *testing.T) {
	keys := rapid.SampledFrom([]string{"password", "token", "cookie", "name", "value", "a", "auth"})
	texts := rapid.OneOf(keys, rapid.StringMatching(`[a-c"\\\[\]{} ]{0,6}`))
	Property(t, func(t *rapid.T) {
		inner := JSON(AnyJSON(keys, texts, 3).Draw(t, "value"))
		got, _ := At(Decode(write(JSON(Obj{"body": inner}), payload.Options{}).Text), "body").(string)
		if !json.Valid([]byte(got)) {
			t.Fatalf("%s became %s", inner, got)
		}
	})
}
