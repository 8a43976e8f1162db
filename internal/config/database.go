package config

import (
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/jackc/pgx/v5"

	"github.com/n8ntrace/n8ntrace/internal/extractor"
	"github.com/n8ntrace/n8ntrace/internal/usageerr"
)

// database holds the connection settings as they were given.
type database struct {
	named                                 bool // by any of them
	dsn, host, port, name, user, password string
	timeout                               time.Duration
	ssl, verify                           bool
	ca, cert, key                         string
	schema                                string
	prefix                                *string

	connection *pgx.ConnConfig
}

// HasDatabase reports whether any setting names a database.
func (c *Config) HasDatabase() bool { return c.database.connection != nil }

// Database returns how to read the database, or an error if none is named.
func (c *Config) Database() (extractor.Options, error) {
	if !c.HasDatabase() {
		return extractor.Options{}, usageerr.Errorf("no database is named; set PG_DSN, such as postgres://reader:password@db:5432/n8n, " +
			"or n8n's own DB_POSTGRESDB_HOST, _DATABASE, _USER and _PASSWORD")
	}
	return extractor.Options{
		Connection: c.database.connection, Schema: c.database.schema, Prefix: c.database.prefix,
		RetryFor: c.Shipping.RetryFor, NeedMetadata: c.Selection.RequireMetadata,
	}, nil
}

func (c *Config) resolveDatabase() (err error) {
	d := &c.database
	if !d.named || c.FromFile != "" {
		return nil
	}
	if d.dsn == "" {
		d.connection, err = d.fromParts()
	} else if d.connection, err = pgx.ParseConfig(d.dsn); err != nil {
		// pgx's own error masks the password only where it can find it.
		return usageerr.Errorf("PG_DSN cannot be read; write postgres://user:password@host:5432/database, with special characters " +
			"in the password percent-encoded, and check any sslmode and certificate files that it names")
	}
	if err != nil {
		return err
	}
	if d.connection.ConnectTimeout == 0 {
		d.connection.ConnectTimeout = d.timeout
	}
	c.Secrets = append(c.Secrets, d.connection.Password)
	return nil
}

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
	if !d.ssl && d.verify && d.ca+d.cert+d.key == "" {
		return config, nil
	}
	config.TLSConfig, err = newTLS("DB_POSTGRESDB_SSL_CA", "DB_POSTGRESDB_SSL_CERT and _KEY", x509.NewCertPool, []byte(d.ca), []byte(d.cert), []byte(d.key))
	if err != nil {
		return nil, err
	}
	config.TLSConfig.ServerName, config.TLSConfig.InsecureSkipVerify = d.host, !d.verify
	return config, nil
}

// pem takes line breaks written as \n, as a one-line variable has them.
func pem(value string) (string, error) {
	if !strings.Contains(value, "-----BEGIN") {
		return "", errors.New("write the PEM text itself, or give a path in the same name with _FILE added")
	}
	return strings.ReplaceAll(value, `\n`, "\n"), nil
}

// newTLS adds an authority to a pool, and a client's certificate. Each may be empty.
func newTLS(caSetting, certSetting string, pool func() *x509.CertPool, ca, cert, key []byte) (*tls.Config, error) {
	config := &tls.Config{MinVersion: tls.VersionTLS12}
	if len(ca) > 0 {
		if config.RootCAs = pool(); !config.RootCAs.AppendCertsFromPEM(ca) {
			return nil, usageerr.Errorf("%s holds no certificate; give one in PEM form", caSetting)
		}
	}
	if len(cert)+len(key) > 0 {
		pair, err := tls.X509KeyPair(cert, key)
		if err != nil {
			return nil, usageerr.Errorf("%s are no pair of certificate and key: %w", certSetting, err)
		}
		config.Certificates = []tls.Certificate{pair}
	}
	return config, nil
}
