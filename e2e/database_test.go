package e2e

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/x509"
	"encoding/pem"
	"errors"
	"fmt"
	"math/big"
	"net"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
	"time"

	. "github.com/n8ntrace/n8ntrace/internal/testkit"
)

// reader creates a role that may select from some tables, and returns its name.
func (s *site) reader(tables string) string {
	role := "reader_" + s.database
	s.sql(fmt.Sprintf(`CREATE ROLE %[1]s LOGIN PASSWORD '%[2]s'; GRANT SELECT ON %[3]s TO %[1]s`, role, Password, tables))
	s.set("PG_DSN", s.pg.DSN(role, s.database))
	return role
}

func TestARoleThatCanOnlySelect(t *testing.T) {
	s := newSite(t, N8N2)
	role := s.reader("execution_entity")
	Contains(s, "without the data", s.run(1, "backfill").stderr, "GRANT SELECT ON", "execution_data")
	s.sql(`GRANT SELECT ON execution_data TO ` + role + `; ALTER ROLE ` + role + ` SET DateStyle = 'German'; ALTER ROLE ` + role + ` SET TimeZone = 'Asia/Tokyo'`)
	s.ok("backfill")
	s.wantOnce(s.expected())
	Contains(s, "a filter that needs a table", s.run(1, "check", "--require-execution-metadata").stderr, "execution_metadata")

	// This role cannot see the sequence, which would tell deleted rows from a restored database.
	s.sql(`DELETE FROM execution_entity WHERE id > 60`)
	s.ok("backfill")
	s.insert(small(61))
	Contains(s, "a new row below the cursor", s.run(1, "backfill").stderr, "restored")
}

func TestTheManualsReadOnlyRole(t *testing.T) {
	s := newSite(t, N8N2)
	grants := regexp.MustCompile("(?s)```sql\n(.*?)```").FindStringSubmatch(string(ReadFile(t, Root("docs", "database.md"))))[1]
	role := "n8ntrace_" + s.database // roles belong to the whole server, which tests share
	s.sql(strings.NewReplacer("n8ntrace", role, "choose-a-password", Password, "DATABASE n8n", "DATABASE "+s.database).Replace(grants))
	s.set("PG_DSN", s.pg.DSN(role, s.database))
	Contains(s, "doctor", s.ok("doctor").stdout, "can read all that is needed, and cannot write")
	s.ok("backfill")
	s.wantOnce(s.expected())
}

// throughPgBouncer puts a pool of one connection, in transaction mode, in front of a role that can only read.
func (s *site) throughPgBouncer(settings string) {
	s.Helper()
	role := s.reader("ALL TABLES IN SCHEMA public")
	port, err := FreePort()
	Must(s, err)
	Must(s, errors.Join(s.pg.WriteFile(role+".users", fmt.Sprintf("%q %q\n", role, Password)), s.pg.WriteFile(role+".ini", fmt.Sprintf(
		"[databases]\n* = host=127.0.0.1 port=%d\n[pgbouncer]\nlisten_addr=127.0.0.1\nlisten_port=%d\nunix_socket_dir=\n"+
			"auth_type=md5\nauth_file=%s.users\npool_mode=transaction\ndefault_pool_size=1\n%s", s.pg.Port, port, role, settings))))
	bouncer, err := s.pg.Command("pgbouncer", role+".ini")
	Must(s, err)
	Must(s, bouncer.Start())
	s.Cleanup(func() {
		_ = bouncer.Process.Kill()
		_ = bouncer.Wait()
	})
	s.useDatabasePort(port)
	Eventually(s, "PgBouncer", func() bool { return s.start("status").wait().code == 0 })
}

func (s *site) useDatabasePort(port int) {
	s.set("PG_DSN", strings.Replace(s.env["PG_DSN"], fmt.Sprint(":", s.pg.Port, "/"), fmt.Sprint(":", port, "/"), 1))
}

func TestThroughPgBouncer(t *testing.T) {
	s := newSite(t, N8N2).set("FETCH_BATCH_SIZE", "5", "FLUSH_EVERY_N_TRACES", "5")
	s.throughPgBouncer("server_reset_query=DISCARD ALL\nserver_reset_query_always=1\n")

	// The pool has one connection, so status gets it only if the backfill holds no transaction while it waits.
	waiting, release := s.hold(0)
	p := s.start("backfill")
	waiting(1)
	s.ok("status")
	release()
	p.wait().want(0)
	s.wantOnce(s.expected())
}

func TestConnectionsCutAndTheServerRestartedInMidRun(t *testing.T) {
	pg := ownServer(t)
	s := siteOn(t, pg, N8N2).set("FETCH_BATCH_SIZE", "5", "OTEL_MAX_QUEUE_SIZE", "100")
	want := s.repeatCorpus(400)
	waiting, release := s.hold(1)
	p := s.start("backfill")
	retries := func() int { return strings.Count(p.stderr.String(), "database query failed") }

	waiting(1)
	s.sql(`SELECT pg_terminate_backend(pid) FROM pg_stat_activity WHERE application_name = 'n8ntrace'`)
	releaseFirst := release
	waiting, release = s.hold(10)
	releaseFirst()
	waiting(1)
	afterCut := retries()
	Must(t, pg.Halt())
	release()
	Eventually(t, "it to find the server down", func() bool { return retries() > afterCut+1 })
	Must(t, pg.Start())
	p.wait().want(0)
	Equal(s, "it noticed the cut", afterCut > 0, true)
	s.wantOnce(want)
}

// selfSigned returns a certificate for 127.0.0.1 and its key, as PEM.
func selfSigned(t *testing.T) (certificate, key string) {
	t.Helper()
	return selfSignedFor(t, net.IPv4(127, 0, 0, 1))
}

// selfSignedFor takes the certificate's alternative names. Its Common Name is localhost.
func selfSignedFor(t *testing.T, addresses ...net.IP) (certificate, key string) {
	t.Helper()
	private, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	Must(t, err)
	template := &x509.Certificate{
		SerialNumber: big.NewInt(1), NotAfter: time.Now().Add(time.Hour), IPAddresses: addresses,
		IsCA: true, BasicConstraintsValid: true,
	}
	template.Subject.CommonName = "localhost"
	der, certErr := x509.CreateCertificate(rand.Reader, template, template, &private.PublicKey, private)
	keyDER, keyErr := x509.MarshalPKCS8PrivateKey(private)
	Must(t, errors.Join(certErr, keyErr))
	return string(pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: der})), string(pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: keyDER}))
}

func TestN8NsOwnEnvFileWithTLS(t *testing.T) {
	pg := ownServer(t)
	s := siteOn(t, pg, N8N1).unset("PG_DSN")
	s.sql(`ALTER SCHEMA public RENAME TO "n8n ""prod"""`)
	certificate, key := selfSigned(t)
	Must(t, errors.Join(pg.Halt(), pg.WriteFile("data/server.crt", certificate), pg.WriteFile("data/server.key", key),
		pg.WriteFile("data/pg_hba.conf", "hostssl all all 127.0.0.1/32 md5 clientcert=verify-ca\n"), pg.Start("ssl=on", "ssl_ca_file=server.crt")))
	s.write(".env", fmt.Sprintf("DB_TYPE=postgresdb\nDB_POSTGRESDB_HOST=127.0.0.1\nDB_POSTGRESDB_PORT=%d\nDB_POSTGRESDB_DATABASE=%s\n"+
		"DB_POSTGRESDB_PASSWORD_FILE=%s\nDB_POSTGRESDB_SCHEMA='n8n \"prod\"'\nDB_TABLE_PREFIX=n8n_\n", pg.Port, s.database, s.write("password", Password+"\n")))

	s.run(1, "status")
	s.set("DB_POSTGRESDB_SSL_CERT", certificate, "DB_POSTGRESDB_SSL_KEY_FILE", s.write("key", key))
	Contains(s, "an unknown authority", s.run(1, "status").stderr, "certificate", "DB_POSTGRESDB_SSL")
	s.set("DB_POSTGRESDB_SSL_REJECT_UNAUTHORIZED", "false").ok("status")
	s.unset("DB_POSTGRESDB_SSL_REJECT_UNAUTHORIZED").set("DB_POSTGRESDB_SSL_CA", certificate).ok("backfill")
	s.wantOnce(s.expected())

	// psql and n8n accept a certificate that has only a Common Name. Go does not, so the advice has to work.
	nameOnly, nameOnlyKey := selfSignedFor(t)
	Must(t, errors.Join(pg.Halt(), pg.WriteFile("data/server.crt", nameOnly), pg.WriteFile("data/server.key", nameOnlyKey),
		pg.WriteFile("data/pg_hba.conf", "hostssl all all 127.0.0.1/32 md5\n"), pg.Start("ssl=on")))
	s.set("DB_POSTGRESDB_HOST", "localhost", "DB_POSTGRESDB_SSL_CA", nameOnly)
	Contains(s, "a Common Name alone", s.run(1, "status").stderr, "PG_DSN", "?sslmode=verify-ca&sslrootcert=FILE")
	s.set("DB_POSTGRESDB_SSL_CA", s.write("ca.pem", nameOnly))
	s.set("PG_DSN", strings.Replace(pg.DSN("postgres", s.database), "sslmode=disable", "sslmode=verify-ca&sslrootcert="+s.path("ca.pem"), 1))
	Contains(s, "TLS settings beside PG_DSN", s.ok("status").stderr, "DB_POSTGRESDB_SSL_* variables are ignored")
}

func TestAWrongSettingGivesOneClearMessage(t *testing.T) {
	s := newSite(t, N8N2).set("DB_TABLE_PREFIX", "")
	dsn := s.env["PG_DSN"]
	port, err := FreePort()
	Must(t, err)
	for _, c := range []struct {
		name, value string
		code        int
		advice      string
	}{
		{"PG_DSN", "", 2, "set PG_DSN"},
		{"PG_DSN", dsn + "&port=x", 2, "PG_DSN cannot be read"},
		{"PG_DSN", strings.Replace(dsn, Password, Password+"x", 1), 1, "user and password"},
		{"PG_DSN", s.pg.DSN("postgres", "none"), 1, "database's name"},
		{"PG_DSN", strings.Replace(dsn, fmt.Sprint(":", s.pg.Port), fmt.Sprint(":", port), 1), 1, "check that it is up"},
		{"DB_TABLE_PREFIX", `x"; --`, 2, "DB_POSTGRESDB_SCHEMA=public and DB_TABLE_PREFIX="},
		{"LANGFUSE_HOST", "", 2, "no backend is named"},
		{"LANGFUSE_SECRET_KEY", "", 2, "needs LANGFUSE_SECRET_KEY"},
		{"N8N_STORAGE_PATH", "/no/such", 2, "N8N_STORAGE_PATH"},
	} {
		was := s.env[c.name]
		r := s.set(c.name, c.value).run(c.code, "backfill")
		Contains(s, c.name, r.stderr, c.advice)
		Equal(s, c.name+": lines", strings.Count(r.stdout+r.stderr, "\n"), 1)
		s.set(c.name, was)
	}
}

// The server logs the plan of each statement that the program really sends.
func TestAPageDeepInTheTableCostsWhatTheFirstDoes(t *testing.T) {
	s := newSite(t, N8N2)
	s.repeatCorpus(1)
	s.sql(`INSERT INTO execution_entity (id, finished, mode, status, "workflowId", "stoppedAt")
			SELECT n, true, mode, status, "workflowId", "stoppedAt" FROM execution_entity, generate_series(2, 60000) n;
		INSERT INTO execution_data SELECT id, '{}', '{"runData":{}}' FROM execution_entity WHERE id > 1; ANALYZE`)
	role := s.reader("ALL TABLES IN SCHEMA public")
	s.sql(fmt.Sprintf(`ALTER ROLE %[1]s SET session_preload_libraries = auto_explain; ALTER ROLE %[1]s SET auto_explain.log_min_duration = 0;
		ALTER ROLE %[1]s SET auto_explain.log_analyze = on; ALTER ROLE %[1]s SET auto_explain.log_timing = off`, role))
	s.ok("check", "--start-after-id", "55000", "--end-id", "57000")

	log, err := os.ReadFile(filepath.Join(s.pg.Dir, "log"))
	Must(t, err)
	scans := regexp.MustCompile(`Scan .*on execution_(?:entity|data) .*actual rows=(\d+)`).FindAllStringSubmatch(string(log), -1)
	for _, scan := range scans {
		if len(scan[1]) > len("1000") {
			t.Errorf("a statement read far more than its page: %s", scan[0])
		}
	}
	if Lacks(s, "the plans", string(log), "Seq Scan on execution_entity", "Seq Scan on execution_data"); len(scans) < 20 {
		t.Errorf("only %d scans were logged", len(scans))
	}
}
