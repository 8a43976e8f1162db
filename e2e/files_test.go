package e2e

import (
	"bytes"
	"encoding/json"
	"fmt"
	"os"
	"strings"
	"testing"

	"golang.org/x/text/encoding/unicode"

	. "github.com/n8ntrace/n8ntrace/internal/testkit"
)

// asTheAPIReturns rewrites a row of the corpus with its texts decoded and its id as a string.
func asTheAPIReturns(t *testing.T, id int) Obj {
	t.Helper()
	row := Decode(strings.Split(string(ReadFile(t, N8N2.Path("rows.jsonl"))), "\n")[id-1]).(Obj)
	row["id"], row["data"], row["workflowData"] = fmt.Sprint(id), Unflatten(row["data"].(string)), Decode(row["workflowData"].(string))
	delete(row, "createdAt")
	return row
}

func TestEveryFormOfFile(t *testing.T) {
	s := newSite(t, N8N2).unset("PG_DSN")
	a, b := asTheAPIReturns(t, 4), asTheAPIReturns(t, 42)
	indented := func(value any) string {
		var out bytes.Buffer
		Must(t, json.Indent(&out, []byte(JSON(value)), "", "  "))
		return out.String()
	}
	utf16 := func(order unicode.Endianness, text string) string {
		encoded, err := unicode.UTF16(order, unicode.UseBOM).NewEncoder().String(text)
		Must(t, err)
		return encoded
	}
	lines := JSON(a) + "\n" + JSON(b)
	for name, content := range map[string]string{
		"lines":                lines,
		"a repeat":             lines + "\n" + JSON(a),
		"a list":               JSON([]Obj{b, a}),
		"a list, one a line":   "[" + JSON(a) + ",\n" + JSON(b) + "]",
		"an indented page":     "\n" + indented(Obj{"data": []Obj{a, b}, "nextCursor": nil}),
		"indented executions":  indented(a) + "\n" + indented(b),
		"BOM, CRLF, blanks":    "\uFEFF\r\n" + JSON(a) + "\r\n \r\n" + JSON(b) + "\r\n\r\n",
		"UTF-16":               utf16(unicode.LittleEndian, lines),
		"UTF-16, the high end": utf16(unicode.BigEndian, indented([]Obj{a, b})),
	} {
		s.afresh().ok("backfill", "--from-file", s.write("export.json", content))
		s.wantOnce(map[int64]int{4: 13, 42: 6})
		Equal(s, name, s.root(42).Attributes.Text("session.id"), "session-42")
		Equal(s, "files", s.files(), []string{"export.json"})
	}
}

func TestALineThatCannotBeReadIsNamed(t *testing.T) {
	s := newSite(t, N8N2)
	good := JSON(asTheAPIReturns(t, 4))
	r := s.run(1, "backfill", "--from-file", s.write("rows", good[:99]+"\n"+good+"\n\n{}\n"+`{"id":7,"status":"success"}`+"\n"+`{"id":8,"data":"","startedAt":"soon"}`))
	Contains(s, "the log", r.stderr, "line 1:", "line 4:", "line 5:", "includeData=true", "line 6:", "startedAt")
	s.wantOnce(map[int64]int{4: 13})
	Contains(s, "indented JSON", s.run(1, "check", "--from-file", s.write("page", "{\n \"data\": [\n  oops\n ]\n}")).stderr, "line 3:")
	s.run(2, "backfill", "--from-file", "absent.json")
	Contains(s, "a legacy code page", s.ok("check", "--from-file", s.write("old", strings.Replace(good, "Picnic", "Pique-nique d'\xe9t\xe9", 1))).stderr, "save the file as UTF-8")
}

func TestDumpsArePrivateAndGiveTheSameSpans(t *testing.T) {
	s := newSite(t, N8N2)
	s.sql(`INSERT INTO tag_entity (id, name) VALUES ('t', 'garden'); INSERT INTO workflows_tags SELECT id, 't' FROM workflow_entity;
		UPDATE execution_entity SET "storedAt" = 's3' WHERE id = 73`)
	s.run(3, "backfill", "--debug-dump-dir", "dumps")
	s.set("DEBUG_DUMP_DIR", "dumps").ok("retry", "--root-only")
	for name, want := range map[string]os.FileMode{"dumps": 0o700, "dumps/execution-63.json": 0o600} {
		info, err := os.Stat(s.path(name))
		Must(t, err)
		Equal(s, name, info.Mode().Perm(), want)
	}

	fromDatabase, state := s.backend.Traces(), ReadFile(t, s.path(".shipper_checkpoint"))
	s.backend.Reset()
	s.unset("N8N_STORAGE_PATH", "DEBUG_DUMP_DIR").ok("backfill", "--from-file", "dumps")
	Equal(s, "spans", s.backend.Traces(), fromDatabase)
	Equal(s, "the database's checkpoint", ReadFile(t, s.path(".shipper_checkpoint")), state)
}
