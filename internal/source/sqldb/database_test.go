package sqldb_test

import (
	"errors"
	"log/slog"
	"path/filepath"
	"testing"
	"time"

	"github.com/n8ntrace/n8ntrace/internal/source"
	"github.com/n8ntrace/n8ntrace/internal/source/sqldb"
	"github.com/n8ntrace/n8ntrace/internal/source/sqlite"
	"github.com/n8ntrace/n8ntrace/internal/storage"
	. "github.com/n8ntrace/n8ntrace/internal/testkit"
)

// openCorpus opens the SQLite corpus after some SQL, and returns a function that runs more.
func openCorpus(t *testing.T, maxBytes int64, setUp string) (db *sqldb.Database, change func(string)) {
	t.Helper()
	path := filepath.Join(t.TempDir(), "database.sqlite")
	Must(t, errors.Join(CorpusSQLite(path), ExecSQLite(path, setUp)))
	stores, err := storage.Open(storage.Options{Folder: N8N2SQLite.Path("storage")})
	Must(t, err)
	t.Cleanup(stores.Close)
	db, err = sqldb.Open(t.Context(), sqlite.New(path), sqldb.Options{}, source.Bundles{Stores: stores, MaxBytes: maxBytes}, slog.New(slog.DiscardHandler))
	Must(t, err)
	t.Cleanup(db.Close)
	return db, func(statements string) { Must(t, ExecSQLite(path, statements)) }
}

func TestTheExtentOfATableWhoseNewestRowsAreDeleted(t *testing.T) {
	db, _ := openCorpus(t, 1<<30, `DELETE FROM execution_entity WHERE id = 2 OR id > 3`)
	e, err := db.Extent(t.Context(), 2)
	Must(t, err)
	Equal(t, "top, sequence, cursor", []int64{e.TopID, e.Sequence, e.CursorID}, []int64{3, 26, 1})
	Equal(t, "the cursor's time", e.CursorCreated, time.Date(2026, 12, 20, 7, 37, 34, 269e6, time.UTC))
}

func TestChangedLeavesOutWhatIsStillUnfinished(t *testing.T) {
	db, _ := openCorpus(t, 1<<30, `UPDATE execution_entity SET status = 'waiting' WHERE id IN (2, 3); UPDATE execution_entity SET "deletedAt" = "createdAt" WHERE id = 3`)
	changed, err := db.Changed(t.Context(), []int64{1, 2, 3, 1 << 40})
	Must(t, err)
	Equal(t, "finished, marked and missing", changed, []int64{1, 3, 1 << 40})
}

func TestFillNoticesWhatHappenedSinceTheHeaders(t *testing.T) {
	db, change := openCorpus(t, 100_000, `ALTER TABLE execution_entity RENAME "storedAt" TO later;
		UPDATE execution_data SET data = data || printf('%100000s', '') WHERE "executionId" = 4`)
	page, err := db.HeadersOf(t.Context(), []int64{1, 2, 3, 4, 24})
	Must(t, err)
	change(`DELETE FROM execution_entity WHERE id = 2; UPDATE execution_entity SET status = 'waiting' WHERE id = 3;
		ALTER TABLE execution_entity ADD "storedAt"; UPDATE execution_entity SET "storedAt" = later`)
	Must(t, db.Fill(t.Context(), page.Rows))

	type outcome struct {
		HasData, Changed bool
		Cause            source.Cause
	}
	got := map[int64]outcome{}
	for _, row := range page.Rows {
		got[row.ID] = outcome{row.Data != "", row.Changed, row.Cause}
	}
	Equal(t, "rows", got, map[int64]outcome{
		1: {HasData: true}, 2: {Changed: true}, 3: {Changed: true}, 4: {Cause: source.TooLarge}, 24: {HasData: true},
	})
}

func TestAFileInTheDatabase(t *testing.T) {
	const id = "6f1c2d3e-0000-4000-8000-000000000001"
	db, _ := openCorpus(t, 1<<30, `CREATE TABLE binary_data ("fileId" varchar PRIMARY KEY, data blob); INSERT INTO binary_data VALUES ('`+id+`', x'00ff00')`)
	content, err := db.File(t.Context(), id, 3)
	Must(t, err)
	Equal(t, "content", content, []byte{0, 0xff, 0})
	_, err = db.File(t.Context(), id, 2)
	Equal(t, "past the limit", errors.Is(err, storage.ErrTooLarge), true)
}

func TestARowThatIsDeletedWhilePostponedIsNotAskedForAgain(t *testing.T) {
	db, change := openCorpus(t, 1<<30, `SELECT 1`)
	page, err := db.HeadersOf(t.Context(), []int64{24})
	Must(t, err)
	row := page.Rows[0]
	row.Err = source.ErrPostponed
	change(`DELETE FROM execution_entity WHERE id = 24`)
	Must(t, db.Fill(t.Context(), page.Rows))
	Equal(t, "changed, postponed", []bool{row.Changed, row.IsPostponed()}, []bool{true, false})
}
