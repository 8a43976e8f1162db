package envfile_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/n8ntrace/n8ntrace/internal/envfile"
	. "github.com/n8ntrace/n8ntrace/internal/testkit"
)

// read gives each entry as "line name=value", or as "line name!" if it has a fault.
func read(text string) (entries []string) {
	for _, e := range envfile.Parse(text) {
		if e.Fault != nil {
			entries = append(entries, fmt.Sprintf("%d %s!", e.Line, e.Name))
		} else {
			entries = append(entries, fmt.Sprintf("%d %s=%s", e.Line, e.Name, e.Value))
		}
	}
	return entries
}

func TestValues(t *testing.T) {
	for line, want := range map[string]string{
		`A=b c `: `b c`, `export	A = b`: `b`, `A: b`: `b`, "\u00a0A=b\u00a0": `b`, `A=`: ``, `A=it's`: `it's`,
		`A=b#c`: `b#c`, `A=#c`: `#c`, `A=b # c # d`: `b`, `A= # c`: ``, `A="b # c"#d`: `b # c`, `A="b";`: `b`,
		`A="\d\b\\ \" \$ \n"`: "\\d\\b\\ \" $ \n", `A='\d\\ \n'`: `\d\\ \n`, `A=C:\new`: `C:\new`, `A='C:\n8n\' # c`: `C:\n8n\`,
		`A="["b","c"]"`: `["b","c"]`, `A='"b"'`: `"b"`, "A=`b'\"`": `b'"`, "A=`b": "`b", "A=\"b\r\n#c\"": "b\n#c",
	} {
		Equal(t, line, read(line), []string{"1 A=" + want})
	}
}

func TestNoLineSpoilsAnother(t *testing.T) {
	for text, want := range map[string][]string{
		"#!/bin/sh\nset -a\n; note\n// note\nB=1":        {"2 a!", "5 B=1"},
		"A\nMY-APP.KEY=1":                                {"1 A!", "2 MY-APP.KEY=1"},
		"A=\"open\nB=1\nC=\"2\"":                         {"1 A!", "2 B=1", "3 C=2"},
		"A='x' y\nB=1":                                   {"1 A!", "2 B=1"},
		"A=\"1\n2\"\rB=3":                                {"1 A=1\n2", "3 B=3"},
		"A=\"1\" B='2'":                                  {"1 A=1", "1 B=2"},
		"set A=1\n$env:B='2'\n  - C=3\nset -x D 4\nF 5":  {"1 A!", "2 B!", "3 C!", "4 D!", "5 F!"},
		"A=1\n\uFEFFB=2\n\xff\xfeC\x00=\x003\x00\n\x00=": {"1 A=1", "2 B=2", "3 C=3", "4 !"},
	} {
		Equal(t, text, read(text), want)
	}
}

func TestExpand(t *testing.T) {
	values := map[string]string{"USER": "ann", "EMPTY": "", "BIG": strings.Repeat("x", 10_000)}
	lookup := func(name string) (string, bool) {
		value, ok := values[name]
		return value, ok
	}
	for text, want := range map[string][2]string{
		"${USER}@$USER/x": {"ann@ann/x"}, "${NO:-${USER}s}": {"anns"}, "${EMPTY:-a}${EMPTY-b}": {"a"}, "${USER:+a}${NO+b}": {"a"},
		"${USER:?say}": {"ann"}, "${NO:?say}": {"${NO:?say}", "NO"}, "a${NO}": {"a${NO}", "NO"}, "$NO_SUCH": {"$NO_SUCH", "NO_SUCH"},
		"${{db.USER}}": {"${{db.USER}}", "{db.USER}"}, "${lower}": {"${lower}", "lower"},
		"pa$USER $USERs $$USER $WORD ${2} ${USER": {"pa$USER $USERs $$USER $WORD ${2} ${USER"}, `^\${USER}\d+$`: {`^\${USER}\d+$`},
		"$BIG ${BIG}": {values["BIG"] + " ${BIG}", "BIG"},
	} {
		expanded, unset := envfile.Expand(text, lookup)
		Equal(t, text, [2]string{expanded, unset}, want)
	}
}

func FuzzParse(f *testing.F) {
	f.Add("export A=\"b\\\"\n\" C='${D:-$E}' # f\nset G\r\nH: `i`")
	f.Fuzz(func(t *testing.T, text string) {
		entries := envfile.Parse(text + "\nLAST=1")
		if last := entries[len(entries)-1]; last.Name != "LAST" || last.Value != "1" {
			t.Errorf("the last line is read as %+v", last)
		}
		envfile.Expand(envfile.ParseValue(text).Value, func(string) (string, bool) { return "", false })
	})
}
