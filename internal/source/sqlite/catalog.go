package sqlite

import (
	"context"
	"time"

	"github.com/n8ntrace/n8ntrace/internal/source"
	"github.com/n8ntrace/n8ntrace/internal/source/sqldb"
)

// Dialect returns SQLite's spellings.
func (c *Conn) Dialect() sqldb.Dialect {
	const inList = "%s IN (SELECT value FROM json_each(%s))"
	return sqldb.Dialect{
		Seconds:     "unixepoch(%s, 'subsec')",
		InIDs:       inList,
		InTexts:     inList,
		IDTable:     "json_each(%s) ids",
		ObjectOf:    "json_group_object(%s, %s)",
		ArrayOf:     "json_group_array(%s)",
		ByBytes:     "%s",
		HasRowIDs:   true,
		JSONSize:    "octet_length(%s)",
		Compression: 1,
	}
}

// Columns returns the columns of those of the tables that exist.
func (c *Conn) Columns(ctx context.Context, tables []string) (columns []sqldb.Column, err error) {
	err = c.Query(ctx, `SELECT t.value, c.name FROM json_each($1) t, pragma_table_info(t.value) c`, []any{tables}, func(row sqldb.Scanner) error {
		column := sqldb.Column{Readable: true}
		err := row.Scan(&column.Table, &column.Name)
		columns = append(columns, column)
		return err
	})
	return columns, err
}

// FindTable returns a table whose name ends in a suffix.
func (c *Conn) FindTable(ctx context.Context, suffix string) (schema, table string, err error) {
	err = c.queryRow(ctx, `SELECT name FROM sqlite_schema WHERE type = 'table' AND substr(name, -length($1)) = $1 ORDER BY 1 LIMIT 1`, []any{suffix}, &table)
	return "", table, err
}

// Clock returns this machine's time, since SQLite has none of its own.
func (c *Conn) Clock(context.Context) (source.Clock, error) {
	return source.Clock{Now: time.Now().UTC()}, nil
}

// LastID returns the counter that SQLite keeps for a table with AUTOINCREMENT.
func (c *Conn) LastID(ctx context.Context, table string) (id int64, err error) {
	var counted bool
	err = c.queryRow(ctx, `SELECT sql LIKE '%AUTOINCREMENT%' FROM sqlite_schema WHERE type = 'table' AND name = $1`, []any{table}, &counted)
	if err != nil || !counted {
		return -1, err
	}
	err = c.queryRow(ctx, `SELECT coalesce(max(seq), 0) FROM sqlite_sequence WHERE name = $1`, []any{table}, &id)
	return id, err
}

// Describe returns the database's kind.
func (c *Conn) Describe(context.Context, string) (version, access string, err error) {
	return "SQLite", "the file is opened for reading alone", nil
}
