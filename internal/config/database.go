package config

import (
	"cmp"
	"context"
	"crypto/x509"
	"fmt"
	"log/slog"
	"strings"
	"time"

	"github.com/jackc/pgx/v5"

	"github.com/n8ntrace/n8ntrace/internal/source"
	"github.com/n8ntrace/n8ntrace/internal/source/postgres"
	"github.com/n8ntrace/n8ntrace/internal/source/sqldb"
	"github.com/n8ntrace/n8ntrace/internal/usageerr"
)

var databaseSettings = []Setting{
	{
		Env: env("PG_DSN"), Secret: true, namesDatabase: true,
		Help: "A PostgreSQL URL or keyword string. When it is not empty, the connection variables below are not used.",
		set:  into(text, func(c *Config) *string { return &c.database.dsn }),
	}, {
		Env: env("DB_POSTGRESDB_HOST"), FromFile: true, Default: "localhost", namesDatabase: true, Help: "The PostgreSQL server's host.",
		set: into(text, func(c *Config) *string { return &c.database.host }),
	}, {
		Env: env("DB_POSTGRESDB_PORT"), FromFile: true, Default: "5432", namesDatabase: true, Help: "The PostgreSQL server's port.",
		set: into(text, func(c *Config) *string { return &c.database.port }),
	}, {
		Env: env("DB_POSTGRESDB_DATABASE"), FromFile: true, Default: "n8n", namesDatabase: true, Help: "The name of n8n's database.",
		set: into(text, func(c *Config) *string { return &c.database.name }),
	}, {
		Env: env("DB_POSTGRESDB_USER"), FromFile: true, Default: "postgres", namesDatabase: true, Help: "The role to connect as.",
		set: into(text, func(c *Config) *string { return &c.database.user }),
	}, {
		Env: env("DB_POSTGRESDB_PASSWORD"), Secret: true, verbatim: true, namesDatabase: true, Help: "The role's password.",
		set: into(text, func(c *Config) *string { return &c.database.password }),
	}, {
		Env: env("DB_POSTGRESDB_CONNECTION_TIMEOUT"), FromFile: true, Default: "20000", Help: "Milliseconds to wait for a connection. It also limits how long the server may be silent, within 2 to 20 seconds.",
		set: into(millis(0), func(c *Config) *time.Duration { return &c.database.timeout }),
	}, {
		Env: env("DB_POSTGRESDB_SSL_ENABLED"), FromFile: true, Default: "false",
		Help: "Use TLS. The other `DB_POSTGRESDB_SSL_` settings turn it on too.",
		set:  into(ParseBool, func(c *Config) *bool { return &c.database.ssl }),
	}, {
		Env: env("DB_POSTGRESDB_SSL_CA"), FromFile: true, Help: "The authority to trust, as PEM text.",
		set: into(text, func(c *Config) *string { return &c.database.ca }),
	}, {
		Env: env("DB_POSTGRESDB_SSL_CERT"), FromFile: true, Help: "A client certificate, as PEM text.",
		set: into(text, func(c *Config) *string { return &c.database.cert }),
	}, {
		Env: env("DB_POSTGRESDB_SSL_KEY"), Secret: true, Help: "The client certificate's key, as PEM text.",
		set: into(text, func(c *Config) *string { return &c.database.key }),
	}, {
		Env: env("DB_POSTGRESDB_SSL_REJECT_UNAUTHORIZED"), FromFile: true, Default: "true", Help: "False accepts any server certificate.",
		set: into(ParseBool, func(c *Config) *bool { return &c.database.verify }),
	}, {
		Env: env("DB_POSTGRESDB_SCHEMA"), FromFile: true, Default: "public", Help: "The schema of n8n's tables, with `PG_DSN` too.",
		set: into(text, func(c *Config) *string { return &c.database.schema }),
	}, {
		Env: env("DB_TABLE_PREFIX"), FromFile: true, emptyCounts: true,
		Help: "The prefix of n8n's tables, which may be set to nothing. Unset, n8ntrace tries `n8n_` and then no prefix.",
		set:  into(optional(text), func(c *Config) **string { return &c.database.prefix }),
	},
}

// database holds the connection settings as they were given.
type database struct {
	named                                 bool // PostgreSQL is, by any of them
	dsn, host, port, name, user, password string
	timeout                               time.Duration
	ssl, verify                           bool
	ca, cert, key                         string
	schema                                string
	prefix                                *string
	sqlite                                sqliteFile

	connection *pgx.ConnConfig
}

// PostgresOptions say how to read a PostgreSQL database.
type PostgresOptions struct {
	postgres.Server
	sqldb.Options
}

// Postgres returns how to read the PostgreSQL database that is named.
func (c *Config) Postgres() PostgresOptions {
	d := &c.database
	return PostgresOptions{postgres.Server{Connection: d.connection, Schema: d.schema, FromDSN: d.dsn != ""}, c.sqlOptions()}
}

func (c *Config) sqlOptions() sqldb.Options {
	return sqldb.Options{Prefix: c.database.prefix, RetryFor: c.Shipping.RetryFor, NeedMetadata: c.Selection.RequireMetadata}
}

// sqlOpener reads the options late, because a command may change how long to wait.
func (c *Config) sqlOpener(newConn func() sqldb.Conn) opener {
	return func(ctx context.Context, bundles source.Bundles, log *slog.Logger) (source.Source, error) {
		db, err := sqldb.Open(ctx, newConn(), c.sqlOptions(), bundles, log)
		if err != nil {
			return nil, err
		}
		return db, nil
	}
}

// resolveDatabase lets PostgreSQL win over n8n's variables for SQLite, which an env file may still hold after a move.
func (c *Config) resolveDatabase() (opener, error) {
	switch d := &c.database; {
	case d.sqlite.path != "":
		return c.resolveSQLite()
	case d.named:
		return c.resolvePostgres()
	case c.namesSQLite():
		return c.resolveSQLite()
	default:
		return nil, nil
	}
}

func (c *Config) resolvePostgres() (_ opener, err error) {
	d := &c.database
	if d.dsn != "" && d.wantsTLS() {
		c.Warnings = append(c.Warnings, "the DB_POSTGRESDB_SSL_* variables are ignored, because PG_DSN is set; "+
			"TLS follows sslmode, sslrootcert, sslcert and sslkey in PG_DSN")
	}
	if d.dsn == "" {
		d.connection, err = d.fromParts()
	} else if d.connection, err = pgx.ParseConfig(d.dsn); err != nil {
		// pgx's own error masks the password only where it can find it.
		return nil, usageerr.Errorf("PG_DSN cannot be read; write postgres://user:password@host:5432/database, with special characters " +
			"in the password percent-encoded, and check any sslmode and certificate files that it names")
	}
	if err != nil {
		return nil, err
	}
	if d.connection.ConnectTimeout == 0 {
		d.connection.ConnectTimeout = d.timeout
	}
	c.Secrets = append(c.Secrets, d.connection.Password)
	return c.sqlOpener(func() sqldb.Conn { return postgres.New(c.Postgres().Server) }), nil
}

func (d *database) wantsTLS() bool { return d.ssl || !d.verify || d.ca+d.cert+d.key != "" }

func (d *database) fromParts() (*pgx.ConnConfig, error) {
	port, err := integer[int](1, 65535)(d.port)
	if err != nil {
		return nil, usageerr.Errorf("DB_POSTGRESDB_PORT=%q: %w", d.port, err)
	}
	quote := strings.NewReplacer(`\`, `\\`, `'`, `\'`).Replace
	config, err := pgx.ParseConfig(fmt.Sprintf("host='%s' port=%d dbname='%s' user='%s' sslmode=disable",
		quote(d.host), port, quote(d.name), quote(d.user)))
	if err != nil {
		return nil, usageerr.Errorf("DB_POSTGRESDB_HOST, _DATABASE and _USER name no database; check them, and any PG* variables")
	}
	if d.password != "" {
		config.Password = d.password
	}
	if !d.wantsTLS() {
		return config, nil
	}
	ca, caErr := pem("DB_POSTGRESDB_SSL_CA", d.ca)
	cert, certErr := pem("DB_POSTGRESDB_SSL_CERT", d.cert)
	key, keyErr := pem("DB_POSTGRESDB_SSL_KEY", d.key)
	if err := cmp.Or(caErr, certErr, keyErr); err != nil {
		return nil, err
	}
	config.TLSConfig, err = newTLS("DB_POSTGRESDB_SSL_CA", "DB_POSTGRESDB_SSL_CERT and _KEY", x509.NewCertPool, ca, cert, key)
	if err != nil {
		return nil, err
	}
	config.TLSConfig.ServerName, config.TLSConfig.InsecureSkipVerify = d.host, !d.verify
	return config, nil
}
