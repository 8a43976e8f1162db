package sqlite

import (
	"bytes"
	"context"
	"database/sql"
	"errors"
	"io"
	"io/fs"
	"net/url"
	"os"
	"path/filepath"
	"strings"
	"time"

	_ "modernc.org/sqlite" // the driver

	"github.com/n8ntrace/n8ntrace/internal/retrywait"
)

// A mode is a way to open the file, as parameters of SQLite's address for it. Left to itself, even a read-only SQLite
// creates the -wal and -shm files, under this user's name, and n8n may then be unable to write to them.
type mode string

const (
	// withJournal is for a database without a write-ahead log, as n8n 1 makes by default.
	withJournal mode = "mode=ro"
	// withLog is for a running n8n, or one that was killed. The -wal file has the newest rows, and -shm is its index.
	withLog mode = "mode=ro&readonly_shm=1"
	// withLogAlone is for a copy that lacks the -shm file. SQLite has to create that.
	withLogAlone mode = "mode=ro&readonly_shm=0"
	// atRest is for an n8n that has stopped, and left all rows in the database itself. It holds only until n8n starts.
	atRest mode = "mode=ro&immutable=1"
)

// A state is what a mode was chosen by.
type state struct {
	mode mode
	// These are set for atRest alone.
	size, modified int64
}

// A file is an open database.
type file struct {
	path   string   // without symbolic links, as SQLite looks for the -wal file beside their target
	handle *os.File // must outlast db, since closing it drops every lock that this process has on the file
	state  state
	db     *sql.DB
}

// openFile tries for a moment, because the files do not fit together while n8n starts or stops.
func openFile(ctx context.Context, path string) (*file, error) {
	const tries, pause = 20, 25 * time.Millisecond
	path, err := filepath.EvalSymlinks(path)
	if err != nil {
		return nil, err
	}
	for try := 1; ; try++ {
		f := &file{path: path}
		err := f.open(ctx)
		if err == nil {
			return f, nil
		}
		f.close()
		if try == tries || !mayBeStartingOrStopping(err) {
			return nil, err
		}
		if err := retrywait.Sleep(ctx, pause); err != nil {
			return nil, err
		}
	}
}

func mayBeStartingOrStopping(err error) bool {
	return errors.Is(err, errLocked) || errors.Is(err, errLogHidden) || errors.Is(err, errNoIndex)
}

func (f *file) open(ctx context.Context) (err error) {
	if info, err := os.Stat(f.path); err == nil && !info.Mode().IsRegular() {
		return errNoFile
	}
	if f.handle, err = os.Open(f.path); err != nil {
		return err
	}
	if f.state, err = f.currentState(); err != nil {
		return err
	}
	if f.state.mode != withJournal {
		// With this lock n8n cannot remove the -wal file, so what the second look finds is still there for SQLite.
		if err := holdOpen(f.handle); err != nil {
			return err
		}
		if f.state, err = f.currentState(); err != nil {
			return err
		}
	}
	if err := f.checkMode(); err != nil {
		return err
	}
	if f.db, err = sql.Open("sqlite", f.address()); err != nil {
		return err
	}
	f.db.SetMaxOpenConns(1)
	return f.db.PingContext(ctx)
}

// currentState chooses the mode for the files as they are now.
func (f *file) currentState() (state, error) {
	const magic, versionAt, versionWithLog = "SQLite format 3\x00", 19, 2
	header := make([]byte, versionAt+1)
	if _, err := f.handle.ReadAt(header, 0); err != nil && !errors.Is(err, io.EOF) {
		return state{}, err
	}
	if !bytes.HasPrefix(header, []byte(magic)) {
		return state{}, errNotSQLite
	}
	log, err := os.Stat(f.path + "-wal")
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return state{}, err
	}
	hasLog := err == nil
	_, indexErr := os.Stat(f.path + "-shm")
	switch {
	case hasLog && indexErr == nil:
		return state{mode: withLog}, nil
	case hasLog && log.Size() > 0:
		return state{mode: withLogAlone}, nil
	case header[versionAt] != versionWithLog:
		return state{mode: withJournal}, nil
	}
	info, err := f.handle.Stat()
	if err != nil {
		return state{}, err
	}
	return state{atRest, info.Size(), info.ModTime().UnixNano()}, nil
}

// checkMode returns why the mode would miss rows or harm n8n.
func (f *file) checkMode() error {
	switch f.state.mode {
	case withLog:
		return errors.Join(checkReadable(f.path+"-wal"), checkReadable(f.path+"-shm"))
	case withLogAlone:
		if !mayCreateBeside(f.handle) {
			return errNoIndex
		}
	case atRest:
		if isOpenElsewhere(f.handle) {
			return errLogHidden
		}
	}
	return nil
}

// checkReadable gives the reason, where SQLite would say only that it cannot open the database.
func checkReadable(path string) error {
	handle, err := os.Open(path)
	if err != nil {
		return err
	}
	return handle.Close()
}

func (f *file) address() string {
	path := filepath.ToSlash(f.path)
	if !strings.HasPrefix(path, "/") { // it starts with a Windows drive
		path = "/" + path
	}
	const pragmas = "&_pragma=busy_timeout(1000)&_pragma=temp_store(memory)"
	return (&url.URL{Scheme: "file", Path: path, RawQuery: string(f.state.mode) + pragmas}).String()
}

// changed reports whether the file has been replaced, or its mode no longer fits.
func (f *file) changed() bool {
	opened, openedErr := f.handle.Stat()
	named, namedErr := os.Stat(f.path)
	now, err := f.currentState()
	return errors.Join(openedErr, namedErr, err) != nil || !os.SameFile(opened, named) || now != f.state
}

func (f *file) close() {
	if f.db != nil {
		_ = f.db.Close() // nothing was written
	}
	if f.handle != nil {
		_ = f.handle.Close()
	}
}
