// Package sqlite connects sqldb to n8n's SQLite file, in place and beside a running n8n.
package sqlite

import (
	"context"
	"encoding/json"
	"sync"
	"time"

	"github.com/n8ntrace/n8ntrace/internal/source/sqldb"
)

// idleLimit is how long the file stays open after a statement. While a reader has it open, the last writer to close it
// cannot move the rows of the -wal file into the database, and people count on that when they copy or replace the file.
const idleLimit = 100 * time.Millisecond

// Conn is an sqldb.Conn. It has the file open only while statements follow each other.
type Conn struct {
	path string

	mu      sync.Mutex // against the timer
	file    *file      // nil while it is closed
	wasOpen bool
	idle    *time.Timer
}

// New returns a connection that opens a file when it is first used.
func New(path string) *Conn {
	c := &Conn{path: path}
	c.idle = time.AfterFunc(idleLimit, c.Close)
	return c
}

// Name returns the file's path.
func (c *Conn) Name() string { return c.path }

// Close closes the file, until the next statement.
func (c *Conn) Close() {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.closeFile()
}

func (c *Conn) closeFile() {
	if c.file != nil {
		c.file.close()
		c.file = nil
	}
}

// Query runs a SELECT.
func (c *Conn) Query(ctx context.Context, sql string, args []any, each func(sqldb.Scanner) error) error {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.idle.Stop()
	defer c.idle.Reset(idleLimit)

	if c.file == nil || c.file.changed() {
		c.closeFile()
		file, err := openFile(ctx, c.path)
		if err != nil {
			return c.fault(err)
		}
		c.file, c.wasOpen = file, true
	}
	err := c.query(ctx, sql, args, each)
	if c.file.state.mode == atRest && c.file.changed() { // SQLite took no lock, so the rows may be torn or old
		err = errChanged
	}
	if err != nil {
		c.closeFile()
		return c.fault(err)
	}
	return nil
}

func (c *Conn) query(ctx context.Context, sql string, args []any, each func(sqldb.Scanner) error) error {
	values := make([]any, len(args))
	for i, arg := range args {
		values[i] = parameter(arg)
	}
	rows, err := c.file.db.QueryContext(ctx, sql, values...)
	if err != nil {
		return err
	}
	defer rows.Close()
	for rows.Next() {
		if err := each(rows); err != nil {
			return err
		}
	}
	return rows.Err()
}

// queryRow runs a SELECT that gives at most one row, and leaves dest alone if it gives none.
func (c *Conn) queryRow(ctx context.Context, sql string, args []any, dest ...any) error {
	return c.Query(ctx, sql, args, func(row sqldb.Scanner) error { return row.Scan(dest...) })
}

// timeLayout is how n8n writes a time in SQLite, in UTC.
const timeLayout = "2006-01-02 15:04:05.000"

// parameter writes a time as n8n does, and a list for json_each.
func parameter(arg any) any {
	switch value := arg.(type) {
	case time.Time:
		return value.UTC().Format(timeLayout)
	case []int64:
		return jsonArray(value)
	case []string:
		return jsonArray(value)
	default:
		return arg
	}
}

func jsonArray[T int64 | string](values []T) string {
	if len(values) == 0 {
		return "[]"
	}
	text, _ := json.Marshal(values) // these types cannot fail
	return string(text)
}
