package postgres

import (
	"crypto/x509"
	"errors"
	"slices"
	"strings"

	"github.com/jackc/pgx/v5/pgconn"

	"github.com/n8ntrace/n8ntrace/internal/source/sqldb"
)

const lockRemedy = "run this again when n8n's upgrade, or whatever else holds the lock, has ended"

// PostgreSQL's error codes. Two characters stand for a whole class of them.
const (
	connectionLost = "08"
	badValue       = "22"
	badLogin       = "28"
	noDatabase     = "3D000"
	rolledBack     = "40" // which has a standby's conflicts with replay
	forbidden      = "42501"
	noColumn       = "42703"
	noTable        = "42P01"
	overloaded     = "53"
	locked         = "55P03"
	stopping       = "57"
	corrupted      = "XX"
)

// fault says what an error means, by PostgreSQL's code for it where there is one.
func (c *Conn) fault(err error) *sqldb.Fault {
	code := sqlState(err)
	is := func(prefixes ...string) bool {
		return slices.ContainsFunc(prefixes, func(prefix string) bool { return strings.HasPrefix(code, prefix) })
	}
	f := &sqldb.Fault{Reason: describe(err), Remedy: "check that it is up, and " + c.setting("the host and port", "DB_POSTGRESDB_HOST and _PORT")}
	switch {
	case is(locked):
		f.Kind, f.Reason, f.Remedy = sqldb.Busy, "another session has locked one of n8n's tables, so n8ntrace gave way", lockRemedy
	case is(rolledBack, overloaded, stopping):
		f.Kind, f.Remedy = sqldb.Busy, "see the server's log, and run this again"
	case is(badLogin), strings.Contains(f.Reason, "authentication failed"): // PgBouncer has no code for it
		f.Remedy = "check " + c.setting("the user and password", "DB_POSTGRESDB_USER and _PASSWORD")
	case is(noDatabase):
		f.Remedy = "check " + c.setting("the database's name", "DB_POSTGRESDB_DATABASE")
	case is(forbidden):
		f.Kind, f.Remedy = sqldb.Outdated, "grant this role CONNECT and SELECT, as docs/database.md shows"
	case is(noTable, noColumn):
		f.Kind, f.Remedy = sqldb.Outdated, "check that this is n8n's database"
	case is(connectionLost), c.conn == nil, c.conn.IsClosed():
		f.Kind = sqldb.Unreachable
	case is(badValue, corrupted):
		f.Kind, f.Remedy = sqldb.BadRow, "see the server's log"
	default:
		f.Remedy = "see the server's log"
	}
	c.adviseOnTLS(f, err)
	return f
}

func (c *Conn) adviseOnTLS(f *sqldb.Fault, err error) {
	const verifyCA = "sslmode=verify-ca&sslrootcert=FILE, which checks the authority and not the name"
	_, wrongName := errors.AsType[x509.HostnameError](err)
	aboutTLS := strings.Contains(strings.ToLower(f.Reason), "tls") || strings.Contains(f.Reason, "no encryption")
	switch {
	case wrongName && c.server.FromDSN:
		f.Remedy = "give the certificate this host as a Subject Alternative Name, or end PG_DSN with ?" + verifyCA
	case wrongName:
		f.Remedy = "give the certificate this host as a Subject Alternative Name, or connect with a PG_DSN that ends in ?" + verifyCA
	case aboutTLS && c.server.FromDSN:
		f.Remedy = "check sslmode and sslrootcert in PG_DSN"
	case aboutTLS:
		f.Remedy = "check DB_POSTGRESDB_SSL_ENABLED and _CA"
	}
}

// setting says where a part of the connection was set: in PG_DSN, or in n8n's variables.
func (c *Conn) setting(part, variables string) string {
	if c.server.FromDSN {
		return part + " in PG_DSN"
	}
	return part + " in " + variables
}

// sqlState returns PostgreSQL's code for an error, or "".
func sqlState(err error) string {
	if pgErr, ok := errors.AsType[*pgconn.PgError](err); ok {
		return pgErr.Code
	}
	return ""
}

// describe shortens pgx's report, which has a line for each address and TLS mode that it tried.
func describe(err error) string {
	if pgErr, ok := errors.AsType[*pgconn.PgError](err); ok {
		return pgErr.Message
	}
	if connectErr, ok := errors.AsType[*pgconn.ConnectError](err); ok {
		err = connectErr.Unwrap()
	}
	text := strings.TrimSpace(err.Error())
	return strings.TrimSpace(text[strings.LastIndexByte(text, '\n')+1:])
}
