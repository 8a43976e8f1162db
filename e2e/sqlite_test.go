package e2e

import (
	"database/sql"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	. "github.com/n8ntrace/n8ntrace/internal/testkit"
)

// An n8nOnSQLite plays n8n, in the test's own process, beside the program.
type n8nOnSQLite struct {
	*site
	file   string
	writer *sql.DB // nil while it is stopped
	want   map[int64]int
	lastID int64
}

// newN8NOnSQLite starts with the database that a real n8n wrote and then closed.
func newN8NOnSQLite(t *testing.T) *n8nOnSQLite {
	t.Helper()
	s := newSite(t, N8N2).unset("PG_DSN").set("N8N_STORAGE_PATH", N8N2SQLite.Path("storage"), "POLL_INTERVAL", "20ms")
	s.corpus = N8N2SQLite
	home := s.openFolder()
	n := &n8nOnSQLite{site: s, file: filepath.Join(home, ".n8n", "database.sqlite"), want: s.expected(), lastID: 26}
	Must(t, errors.Join(os.Mkdir(filepath.Dir(n.file), 0o755), CorpusSQLite(n.file)))
	s.set("DB_TYPE", "sqlite", "N8N_USER_FOLDER", home)
	t.Cleanup(n.stop)
	return n
}

// openFolder returns a new folder that every user may enter and write to. Its name is awkward in SQLite's addresses.
func (s *site) openFolder() string {
	folder, err := os.MkdirTemp("", "n8n ?#%41-")
	Must(s, errors.Join(err, os.Chmod(folder, 0o777)))
	s.Cleanup(func() { _ = os.RemoveAll(folder) })
	return folder
}

func (n *n8nOnSQLite) exec(statement string, args ...any) {
	n.Helper()
	var err error
	if n.writer == nil {
		n.writer, err = OpenSQLite(n.file)
		Must(n, err)
	}
	_, err = n.writer.ExecContext(n.Context(), statement, args...)
	Must(n, err)
}

// execute adds a finished execution.
func (n *n8nOnSQLite) execute() {
	n.Helper()
	n.lastID++
	record := small(n.lastID)
	n.exec(`BEGIN IMMEDIATE;
		INSERT INTO execution_entity (id, finished, mode, status, "workflowId", "startedAt", "stoppedAt")
			SELECT $1, true, 'webhook', 'success', min(id), `+SQLiteNow+`, `+SQLiteNow+` FROM workflow_entity;
		INSERT INTO execution_data ("executionId", data, "workflowData") VALUES ($1, $2, $3);
		COMMIT`, record.ID, record.Data, record.WorkflowData)
	n.want[record.ID] = 2
}

func (n *n8nOnSQLite) stop() {
	if n.writer != nil {
		Must(n, n.writer.Close())
		n.writer = nil
	}
}

// listing describes the files beside a database. It opens none, which would drop this process's locks on it.
func (s *site) listing(file string) (files []string) {
	entries, err := os.ReadDir(filepath.Dir(file))
	Must(s, err)
	for _, entry := range entries {
		info, err := entry.Info()
		Must(s, err)
		files = append(files, fmt.Sprint(entry.Name(), info.Size(), info.Mode(), info.ModTime()))
	}
	return files
}

// copyFiles returns the path of a copy of the database, and of the files with these endings beside it.
func (n *n8nOnSQLite) copyFiles(endings ...string) string {
	folder := n.openFolder()
	for _, ending := range append(endings, "") {
		Must(n, exec.CommandContext(n.Context(), "cp", n.file+ending, folder).Run())
	}
	return filepath.Join(folder, filepath.Base(n.file))
}

// runWithoutRights runs the program as a user who can read the files beside a database, and cannot write to them.
func (n *n8nOnSQLite) runWithoutRights(file string, folderMode os.FileMode, args ...string) result {
	n.Helper()
	files, err := os.ReadDir(filepath.Dir(file))
	for _, entry := range files {
		err = errors.Join(err, os.Chmod(filepath.Join(filepath.Dir(file), entry.Name()), 0o444))
	}
	Must(n, errors.Join(err, os.Chmod(filepath.Dir(file), folderMode)))
	defer func() { Must(n, os.Chmod(filepath.Dir(file), 0o777)) }()

	before := n.listing(file)
	p := n.command(binary, append(args, "--sqlite", file)...)
	p.Dir, p.SysProcAttr = n.openFolder(), &syscall.SysProcAttr{Credential: Unprivileged()}
	r := p.start().wait()
	Equal(n, "the files", n.listing(file), before)
	return r
}

func TestTheDatabaseThatN8NWroteInSQLite(t *testing.T) {
	n := newN8NOnSQLite(t)
	before := n.listing(n.file)
	n.ok("backfill")
	n.wantOnce(n.want)
	Equal(n, "the files", n.listing(n.file), before)
	Contains(n, "tags", fmt.Sprint(n.root(1).Attributes["langfuse.trace.tags"]), "production", "support 🌿")

	n.exec(`DELETE FROM workflows_tags`) // the export has none
	n.ok("check", "--from-file", N8N2SQLite.Path("rows.jsonl"), "--write", n.path("digests"))
	n.ok("check", "--against", n.path("digests"))

	// PostgreSQL wins over n8n's variables, and the flag over PostgreSQL.
	n.set("PG_DSN", n.pg.DSN("postgres", n.database)).afresh()
	Contains(n, "doctor", n.start("doctor").wait().stdout, "PostgreSQL")
	Contains(n, "doctor", n.ok("doctor", "--sqlite", n.file).stdout, "SQLite")
	Equal(n, "status", n.ok("status", "--json", "--sqlite", n.file).at("backlog", "executions"), fmt.Sprint(len(n.want)))
}

func TestSQLiteForAUserWhoCannotWrite(t *testing.T) {
	n := newN8NOnSQLite(t)
	n.unset("N8N_STORAGE_PATH") // the checkout may be closed to that user
	n.exec(`DELETE FROM execution_entity; PRAGMA wal_checkpoint(TRUNCATE)`)
	clear(n.want)
	n.execute()
	n.stop()
	stopped := n.copyFiles()
	n.execute()
	killed, withoutIndex := n.copyFiles("-wal", "-shm"), n.copyFiles("-wal")

	for _, folderMode := range []os.FileMode{0o555, 0o777} {
		for file, want := range map[string]map[int64]int{n.file: n.want, killed: n.want, stopped: {27: 2}} {
			n.afresh()
			n.runWithoutRights(file, folderMode, "backfill").want(0)
			n.wantOnce(want)
		}
	}
	n.afresh()
	Contains(n, "without the -shm file", n.runWithoutRights(withoutIndex, 0o555, "backfill").want(1).stderr, "-wal", "whole folder")
	n.wantOnce(nil)
	n.ok("backfill", "--sqlite", withoutIndex) // its owner may create that file
	n.wantOnce(n.want)

	// A hard link shows the file as a container sees it that mounts nothing else.
	alone := filepath.Join(n.openFolder(), "database.sqlite")
	Must(t, os.Link(n.file, alone))
	Contains(n, "the file alone", n.afresh().run(1, "backfill", "--sqlite", alone).stderr, "-wal", "whole folder")
	Must(t, errors.Join(os.Remove(alone), os.Symlink(n.file, alone)))
	n.ok("backfill", "--sqlite", alone)
	n.wantOnce(n.want)
}

func TestSQLiteIsFollowedWhileN8NStopsAndStarts(t *testing.T) {
	n := newN8NOnSQLite(t)
	p := n.start("backfill", "--follow")
	for range 10 {
		n.awaitTraces(len(n.want))
		for range 5 {
			n.execute()
		}
		n.exec(`PRAGMA wal_checkpoint(TRUNCATE)`)
		n.execute()
		n.stop()
	}
	n.awaitTraces(len(n.want))
	p.endFollow()
	n.wantOnce(n.want)
}

func TestNothingIsHeldInSQLiteWhileTheBackendIsSlow(t *testing.T) {
	n := newN8NOnSQLite(t)
	n.set("FETCH_BATCH_SIZE", "1", "FLUSH_EVERY_N_TRACES", "1", "OTEL_MAX_QUEUE_SIZE", "1")
	n.execute()
	waiting, release := n.hold(0)
	p := n.start("backfill")
	waiting(1)
	// SQLite removes the -wal file only if no other process has the database open at all.
	Eventually(t, "n8n to stop cleanly", func() bool {
		n.exec(`SELECT count(*) FROM execution_entity`)
		n.stop()
		return len(n.listing(n.file)) == 1
	})
	release()
	p.wait().want(0)
	n.wantOnce(n.want)
}

func TestSQLiteWithoutALogAsN8N1HasIt(t *testing.T) {
	n := newN8NOnSQLite(t)
	n.exec(`PRAGMA journal_mode = delete`)
	p := n.start("backfill", "--follow")
	for range 5 {
		n.awaitTraces(len(n.want))
		n.execute()
	}
	n.exec(`PRAGMA journal_mode = wal; ALTER TABLE execution_entity DROP "tracingContext"`)
	n.execute()
	n.awaitTraces(len(n.want))
	p.endFollow()
	n.wantOnce(n.want)
}

func TestAWrongSQLiteFileGivesOneClearMessage(t *testing.T) {
	n := newN8NOnSQLite(t)
	Must(t, errors.Join(ExecSQLite(n.path("other"), `CREATE TABLE notes (text)`), ExecSQLite(n.path("prefixed"), `CREATE TABLE my_execution_entity (id)`)))
	for path, advice := range map[string]string{
		n.path("missing"):           "does not exist; give the path of n8n's database.sqlite",
		filepath.Dir(n.file):        "is a folder",
		n.write("empty", ""):        "no SQLite database",
		N8N2SQLite.Path("dump.sql"): "no SQLite database",
		n.path("other"):             "check that it is n8n's database",
		n.path("prefixed"):          "set DB_TABLE_PREFIX=my_",
	} {
		r := n.run(2, "backfill", "--sqlite", path)
		Contains(n, path, r.stderr, filepath.Base(path), advice)
		Equal(n, path+": lines", strings.Count(r.stdout+r.stderr, "\n"), 1)
	}
	if _, err := os.Stat(n.path("missing")); err == nil {
		t.Error("the missing file was created")
	}
	n.ok("backfill")
	n.wantOnce(n.want)
}
