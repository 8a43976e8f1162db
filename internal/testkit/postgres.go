//go:build unix

package testkit

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net"
	"os"
	"os/exec"
	"os/user"
	"path/filepath"
	"strconv"
	"strings"
	"sync/atomic"
	"syscall"

	"github.com/jackc/pgx/v5"
)

// Password is that of every role of a throwaway server.
const Password = "pg-test-password"

// Postgres is a throwaway server on loopback.
type Postgres struct {
	Port int
	Dir  string // belongs to the server's user

	databases atomic.Int64
}

// unpacked is where `make test` puts the servers for a user who cannot install them.
var unpacked = Root("bin", "servers", "usr")

// otherServer returns the folder with the programs of a PostgreSQL to test on in place of the installed one, or "".
func otherServer() string { return os.Getenv("TEST_POSTGRES_BIN") }

// FindProgram looks in TEST_POSTGRES_BIN, where packages put PostgreSQL's programs, and on PATH.
func FindProgram(name string) (string, error) {
	if folder := otherServer(); folder != "" {
		if _, err := os.Stat(filepath.Join(folder, "initdb")); err != nil {
			return "", fmt.Errorf("TEST_POSTGRES_BIN must name the folder that has initdb, pg_ctl and postgres: %w", err)
		}
		if path, err := exec.LookPath(filepath.Join(folder, name)); err == nil {
			return filepath.Abs(path)
		}
	}
	for _, pattern := range []string{
		"/usr/lib/postgresql/*/bin", "/usr/pgsql-*/bin", "/opt/homebrew/opt/postgresql*/bin", "/usr/local/opt/postgresql*/bin", "/usr/sbin",
		unpacked + "/lib/postgresql/*/bin", unpacked + "/sbin",
	} {
		if found, _ := filepath.Glob(filepath.Join(pattern, name)); len(found) > 0 {
			return found[len(found)-1], nil
		}
	}
	path, err := exec.LookPath(name)
	if err != nil {
		return "", fmt.Errorf("%s is not installed, and the tests need it; run `make test`, or install it with "+
			"`apt-get install postgresql pgbouncer` or `brew install postgresql pgbouncer`", name)
	}
	return path, nil
}

// Unprivileged returns the credentials of a user without rights when this is root, and nil otherwise.
func Unprivileged() *syscall.Credential {
	if os.Geteuid() != 0 {
		return nil
	}
	credential := &syscall.Credential{Uid: 65534, Gid: 65534}
	if nobody, err := user.Lookup("nobody"); err == nil {
		uid, _ := strconv.ParseUint(nobody.Uid, 10, 32)
		gid, _ := strconv.ParseUint(nobody.Gid, 10, 32)
		credential.Uid, credential.Gid = uint32(uid), uint32(gid)
	}
	return credential
}

// GiveAway hands a file to the Unprivileged user.
func GiveAway(path string) error {
	if owner := Unprivileged(); owner != nil {
		return os.Chown(path, int(owner.Uid), int(owner.Gid))
	}
	return nil
}

// FreePort returns a loopback port on which nothing listens.
func FreePort() (int, error) {
	listener, err := new(net.ListenConfig).Listen(context.Background(), "tcp", "127.0.0.1:0")
	if err != nil {
		return 0, err
	}
	defer listener.Close()
	return listener.Addr().(*net.TCPAddr).Port, nil
}

// StartPostgres creates and starts a server, with a template database for each corpus.
func StartPostgres() (*Postgres, error) {
	return newServer(func(pg *Postgres) error {
		if err := pg.create(); err != nil {
			return err
		}
		return pg.loadCorpora()
	})
}

// StartEmptyPostgres is quicker, for a test that needs no corpus.
func StartEmptyPostgres() (*Postgres, error) { return newServer((*Postgres).create) }

// newServer gives a server its port and its folder, which setUp fills.
func newServer(setUp func(*Postgres) error) (_ *Postgres, err error) {
	pg := &Postgres{}
	if pg.Port, err = FreePort(); err != nil {
		return nil, err
	}
	if pg.Dir, err = os.MkdirTemp("", "n8ntrace-pg-"); err != nil {
		return nil, err
	}
	if err := cmp.Or(GiveAway(pg.Dir), setUp(pg)); err != nil {
		pg.Stop()
		return nil, err
	}
	return pg, nil
}

func (pg *Postgres) create() error {
	if err := pg.WriteFile("password", Password); err != nil {
		return err
	}
	if err := pg.Run("initdb", "-D", "data", "-U", "postgres", "-E", "UTF8", "--locale=C", "--no-sync", "-A", "md5", "--pwfile=password"); err != nil {
		return err
	}
	return pg.Start()
}

func (pg *Postgres) loadCorpora() error {
	for _, corpus := range []Corpus{N8N1, N8N2, N8N2Long, N8N2AI} {
		schema, schemaErr := os.ReadFile(corpus.Path("schema.sql"))
		data, dataErr := os.ReadFile(corpus.Path("data.sql"))
		if err := errors.Join(schemaErr, dataErr, pg.Exec("postgres", `CREATE DATABASE "`+string(corpus)+`"`),
			pg.Exec(string(corpus), string(schema)), pg.Exec(string(corpus), string(data))); err != nil {
			return err
		}
	}
	return nil
}

// WriteFile writes a file that only the server's user can read.
func (pg *Postgres) WriteFile(name, content string) error {
	path := filepath.Join(pg.Dir, name)
	return errors.Join(os.WriteFile(path, []byte(content), 0o600), GiveAway(path))
}

// Command returns a program that runs as the server's user, in its folder.
func (pg *Postgres) Command(name string, args ...string) (*exec.Cmd, error) {
	path, err := FindProgram(name)
	cmd := exec.CommandContext(context.Background(), path, args...)
	cmd.Dir, cmd.SysProcAttr = pg.Dir, &syscall.SysProcAttr{Credential: Unprivileged()}
	if libraries, _ := filepath.Glob(unpacked + "/lib/*-linux-*"); strings.HasPrefix(path, unpacked) {
		cmd.Env = append(os.Environ(), "LD_LIBRARY_PATH="+strings.Join(libraries, ":"))
	}
	return cmd, err
}

// Run runs such a program to its end.
func (pg *Postgres) Run(name string, args ...string) error {
	cmd, err := pg.Command(name, args...)
	if err != nil {
		return err
	}
	if output, err := cmd.CombinedOutput(); err != nil {
		log, _ := os.ReadFile(filepath.Join(pg.Dir, "log"))
		return fmt.Errorf("%s: %w\n%s%s", name, err, output, log)
	}
	return nil
}

// Start starts the server, with any further settings as name=value.
func (pg *Postgres) Start(settings ...string) error {
	settings = append(settings, "port="+strconv.Itoa(pg.Port), "listen_addresses=127.0.0.1", "unix_socket_directories=", "fsync=off")
	return pg.Run("pg_ctl", "start", "-w", "-D", "data", "-l", "log", "-o", "-c "+strings.Join(settings, " -c "))
}

// Halt stops the server, and cuts its connections.
func (pg *Postgres) Halt() error { return pg.Run("pg_ctl", "stop", "-w", "-D", "data", "-m", "fast") }

// Stop ends the server and removes its files.
func (pg *Postgres) Stop() {
	_ = pg.Run("pg_ctl", "stop", "-w", "-D", "data", "-m", "immediate") // it may not be running
	_ = os.RemoveAll(pg.Dir)
}

// DSN returns the address of a database for a role.
func (pg *Postgres) DSN(role, database string) string {
	return fmt.Sprintf("postgres://%s:%s@127.0.0.1:%d/%s?sslmode=disable", role, Password, pg.Port, database)
}

// Connect connects as the superuser.
func (pg *Postgres) Connect(database string) (*pgx.Conn, error) {
	return pgx.Connect(context.Background(), pg.DSN("postgres", database))
}

// Exec runs SQL on a connection of its own.
func (pg *Postgres) Exec(database, sql string, args ...any) error {
	conn, err := pg.Connect(database)
	if err != nil {
		return err
	}
	defer conn.Close(context.Background())
	_, err = conn.Exec(context.Background(), sql, args...)
	return err
}

// Copy creates a database that holds a corpus, and returns its name.
func (pg *Postgres) Copy(corpus Corpus) (string, error) {
	name := fmt.Sprintf("db%d", pg.databases.Add(1))
	return name, pg.Exec("postgres", `CREATE DATABASE `+name+` TEMPLATE "`+string(corpus)+`"`)
}

// RepeatSQL replaces the rows of an N8N2 database by its finished, in-database ones, repeated under the ids 1 to n.
// The table "repeated" says which row each id is a copy of.
func RepeatSQL(n int) string {
	return fmt.Sprintf(`
CREATE TEMP TABLE e AS SELECT *, row_number() OVER (ORDER BY id) - 1 AS place FROM execution_entity
  WHERE status IN ('success', 'error', 'canceled', 'crashed') AND "deletedAt" IS NULL AND "storedAt" = 'db';
CREATE TEMP TABLE d AS SELECT * FROM execution_data;
CREATE TEMP TABLE m AS SELECT * FROM execution_metadata;
CREATE TABLE repeated AS SELECT n AS id, e.id AS original
  FROM generate_series(1, %[1]d) n JOIN e ON e.place = (n - 1) %% (SELECT count(*) FROM e);
TRUNCATE execution_entity CASCADE;
INSERT INTO execution_entity (id, finished, mode, "retryOf", "startedAt", "stoppedAt", status, "workflowId", "createdAt", "tracingContext")
  SELECT r.id, finished, mode, "retryOf", "startedAt", "stoppedAt", status, "workflowId", "createdAt", "tracingContext"
  FROM repeated r JOIN e ON e.id = r.original ORDER BY r.id;
INSERT INTO execution_data ("executionId", "workflowData", data)
  SELECT r.id, "workflowData", data FROM repeated r JOIN d ON d."executionId" = r.original ORDER BY r.id;
INSERT INTO execution_metadata (id, "executionId", key, value)
  SELECT row_number() OVER (ORDER BY r.id), r.id, key, value FROM repeated r JOIN m ON m."executionId" = r.original;
SELECT setval('execution_entity_id_seq', %[1]d);
ANALYZE`, n)
}

// Build compiles the program into a folder, as a release is built but for any further flags.
func Build(folder string, flags ...string) (string, error) {
	path := filepath.Join(folder, "n8ntrace")
	cmd := exec.CommandContext(context.Background(), "go", append(append([]string{"build", "-o", path}, flags...), "./cmd/n8ntrace")...)
	if cmd.Dir = Root(); len(flags) == 0 {
		cmd.Env = append(os.Environ(), "CGO_ENABLED=0")
	}
	if output, err := cmd.CombinedOutput(); err != nil {
		return "", fmt.Errorf("go build: %w\n%s", err, output)
	}
	return path, nil
}
