// Package postgres reads n8n's tables in PostgreSQL.
package postgres

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"math"
	"time"

	"github.com/google/uuid"
	"github.com/jackc/pgx/v5"

	"github.com/n8ntrace/n8ntrace/internal/source"
	"github.com/n8ntrace/n8ntrace/internal/storage"
)

// Options say which database to read.
type Options struct {
	Connection *pgx.ConnConfig
	Schema     string
	Prefix     *string       // nil to find out
	RetryFor   time.Duration // how long to wait for a lost connection; negative is for ever
	// NeedMetadata fills in Row.HasMetadata.
	NeedMetadata bool
}

// Database reads n8n's tables. It only selects, and is safe for concurrent use.
type Database struct {
	conn    *connection
	schema  *schema
	bundles source.Bundles

	headerSQL, bodySQL string
}

// Open connects and finds n8n's tables.
func Open(ctx context.Context, opts Options, bundles source.Bundles, log *slog.Logger) (*Database, error) {
	conn := newConnection(opts.Connection, opts.RetryFor, log)
	schema, err := readSchema(ctx, conn, opts.Schema, opts.Prefix, log)
	if err == nil && opts.NeedMetadata {
		if err = schema.require(metadataTable); err != nil {
			err = fmt.Errorf("REQUIRE_EXECUTION_METADATA needs a table: %w", err)
		}
	}
	if err != nil {
		conn.close()
		return nil, err
	}
	return &Database{
		conn: conn, schema: schema, bundles: bundles,
		headerSQL: headerSQL(schema, opts.NeedMetadata), bodySQL: bodySQL(schema),
	}, nil
}

// Close hangs up.
func (db *Database) Close() { db.conn.close() }

// Extent returns how far the table goes.
func (db *Database) Extent(ctx context.Context, cursor int64) (source.Extent, error) {
	sql := fmt.Sprintf(`
SELECT date_part('epoch', now()), coalesce(top.id, 0), coalesce(top.created, 0),
  CASE WHEN has_sequence_privilege(seq, 'SELECT, USAGE') THEN coalesce(pg_sequence_last_value(seq::regclass), 0) ELSE -1 END,
  coalesce(at.id, 0), coalesce(at.created, 0)
FROM pg_get_serial_sequence($1, 'id') seq
LEFT JOIN (SELECT e.id, %[2]s AS created FROM %[1]s e ORDER BY e.id DESC LIMIT 1) top ON true
LEFT JOIN (SELECT e.id, %[2]s AS created FROM %[1]s e WHERE e.id <= $2::int8 ORDER BY e.id DESC LIMIT 1) at ON true`,
		db.schema.table(entityTable), db.schema.epoch("createdAt"))
	extents, err := query(ctx, db.conn, func(row pgx.CollectableRow) (e source.Extent, err error) {
		var now, created, cursorCreated float64
		err = row.Scan(&now, &e.TopID, &created, &e.Sequence, &e.CursorID, &cursorCreated)
		e.Now, e.TopCreated, e.CursorCreated = fromEpoch(now), fromEpoch(created), fromEpoch(cursorCreated)
		return e, err
	}, sql, db.schema.table(entityTable), cursor)
	if err != nil {
		return source.Extent{}, err
	}
	return extents[0], nil
}

func fromEpoch(seconds float64) time.Time {
	if seconds == 0 || math.IsInf(seconds, 0) {
		return time.Time{}
	}
	return time.UnixMicro(int64(math.Round(seconds * 1e6))).UTC()
}

// File reads a file from the binary_data table.
func (db *Database) File(ctx context.Context, id string, maxBytes int64) ([]byte, error) {
	if err := db.schema.require(binaryTable); err != nil {
		return nil, err
	}
	fileID, err := uuid.Parse(id)
	if err != nil {
		return nil, errors.New("the file's id is no UUID")
	}
	contents, err := query(ctx, db.conn, pgx.RowTo[[]byte],
		`SELECT CASE WHEN octet_length(data) <= $2::int8 THEN data END FROM `+db.schema.table(binaryTable)+` WHERE "fileId" = $1::uuid`,
		fileID.String(), maxBytes)
	switch {
	case err != nil:
		return nil, err
	case len(contents) == 0:
		return nil, errors.New("the file is not in binary_data")
	case contents[0] == nil:
		return nil, storage.ErrTooLarge
	}
	return contents[0], nil
}
