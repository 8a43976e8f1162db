package sqlite

import (
	"errors"
	"io/fs"
	"path/filepath"
	"strings"

	driver "modernc.org/sqlite"
	codes "modernc.org/sqlite/lib"

	"github.com/n8ntrace/n8ntrace/internal/source/sqldb"
	"github.com/n8ntrace/n8ntrace/internal/usageerr"
)

var (
	errNoFile    = errors.New("it is a folder or a device, and no file")
	errNotSQLite = errors.New("the file is no SQLite database")
	errLocked    = errors.New("another program has locked the file")
	errChanged   = errors.New("the file changed while it was read, as it does when n8n starts")
	errLogHidden = errors.New("n8n has the file open, but the -wal file with its newest rows is not beside it")
	errNoIndex   = errors.New("the newest rows are in the -wal file, which this user cannot read without the -shm file")
)

// fault says what an error means.
func (c *Conn) fault(err error) error {
	const (
		rightPath   = "give the path of n8n's database.sqlite, which is in ~/.n8n unless N8N_USER_FOLDER or DB_SQLITE_DATABASE moves it"
		wholeFolder = "mount or copy n8n's whole folder, with the -wal and -shm files"
		later       = "run this again when n8n has started or stopped"
	)
	f := &sqldb.Fault{Kind: sqldb.Unreachable, Reason: err.Error(), Remedy: "check the disk or the mount that the file is on"}
	if errors.Is(err, fs.ErrNotExist) {
		f.Reason = "the file does not exist"
	}
	switch {
	case errors.Is(err, fs.ErrNotExist), errors.Is(err, errNoFile), errors.Is(err, errNotSQLite):
		f.Remedy = rightPath
		if !c.wasOpen {
			return usageerr.Errorf("%s", f)
		}
	case errors.Is(err, fs.ErrPermission):
		f.Kind, f.Reason = sqldb.Lasting, "this user may not read it"
		if pathErr, ok := errors.AsType[*fs.PathError](err); ok {
			f.Reason = "this user may not read " + filepath.Base(pathErr.Path)
		}
		f.Remedy = "run as n8n's user, or let this one read the folder, the database and its -wal and -shm files"
	case errors.Is(err, errLogHidden), errors.Is(err, errNoIndex):
		f.Kind, f.Remedy = sqldb.Lasting, wholeFolder
	case errors.Is(err, errLocked), errors.Is(err, errChanged):
		f.Kind, f.Remedy = sqldb.Busy, later
	}
	if sqliteErr, ok := errors.AsType[*driver.Error](err); ok {
		switch sqliteErr.Code() & 0xff { // the rest is detail
		case codes.SQLITE_BUSY, codes.SQLITE_LOCKED, codes.SQLITE_PROTOCOL:
			f.Kind, f.Reason, f.Remedy = sqldb.Busy, errLocked.Error(), later
		case codes.SQLITE_READONLY:
			f.Kind, f.Reason, f.Remedy = sqldb.Busy, "n8n stopped in the middle of a write, which only n8n can clear up", "start n8n"
		case codes.SQLITE_CORRUPT, codes.SQLITE_NOTADB, codes.SQLITE_TOOBIG:
			f.Kind, f.Remedy = sqldb.BadRow, "if this is a copy, take it again while n8n is stopped"
		case codes.SQLITE_ERROR:
			f.Kind, f.Remedy = sqldb.Lasting, "check that this is n8n's database"
			if strings.Contains(f.Reason, "no such") {
				f.Kind = sqldb.Outdated
			}
		}
	}
	return f
}
