// Package sqldb reads n8n's tables with the SQL that PostgreSQL and SQLite share. What differs is behind Conn.
package sqldb

import (
	"context"
	"log/slog"
	"sync/atomic"
	"time"

	"github.com/n8ntrace/n8ntrace/internal/source"
)

// Options say how to read a database.
type Options struct {
	Prefix   *string       // of the tables' names; nil to find out
	RetryFor time.Duration // how long to wait out a passing fault; negative is for ever
	// NeedMetadata fills in Row.HasMetadata.
	NeedMetadata bool
}

// Database is a source.Source. It only selects, and is safe for concurrent use.
type Database struct {
	conn    Conn
	turn    chan struct{} // full while conn is in use
	opts    Options
	bundles source.Bundles
	log     *slog.Logger

	reached    atomic.Bool
	lastSchema atomic.Pointer[schema]
}

// Open connects and finds n8n's tables. It takes over the closing of conn.
func Open(ctx context.Context, conn Conn, opts Options, bundles source.Bundles, log *slog.Logger) (*Database, error) {
	db := &Database{conn: conn, turn: make(chan struct{}, 1), opts: opts, bundles: bundles, log: log}
	s, err := db.findSchema(ctx)
	if err != nil {
		db.Close()
		return nil, err
	}
	db.lastSchema.Store(s)
	return db, nil
}

// Close hangs up.
func (db *Database) Close() {
	db.turn <- struct{}{}
	defer func() { <-db.turn }()
	db.conn.Close()
}
