package sqldb

import (
	"context"

	"github.com/n8ntrace/n8ntrace/internal/source"
)

// Conn is one kind of database. It tries each call once, connects when it must, and is used by one goroutine at a
// time. It holds no lock in the database between calls. A failure of the database is a *Fault.
type Conn interface {
	// Query runs a SELECT, and calls each for every row. Its arguments are int64, string, time.Time, and the lists that
	// the Dialect takes.
	Query(ctx context.Context, sql string, args []any, each func(Scanner) error) error
	// Columns returns the columns of those of the tables that exist.
	Columns(ctx context.Context, tables []string) ([]Column, error)
	// FindTable returns a table whose name ends in a suffix, or "". Its schema is "" in a database that has none.
	FindTable(ctx context.Context, suffix string) (schema, table string, err error)
	// Clock says up to what time the database has every write.
	Clock(ctx context.Context) (source.Clock, error)
	// LastID returns the last id that a table handed out, or -1 if that cannot be told exactly.
	LastID(ctx context.Context, table string) (int64, error)
	// Describe returns the database's kind and version, and what this user may do to a table.
	Describe(ctx context.Context, table string) (version, access string, err error)

	// Name says where the database is, without a password.
	Name() string
	Dialect() Dialect
	Close()
}

// Scanner reads one row into *int64, *float64, *bool, *string and *[]byte values. Only the last takes NULL.
type Scanner interface {
	Scan(dest ...any) error
}

// Column is a column of a table.
type Column struct {
	Table, Name string
	Readable    bool
}

// Dialect holds what databases spell differently. Each text but Schema is a format.
type Dialect struct {
	// Schema qualifies the names of tables, unless it is empty.
	Schema string
	// Seconds turns a time column into seconds since 1970.
	Seconds string
	// InIDs and InTexts test an expression against a parameter that is an []int64 or a []string.
	InIDs, InTexts string
	// IDTable turns an []int64 parameter into a table named ids, with the column value.
	IDTable string
	// ObjectOf aggregates keys and values as a JSON object, and ArrayOf values as an array.
	ObjectOf, ArrayOf string
	// ByBytes makes a text compare by its bytes, whatever the database's language.
	ByBytes string
	// HasRowIDs is set if each table has SQLite's column rowid.
	HasRowIDs bool
	// JSONSize gives the bytes that a JSON column takes on disk, without reading it.
	JSONSize string
	// Compression is how many times larger than that the JSON usually is.
	Compression int
}

// Fault is a failure of the database.
type Fault struct {
	Kind FaultKind
	// Reason says what happened, and Remedy what to do if it lasts.
	Reason, Remedy string
}

func (f *Fault) Error() string { return f.Reason + "; " + f.Remedy }

// FaultKind says how to go on after a Fault.
type FaultKind int

// The kinds of Fault.
const (
	// Lasting needs a person.
	Lasting FaultKind = iota
	// Unreachable is a database that cannot be reached, or no longer answers.
	Unreachable
	// Busy is a database that is there, and asks for another try.
	Busy
	// Outdated is a statement that names a table or column which does not exist or may not be read.
	Outdated
	// BadRow is a value that the database cannot send.
	BadRow
)
