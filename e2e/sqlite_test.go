package e2e

import (
	"testing"

	. "github.com/n8ntrace/n8ntrace/internal/testkit"
)

func TestEveryCorpusGivesTheSameSpansFromSQLite(t *testing.T) {
	t.Parallel()
	for _, corpus := range []Corpus{N8N1, N8N2, N8N2AI} {
		t.Run(string(corpus), func(t *testing.T) {
			s := newSite(t, corpus).unset("N8N_STORAGE_PATH")
			s.ok("check", "--write", s.path("digests"))
			Must(t, s.pg.ToSQLite(s.database, s.path("database.sqlite")))
			t.Log(s.unset("PG_DSN").set("DB_SQLITE_DATABASE", s.path("database.sqlite")).ok("check", "--against", s.path("digests")).stdout)
		})
	}
}
