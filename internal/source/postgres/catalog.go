package postgres

import (
	"context"

	"github.com/n8ntrace/n8ntrace/internal/source/sqldb"
)

// Dialect returns PostgreSQL's spellings.
func (c *Conn) Dialect() sqldb.Dialect {
	return sqldb.Dialect{
		Schema:      c.server.Schema,
		Seconds:     "date_part('epoch', %s)",
		InIDs:       "%s = ANY(%s::int8[])",
		InTexts:     "%s = ANY(%s)",
		IDTable:     "unnest(%s::int8[]) ids(value)",
		ObjectOf:    "json_object_agg(%s, %s)",
		ArrayOf:     "json_agg(%s)",
		ByBytes:     `%s COLLATE "C"`,
		JSONSize:    "pg_column_size(%s)",
		Compression: 3,
	}
}

const columnsSQL = `
SELECT c.relname, a.attname, has_schema_privilege(n.oid, 'USAGE') AND coalesce(has_column_privilege(c.oid, a.attnum, 'SELECT'), false)
FROM pg_catalog.pg_class c
JOIN pg_catalog.pg_namespace n ON n.oid = c.relnamespace
JOIN pg_catalog.pg_attribute a ON a.attrelid = c.oid AND NOT a.attisdropped
WHERE n.nspname = $1 AND c.relname = ANY($2::name[])`

// Columns returns the columns of those of the tables that exist.
func (c *Conn) Columns(ctx context.Context, tables []string) (columns []sqldb.Column, err error) {
	err = c.Query(ctx, columnsSQL, []any{c.server.Schema, tables}, func(row sqldb.Scanner) error {
		var column sqldb.Column
		err := row.Scan(&column.Table, &column.Name, &column.Readable)
		columns = append(columns, column)
		return err
	})
	return columns, err
}

// FindTable looks in every schema.
func (c *Conn) FindTable(ctx context.Context, suffix string) (schema, table string, err error) {
	err = c.queryRow(ctx, `SELECT schemaname, tablename FROM pg_catalog.pg_tables WHERE right(tablename, length($1::text)) = $1::text ORDER BY 1, 2 LIMIT 1`,
		[]any{suffix}, &schema, &table)
	return schema, table, err
}

// lastIDSQL does not ask a standby, whose copy of a sequence runs up to 32 ahead.
const lastIDSQL = `
SELECT CASE WHEN NOT pg_is_in_recovery() AND has_sequence_privilege(seq, 'SELECT, USAGE')
  THEN coalesce(pg_sequence_last_value(seq::regclass), 0) ELSE -1 END
FROM pg_get_serial_sequence($1, 'id') seq`

// LastID returns the last value of a table's sequence.
func (c *Conn) LastID(ctx context.Context, table string) (id int64, err error) {
	err = c.queryRow(ctx, lastIDSQL, []any{sqldb.Quote(c.server.Schema, table)}, &id)
	return id, err
}

// Describe returns the server's version, and whether this role could write.
func (c *Conn) Describe(ctx context.Context, table string) (version, access string, err error) {
	var standby, canWrite bool
	err = c.queryRow(ctx, `
SELECT 'PostgreSQL ' || split_part(current_setting('server_version'), ' ', 1), pg_is_in_recovery(), has_table_privilege($1, 'INSERT, UPDATE, DELETE')`,
		[]any{sqldb.Quote(c.server.Schema, table)}, &version, &standby, &canWrite)
	if standby {
		version += ", a read replica"
	}
	if canWrite && !standby {
		return version, "n8ntrace only reads, but this role could write; docs/database.md shows one that cannot", err
	}
	return version, "this role can read all that is needed, and cannot write", err
}
