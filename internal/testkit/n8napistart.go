//go:build unix

package testkit

import (
	"context"
	"database/sql"
	"errors"
	"sync"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgtype"
)

// StartN8NAPIOn serves a PostgreSQL database that has the tables of n8n 2, and the bundles in a storage folder.
func StartN8NAPIOn(pg *Postgres, database, storageFolder string) (*N8NAPI, error) {
	conn, err := pg.Connect(database)
	if err != nil {
		return nil, err
	}
	// JSON is read as text, which keeps the order of its keys.
	conn.TypeMap().RegisterType(&pgtype.Type{Name: "json", OID: pgtype.JSONOID, Codec: &pgtype.TextFormatOnlyCodec{Codec: pgtype.TextCodec{}}})
	var mu sync.Mutex
	selectRows := func(ctx context.Context, statement string, args ...any) ([]Obj, error) {
		mu.Lock()
		defer mu.Unlock()
		// A query that is canceled would take the connection with it.
		rows, _ := conn.Query(context.WithoutCancel(ctx), statement, append([]any{pgx.QueryExecModeDescribeExec}, args...)...)
		return pgx.CollectRows(rows, pgx.RowToMap)
	}
	return startN8NAPI(apiTables{selectRows, func() { _ = conn.Close(context.Background()) }, storageFolder}), nil
}

// StartN8NAPI does the same for a SQLite database.
func StartN8NAPI(db *sql.DB, storageFolder string) *N8NAPI {
	selectRows := func(ctx context.Context, statement string, args ...any) (rows []Obj, err error) {
		result, err := db.QueryContext(context.WithoutCancel(ctx), statement, args...)
		if err != nil {
			return nil, err
		}
		defer result.Close()
		columns, err := result.Columns()
		for err == nil && result.Next() {
			values := make([]any, len(columns))
			for i := range values {
				values[i] = new(any)
			}
			err = result.Scan(values...)
			row := Obj{}
			for i, column := range columns {
				row[column] = *values[i].(*any)
			}
			rows = append(rows, row)
		}
		return rows, errors.Join(err, result.Err())
	}
	return startN8NAPI(apiTables{selectRows, func() { _ = db.Close() }, storageFolder})
}
