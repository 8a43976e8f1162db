// Package postgres connects sqldb to a PostgreSQL server, in a way that never holds up n8n.
package postgres

import (
	"cmp"
	"context"
	"fmt"
	"net"
	"sync/atomic"
	"time"

	"github.com/jackc/pgx/v5"

	"github.com/n8ntrace/n8ntrace/internal/source/sqldb"
)

// Server says which database to read.
type Server struct {
	Connection *pgx.ConnConfig
	Schema     string
	// FromDSN is set if PG_DSN gave the connection, so that advice names the settings that count.
	FromDSN bool
}

// Conn is an sqldb.Conn. Each statement is a read-only transaction of its own, sent in one piece.
type Conn struct {
	server Server
	conn   *pgx.Conn // nil until it is needed

	// moved counts the bytes that have passed in either direction.
	moved atomic.Int64
	// silences counts, by statement, the tries in a row that ran into their silenceLimit.
	silences map[string]int
	// quietAt is the position in the log at which a standby was last seen to rest.
	quietAt float64
}

// New returns a connection that is made when it is first used.
func New(server Server) *Conn {
	server.Connection = server.Connection.Copy()
	// Unnamed statements are what a transaction pooler accepts.
	server.Connection.DefaultQueryExecMode = pgx.QueryExecModeExec
	params := server.Connection.RuntimeParams
	params["client_encoding"] = "UTF8"
	params["application_name"] = cmp.Or(params["application_name"], "n8ntrace")
	server.Connection.ConnectTimeout = cmp.Or(server.Connection.ConnectTimeout, usualSilenceLimit)
	return &Conn{server: server, silences: map[string]int{}}
}

// Name says where the database is.
func (c *Conn) Name() string {
	config := c.server.Connection
	return fmt.Sprintf("%s at %s:%d", config.Database, config.Host, config.Port)
}

// Close hangs up. After an interrupted statement it first lets pgx ask the server to cancel that.
func (c *Conn) Close() {
	if c.conn == nil {
		return
	}
	ctx, cancel := context.WithTimeout(context.Background(), time.Second)
	defer cancel()
	_ = c.conn.Close(ctx) // nothing was written
	select {
	case <-c.conn.PgConn().CleanupDone():
	case <-ctx.Done():
		_ = c.conn.PgConn().Conn().Close() // a server that is busy sending notices only this
	}
	c.conn = nil
}

// limitsSQL goes ahead of every statement. Its settings last for that transaction alone, so a pooler neither refuses
// them nor passes them on to n8n.
//
//   - lock_timeout: a statement locks its tables one by one, and so does n8n's migration. PostgreSQL aborts whichever
//     of the two has waited for deadlock_timeout, so ours gives up long before, even if it waits for several tables.
//   - tcp_user_timeout: the server keeps its locks and its snapshot while it sends. This ends the session once we have
//     stopped reading, as behind a dead link. A statement_timeout does not interrupt sending.
//   - jit: compiling would take longer than any of our statements.
const limitsSQL = `
SELECT set_config('transaction_read_only', 'on', true), set_config('jit', 'off', true),
  set_config('lock_timeout', ceil(100 * least(1, date_part('epoch', current_setting('deadlock_timeout')::interval)))::text, true),
  CASE WHEN current_setting('tcp_user_timeout', true) IS NOT NULL THEN set_config('tcp_user_timeout', $1::text, true) END`

// Query runs a SELECT.
func (c *Conn) Query(ctx context.Context, sql string, args []any, each func(sqldb.Scanner) error) error {
	if err := c.connect(ctx); err != nil {
		return c.fault(err)
	}
	limit := c.silenceLimit(sql)
	batch := &pgx.Batch{}
	batch.Queue(limitsSQL, limit.Milliseconds())
	batch.Queue(sql, args...).Query(func(rows pgx.Rows) error {
		for rows.Next() {
			if err := each(rows); err != nil {
				return err
			}
		}
		return rows.Err()
	})

	start := time.Now()
	watched, stop := c.watch(ctx, limit)
	err := c.conn.SendBatch(watched, batch).Close()
	interruption := stop()
	if err == nil {
		delete(c.silences, sql)
		return nil
	}
	fault := cmp.Or(interruption, c.fault(err))
	if fault.Kind == sqldb.Unreachable && time.Since(start) >= limit { // either side may have given up on the other
		c.silences[sql]++
	}
	if c.conn.IsClosed() {
		c.Close()
	}
	return fault
}

// queryRow runs a SELECT that gives at most one row, and leaves dest alone if it gives none.
func (c *Conn) queryRow(ctx context.Context, sql string, args []any, dest ...any) error {
	return c.Query(ctx, sql, args, func(row sqldb.Scanner) error { return row.Scan(dest...) })
}

func (c *Conn) connect(ctx context.Context) (err error) {
	if c.conn != nil {
		return nil
	}
	config := c.server.Connection.Copy()
	config.DialFunc = func(ctx context.Context, network, address string) (net.Conn, error) {
		conn, err := c.server.Connection.DialFunc(ctx, network, address)
		if err != nil {
			return nil, err
		}
		return &countingConn{conn, &c.moved}, nil
	}
	c.conn, err = pgx.ConnectConfig(ctx, config)
	return err
}
