package extractor

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"math"
	"time"

	"github.com/google/uuid"
	"github.com/jackc/pgx/v5"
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
	storage *Storage

	headerSQL, bodySQL string
}

// Open connects and finds n8n's tables.
func Open(ctx context.Context, opts Options, storage *Storage, log *slog.Logger) (*Database, error) {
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
		conn: conn, schema: schema, storage: storage,
		headerSQL: headerSQL(schema, opts.NeedMetadata), bodySQL: bodySQL(schema),
	}, nil
}

// Close hangs up.
func (db *Database) Close() { db.conn.close() }

// Extent is how far the table goes, at one moment by the database's clock.
type Extent struct {
	Now        time.Time
	TopID      int64 // 0 for an empty table
	TopCreated time.Time
	// Sequence is the last id that was handed out, or -1 if this role may not know.
	Sequence int64
	// HasCursorRow says whether the id that was asked about still has a row.
	HasCursorRow bool
}

// Extent returns how far the table goes.
func (db *Database) Extent(ctx context.Context, cursor int64) (Extent, error) {
	sql := fmt.Sprintf(`
SELECT date_part('epoch', now()), coalesce(top.id, 0), coalesce(top.created, 0),
  CASE WHEN has_sequence_privilege(seq, 'SELECT, USAGE') THEN coalesce(pg_sequence_last_value(seq::regclass), 0) ELSE -1 END,
  EXISTS (SELECT FROM %[1]s e WHERE e.id = $2::int8)
FROM pg_get_serial_sequence($1, 'id') seq
LEFT JOIN (SELECT e.id, %[2]s AS created FROM %[1]s e ORDER BY e.id DESC LIMIT 1) top ON true`,
		db.schema.table(entityTable), db.schema.epoch("createdAt"))
	extents, err := query(ctx, db.conn, func(row pgx.CollectableRow) (e Extent, err error) {
		var now, created float64
		err = row.Scan(&now, &e.TopID, &created, &e.Sequence, &e.HasCursorRow)
		e.Now, e.TopCreated = fromEpoch(now), fromEpoch(created)
		return e, err
	}, sql, db.schema.table(entityTable), cursor)
	if err != nil {
		return Extent{}, err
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
		return nil, ErrTooLarge
	}
	return contents[0], nil
}
