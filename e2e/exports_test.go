package e2e

import (
	"bytes"
	"os"
	"strings"
	"testing"

	. "github.com/n8ntrace/n8ntrace/internal/testkit"
)

func TestPostgreSQLsExportsGiveTheDatabasesSpans(t *testing.T) {
	const query = `SELECT e.*, d."workflowData", d.data FROM execution_entity e LEFT JOIN execution_data d ON d."executionId" = e.id ORDER BY e.id`
	s := newSite(t, N8N2)
	Contains(s, "the manual", string(ReadFile(t, Root("docs", "files.md"))), query)
	s.ok("check", "--write", "digests")

	conn := s.connect()
	_, err := conn.Exec(t.Context(), "SET TIME ZONE 'Asia/Kolkata'")
	Must(t, err)
	for _, statement := range []string{
		"COPY (" + query + ") TO STDOUT CSV HEADER",
		"COPY (" + query + ") TO STDOUT (FORMAT text, HEADER)",
		"COPY (SELECT row_to_json(r) FROM (" + query + ") r) TO STDOUT",
		"COPY (SELECT json_agg(r) FROM (" + query + ") r) TO STDOUT",
	} {
		var export bytes.Buffer
		_, err := conn.PgConn().CopyTo(t.Context(), &export, statement)
		Must(t, err)
		r := s.ok("check", "--json", "--against", "digests", "--from-file", s.write("export", export.String()))
		Equal(s, statement, r.at("compared"), JSON(len(s.expected())))
	}
}

func TestAReplyWithoutItsDataShipsOnlyIfThereIsNoOther(t *testing.T) {
	s := newSite(t, N8N2).unset("PG_DSN")
	Must(t, os.Mkdir(s.path("replies"), 0o700))
	s.write("replies/a.json", string(ReadFile(t, N8N2SQLite.Path("api/one-data-large.json"))))
	r := s.ok("backfill", "--json", "--from-file", "replies")
	Equal(s, "causes", r.at("root_only_causes"), `{"withheld_by_api":1}`)
	Equal(s, "advice in the log", strings.Count(r.stderr, "ignoreDataSizeLimit=true"), 1)

	s.backend.Reset()
	s.write("replies/b.json", string(ReadFile(t, N8N2SQLite.Path("api/one-data-large-unlimited.json"))))
	s.ok("backfill", "--from-file", "replies")
	s.wantOnce(map[int64]int{20: N8N2SQLite.Finished(t)[20].NodeRunCount + 1})
}

func TestAWrongFileIsExplainedOnce(t *testing.T) {
	s := newSite(t, N8N2)
	for path, want := range map[string]string{
		s.write("database.sqlite", "SQLite format 3\x00"+strings.Repeat("{\x01\n", 2000)): "--sqlite FILE",
		s.write("empty.json", ""):                 "the file is empty",
		N8N2SQLite.Path("api/error-bad-key.json"): "Unauthorized",
		N8N2.Path("data.sql"):                     "PG_DSN",
	} {
		r := s.run(1, "backfill", "--from-file", path)
		Equal(s, want, strings.Count(r.stderr, want), 1)
		Equal(s, "lines in the log", strings.Count(r.stderr, "\n") <= 3, true)
	}
	s.wantOnce(nil)
}
