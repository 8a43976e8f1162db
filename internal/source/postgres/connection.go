package postgres

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgconn"

	"github.com/n8ntrace/n8ntrace/internal/retrywait"
)

// queryTimeout ends a query on a connection that has gone silent. It allows for the largest row on a slow link.
const queryTimeout = 10 * time.Minute

// A connection runs single read-only statements, and connects again when it must.
type connection struct {
	config   *pgx.ConnConfig
	retryFor time.Duration
	log      *slog.Logger

	mu        sync.Mutex
	conn      *pgx.Conn
	wasOnline bool
}

func newConnection(config *pgx.ConnConfig, retryFor time.Duration, log *slog.Logger) *connection {
	config = config.Copy()
	// Unnamed statements outside a transaction are what a transaction pooler accepts.
	config.DefaultQueryExecMode = pgx.QueryExecModeExec
	config.RuntimeParams["client_encoding"] = "UTF8"
	if config.RuntimeParams["application_name"] == "" {
		config.RuntimeParams["application_name"] = "n8ntrace"
	}
	return &connection{config: config, retryFor: retryFor, log: log}
}

func (c *connection) close() {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.hangUp()
}

func (c *connection) hangUp() {
	if c.conn != nil {
		ctx, cancel := context.WithTimeout(context.Background(), time.Second)
		defer cancel()
		_ = c.conn.Close(ctx) // nothing was written
		c.conn = nil
	}
}

// query returns a statement's rows. After a lost connection it starts over.
func query[T any](ctx context.Context, c *connection, scan pgx.RowToFunc[T], sql string, args ...any) ([]T, error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	schedule := retrywait.For(c.retryFor)
	for {
		var result []T
		err := c.try(ctx, func(ctx context.Context) (err error) {
			rows, _ := c.conn.Query(ctx, sql, args...) // CollectRows returns the error
			result, err = pgx.CollectRows(rows, scan)
			return err
		})
		switch {
		case err == nil:
			return result, nil
		case ctx.Err() != nil:
			return nil, context.Cause(ctx)
		case !c.mayPass(err):
			return nil, c.explain(err)
		}
		c.hangUp()
		wait, again := schedule.Next(0)
		if !again {
			return nil, c.explain(err)
		}
		c.log.Warn("database query failed; trying again", "error", describe(err), "wait", wait.Round(time.Millisecond).String())
		if err := retrywait.Sleep(ctx, wait); err != nil {
			return nil, err
		}
	}
}

func (c *connection) try(ctx context.Context, statement func(context.Context) error) (err error) {
	ctx, cancel := context.WithTimeout(ctx, queryTimeout)
	defer cancel()
	if c.conn == nil || c.conn.IsClosed() {
		if c.conn, err = pgx.ConnectConfig(ctx, c.config); err != nil {
			return err
		}
		c.wasOnline = true
	}
	return statement(ctx)
}

// sqlState returns PostgreSQL's code for an error, or "".
func sqlState(err error) string {
	if pgErr := new(pgconn.PgError); errors.As(err, &pgErr) {
		return pgErr.Code
	}
	return ""
}

func hasState(err error, prefixes ...string) bool {
	state := sqlState(err)
	return slices.ContainsFunc(prefixes, func(prefix string) bool { return strings.HasPrefix(state, prefix) })
}

// mayPass tells a fault to wait out from one to report. A database that was never reached is more likely misnamed
// than away, so only a run that goes on for ever waits for it.
func (c *connection) mayPass(err error) bool {
	const connectionLost, rolledBack, overloaded, locked, stopping = "08", "40", "53", "55P03", "57"
	if hasState(err, rolledBack, overloaded, locked, stopping) {
		return true
	}
	lost := hasState(err, connectionLost) || sqlState(err) == "" && (c.conn == nil || c.conn.IsClosed())
	return lost && (c.wasOnline || c.retryFor < 0)
}

func (c *connection) explain(err error) error {
	const badLogin, noDatabase, forbidden = "28", "3D000", "42501"
	remedy := "check that it is up, and PG_DSN or DB_POSTGRESDB_HOST and _PORT"
	switch {
	case hasState(err, badLogin):
		remedy = "check the user and password in PG_DSN, or DB_POSTGRESDB_USER and _PASSWORD"
	case hasState(err, noDatabase):
		remedy = "check the database's name in PG_DSN, or DB_POSTGRESDB_DATABASE"
	case hasState(err, forbidden):
		remedy = "grant this role SELECT, as docs/database.md shows"
	case strings.Contains(strings.ToLower(err.Error()), "tls"):
		remedy = "check sslmode in PG_DSN, or DB_POSTGRESDB_SSL_ENABLED and _CA"
	}
	return &queryError{cause: err, message: fmt.Sprintf("cannot read the database %s: %s; %s", c.address(), describe(err), remedy)}
}

func (c *connection) address() string {
	return fmt.Sprintf("%s at %s:%d", c.config.Database, c.config.Host, c.config.Port)
}

// describe shortens pgx's report, which has a line for each address and TLS mode that it tried.
func describe(err error) string {
	if pgErr := new(pgconn.PgError); errors.As(err, &pgErr) {
		return pgErr.Message
	}
	if connectErr := new(pgconn.ConnectError); errors.As(err, &connectErr) {
		err = connectErr.Unwrap()
	}
	text := strings.TrimSpace(err.Error())
	return text[strings.LastIndexByte(text, '\n')+1:]
}

type queryError struct {
	cause   error
	message string
}

func (e *queryError) Error() string { return e.message }
func (e *queryError) Unwrap() error { return e.cause }
