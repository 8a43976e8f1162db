package sqlite

import (
	"errors"
	"os"
	"path/filepath"
	"testing"

	"github.com/n8ntrace/n8ntrace/internal/source/sqldb"
	. "github.com/n8ntrace/n8ntrace/internal/testkit"
)

func withValue(t *testing.T, value string) (path string) {
	t.Helper()
	path = filepath.Join(t.TempDir(), "database.sqlite")
	Must(t, ExecSQLite(path, `CREATE TABLE t (value); INSERT INTO t VALUES ($1)`, value))
	return path
}

func valueIn(t *testing.T, c *Conn) (value string) {
	t.Helper()
	Must(t, c.queryRow(t.Context(), `SELECT value FROM t`, nil, &value))
	return value
}

func TestAReadOfAFileAtRestIsRefusedIfAWriterStarts(t *testing.T) {
	path := withValue(t, "old")
	c := New(path)
	defer c.Close()
	err := c.Query(t.Context(), `SELECT value FROM t`, nil, func(sqldb.Scanner) error {
		writer, err := OpenSQLite(path)
		Must(t, err)
		t.Cleanup(func() { _ = writer.Close() })
		_, err = writer.ExecContext(t.Context(), `UPDATE t SET value = 'new'`)
		return err
	})
	if fault, ok := errors.AsType[*sqldb.Fault](err); !ok || fault.Kind != sqldb.Busy {
		t.Errorf("got %v, want a fault that passes", err)
	}
}

func TestAFileThatIsReplacedIsOpenedAgain(t *testing.T) {
	path := withValue(t, "old")
	other := withValue(t, "new")
	c := New(path)
	defer c.Close()
	Equal(t, "before", valueIn(t, c), "old")
	Must(t, os.Rename(other, path))
	Equal(t, "after", valueIn(t, c), "new")
}
