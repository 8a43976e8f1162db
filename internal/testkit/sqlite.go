//go:build unix

package testkit

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"net/url"
	"os"
	"strings"

	"github.com/jackc/pgx/v5"
	_ "modernc.org/sqlite" // the driver
)

// SQLiteNow is the present time, as n8n writes it in SQLite.
const SQLiteNow = `strftime('%Y-%m-%d %H:%M:%f', 'now')`

// OpenSQLite opens or creates a database as n8n does. Until it is closed, what it writes stays in the -wal file.
func OpenSQLite(path string) (*sql.DB, error) {
	const pragmas = "_pragma=busy_timeout(20000)&_pragma=journal_mode(wal)&_pragma=synchronous(off)&_pragma=wal_autocheckpoint(0)"
	db, err := sql.Open("sqlite", (&url.URL{Scheme: "file", Path: path, RawQuery: pragmas}).String())
	if err != nil {
		return nil, err
	}
	db.SetMaxOpenConns(1)
	return db, db.PingContext(context.Background())
}

// ExecSQLite runs SQL on a connection of its own.
func ExecSQLite(path, statements string, args ...any) error {
	db, err := OpenSQLite(path)
	if err != nil {
		return err
	}
	_, err = db.ExecContext(context.Background(), statements, args...)
	return errors.Join(err, db.Close())
}

// CorpusSQLite creates the database that n8n wrote for N8N2SQLite.
func CorpusSQLite(path string) error {
	dump, err := os.ReadFile(N8N2SQLite.Path("dump.sql"))
	if err != nil {
		return err
	}
	return ExecSQLite(path, string(dump))
}

// ToSQLite copies a database of any corpus to a new file, in the types that n8n uses there and with its indexes. After
// RepeatSQL, that is a file of any size.
func (pg *Postgres) ToSQLite(database, path string) (err error) {
	ctx := context.Background()
	from, err := pg.Connect(database)
	if err != nil {
		return err
	}
	defer from.Close(ctx)
	to, err := OpenSQLite(path)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, to.Close()) }()

	rows, _ := from.Query(ctx, copiedTablesSQL) // CollectRows returns the error
	tables, err := pgx.CollectRows(rows, pgx.RowToStructByPos[copiedTable])
	if err != nil {
		return err
	}
	if _, err := to.ExecContext(ctx, "PRAGMA journal_mode = off; BEGIN"); err != nil {
		return err
	}
	for _, table := range tables {
		if err := table.copy(ctx, from, to); err != nil {
			return fmt.Errorf("copying %s: %w", table.Name, err)
		}
	}
	_, err = to.ExecContext(ctx, "COMMIT; PRAGMA journal_mode = wal")
	return err
}

// A copiedTable has the SQL that moves one table from PostgreSQL to SQLite.
type copiedTable struct {
	Name                     string
	Columns, Values, Indexes string
	LastID                   int64
}

const copiedTablesSQL = `
SELECT t.relname,
  string_agg(quote_ident(column_name) || ' ' || CASE
    WHEN column_name = 'id' AND column_default LIKE 'nextval%' THEN 'integer PRIMARY KEY AUTOINCREMENT'
    WHEN data_type LIKE 'timestamp%' THEN 'datetime(3)'
    WHEN data_type IN ('integer', 'bigint', 'smallint', 'boolean', 'double precision') THEN data_type
    WHEN data_type = 'bytea' THEN 'blob' ELSE 'text' END, ', ' ORDER BY ordinal_position),
  string_agg(format(CASE
    WHEN data_type LIKE 'timestamp%' THEN $$to_char(%I AT TIME ZONE 'UTC', 'YYYY-MM-DD HH24:MI:SS.MS')$$
    WHEN data_type IN ('integer', 'bigint', 'smallint', 'boolean', 'double precision', 'bytea') THEN '%I'
    ELSE '%I::text' END, column_name), ', ' ORDER BY ordinal_position),
  (SELECT coalesce(string_agg(replace(replace(indexdef, ' USING btree', ''), ' ON public.', ' ON '), ';'), '') FROM pg_indexes
    WHERE schemaname = 'public' AND tablename = t.relname AND indexdef NOT LIKE '% WHERE %' AND indexdef NOT LIKE '%::%'),
  coalesce(max(pg_sequence_last_value(pg_get_serial_sequence(t.oid::regclass::text, column_name)::regclass)), 0)
FROM information_schema.columns JOIN pg_class t ON t.relname = table_name AND t.relnamespace = 'public'::regnamespace AND t.relkind = 'r'
WHERE table_schema = 'public' GROUP BY t.relname`

func (t copiedTable) copy(ctx context.Context, from *pgx.Conn, to *sql.DB) error {
	name := pgx.Identifier{t.Name}.Sanitize()
	if _, err := to.ExecContext(ctx, "CREATE TABLE "+name+" ("+t.Columns+");"+t.Indexes); err != nil {
		return err
	}
	rows, err := from.Query(ctx, "SELECT "+t.Values+" FROM "+name)
	if err != nil {
		return err
	}
	defer rows.Close()
	insert, err := to.PrepareContext(ctx, "INSERT INTO "+name+" VALUES (?"+strings.Repeat(", ?", len(rows.FieldDescriptions())-1)+")")
	if err != nil {
		return err
	}
	defer insert.Close()
	for rows.Next() {
		values, err := rows.Values()
		if err != nil {
			return err
		}
		if _, err := insert.ExecContext(ctx, values...); err != nil {
			return err
		}
	}
	if rows.Err() != nil || t.LastID == 0 {
		return rows.Err()
	}
	_, err = to.ExecContext(ctx, "UPDATE sqlite_sequence SET seq = max(seq, ?) WHERE name = ?", t.LastID, t.Name)
	return err
}
