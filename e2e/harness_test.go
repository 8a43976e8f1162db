// Package e2e tests the real binary against a real PostgreSQL and an OTLP receiver on loopback.
package e2e

import (
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"maps"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"sync"
	"testing"

	"github.com/jackc/pgx/v5"

	"github.com/n8ntrace/n8ntrace/internal/otlpread"
	. "github.com/n8ntrace/n8ntrace/internal/testkit"
	"github.com/n8ntrace/n8ntrace/models"
)

const (
	publicKey = "pk-lf-test-public"
	secretKey = "sk-lf-test-secret"

	observation = "langfuse.observation."
	meta        = observation + "metadata."
)

var (
	binary     string
	buildFlags []string
	server     *Postgres
)

func TestMain(m *testing.M) {
	if err := runTests(m); err != nil {
		fmt.Fprintln(os.Stderr, err)
		os.Exit(1)
	}
}

func runTests(m *testing.M) (err error) {
	if server, err = StartPostgres(); err != nil {
		return err
	}
	defer server.Stop()
	folder, err := os.MkdirTemp("", "n8ntrace-e2e-")
	if err != nil {
		return err
	}
	defer os.RemoveAll(folder)
	if err := os.Chmod(folder, 0o755); err != nil { // one test runs it as another user
		return err
	}
	if binary, err = Build(folder, buildFlags...); err != nil {
		return err
	}
	m.Run()
	return nil
}

// A site is one user's set-up: a database, a backend, a working folder and settings.
type site struct {
	*testing.T
	corpus   Corpus
	pg       *Postgres
	database string
	backend  *Receiver
	dir      string
	env      map[string]string
}

func newSite(t *testing.T, corpus Corpus) *site {
	t.Helper()
	t.Parallel()
	return siteOn(t, server, corpus)
}

// ownServer is for a test that stops or changes the server.
func ownServer(t *testing.T) *Postgres {
	t.Helper()
	t.Parallel()
	pg, err := StartPostgres()
	Must(t, err)
	t.Cleanup(pg.Stop)
	return pg
}

func siteOn(t *testing.T, pg *Postgres, corpus Corpus) *site {
	t.Helper()
	database, err := pg.Copy(corpus)
	Must(t, err)
	s := &site{T: t, corpus: corpus, pg: pg, database: database, backend: NewReceiver(t), dir: t.TempDir()}
	s.backend.Start()
	s.env = map[string]string{
		"PG_DSN": pg.DSN("postgres", database), "N8N_STORAGE_PATH": corpus.Path("storage"), "SETTLE_FOR": "0",
		"LANGFUSE_HOST": s.backend.URL, "LANGFUSE_PUBLIC_KEY": publicKey, "LANGFUSE_SECRET_KEY": secretKey,
		"GORACE": "halt_on_error=1 atexit_sleep_ms=0",
	}
	return s
}

func eachCorpus(t *testing.T, test func(*site)) {
	t.Helper()
	t.Parallel()
	for _, corpus := range Corpora {
		t.Run(string(corpus), func(t *testing.T) { test(newSite(t, corpus)) })
	}
}

// set takes names and values in turn.
func (s *site) set(pairs ...string) *site {
	for pair := range slices.Chunk(pairs, 2) {
		s.env[pair[0]] = pair[1]
	}
	return s
}

func (s *site) unset(names ...string) *site {
	for _, name := range names {
		delete(s.env, name)
	}
	return s
}

// afresh forgets the state and what has arrived.
func (s *site) afresh() *site {
	s.dir = s.TempDir()
	s.backend.Reset()
	return s
}

func (s *site) path(name string) string { return filepath.Join(s.dir, name) }

func (s *site) write(name, content string) string {
	s.Helper()
	Must(s, os.WriteFile(s.path(name), []byte(content), 0o600))
	return s.path(name)
}

func (s *site) files() (names []string) {
	entries, err := os.ReadDir(s.dir)
	Must(s, err)
	for _, entry := range entries {
		names = append(names, entry.Name())
	}
	return names
}

func (s *site) sql(statement string, args ...any) {
	s.Helper()
	Must(s, s.pg.Exec(s.database, statement, args...))
}

func (s *site) connect() *pgx.Conn {
	s.Helper()
	conn, err := s.pg.Connect(s.database)
	Must(s, err)
	s.Cleanup(func() { _ = conn.Close(context.Background()) })
	return conn
}

// idsWhere returns the finished executions for which a condition holds.
func (s *site) idsWhere(condition string) (ids []int64) {
	s.Helper()
	Must(s, s.connect().QueryRow(s.Context(), `SELECT array_agg(id ORDER BY id) FROM `+s.corpus.Prefix()+`execution_entity e
		WHERE status IN ('success', 'error', 'canceled', 'crashed') AND "deletedAt" IS NULL AND `+condition).Scan(&ids))
	return ids
}

// insertSQL adds a finished execution to an N8N2 database, from an id, data and workflowData.
const insertSQL = `WITH e AS (
	INSERT INTO execution_entity (id, finished, mode, status, "workflowId", "createdAt", "startedAt", "stoppedAt")
	VALUES ($1, true, 'webhook', 'success', (SELECT min(id) FROM workflow_entity), now(), now(), now()) RETURNING id)
	INSERT INTO execution_data ("executionId", data, "workflowData") SELECT id, $2, $3::text::json FROM e`

func (s *site) insert(record models.Record) {
	s.Helper()
	s.sql(insertSQL, record.ID, record.Data, record.WorkflowData)
}

// small returns an execution of two spans.
func small(id int64) models.Record { return NewWorkflow().Run("A", Out(id)).Record(id) }

// expected returns how many spans each execution of the corpus must give.
func (s *site) expected() map[int64]int {
	spans := map[int64]int{}
	for id, truth := range s.corpus.Finished(s) {
		spans[id] = truth.NodeRunCount + 1
	}
	return spans
}

// repeatCorpus fills an N8N2 database with so many executions, and returns how many spans each must give.
func (s *site) repeatCorpus(n int) map[int64]int {
	s.sql(RepeatSQL(n))
	var originals []int64
	Must(s, s.connect().QueryRow(s.Context(), "SELECT array_agg(original ORDER BY id) FROM repeated").Scan(&originals))
	spans, original := map[int64]int{}, s.expected()
	for i, id := range originals {
		spans[int64(i+1)] = original[id]
	}
	return spans
}

func (s *site) arrivedIDs() []int64 { return slices.Sorted(maps.Keys(s.backend.Traces())) }

// wantOnce holds what has arrived to these executions, with each of their spans once.
func (s *site) wantOnce(want map[int64]int) {
	s.Helper()
	got := map[int64]int{}
	for id, spans := range s.backend.Traces() {
		seen := map[string]bool{}
		for _, span := range spans {
			if seen[span.ID] {
				s.Errorf("execution %d: the span %s arrived twice", id, span.Name)
			}
			seen[span.ID] = true
		}
		got[id] = len(spans)
	}
	Equal(s, "spans by execution", got, want)
}

func (s *site) span(id int64, name string, run int) otlpread.Span {
	s.Helper()
	for _, span := range s.backend.Traces()[id] {
		if span.Name == name && span.ParentID != "" && span.Attributes.Int(meta+"n8n.node.run_index") == int64(run) {
			return span
		}
	}
	s.Fatalf("execution %d has no span for run %d of %s", id, run, name)
	return otlpread.Span{}
}

func (s *site) root(id int64) otlpread.Span {
	s.Helper()
	spans := s.backend.Traces()[id]
	if len(spans) == 0 {
		s.Fatalf("execution %d did not arrive", id)
	}
	return spans[0]
}

// sent returns the bodies of all requests.
func (s *site) sent() string {
	var all bytes.Buffer
	for _, request := range s.backend.Requests() {
		all.Write(request.Body)
	}
	return all.String()
}

type output struct {
	mu     sync.Mutex
	buffer bytes.Buffer
}

func (o *output) Write(p []byte) (int, error) {
	o.mu.Lock()
	defer o.mu.Unlock()
	return o.buffer.Write(p)
}

func (o *output) String() string {
	o.mu.Lock()
	defer o.mu.Unlock()
	return o.buffer.String()
}

type process struct {
	*exec.Cmd
	site           *site
	stdout, stderr output
}

type result struct {
	site           *site
	code           int
	stdout, stderr string
}

// command prepares a program that sees the site's settings and no others.
func (s *site) command(program string, args ...string) *process {
	p := &process{Cmd: exec.CommandContext(s.Context(), program, args...), site: s}
	p.Dir, p.Stdout, p.Stderr = s.dir, &p.stdout, &p.stderr
	for name, value := range s.env {
		p.Env = append(p.Env, name+"="+value)
	}
	return p
}

func (p *process) start() *process {
	p.site.Helper()
	Must(p.site, p.Start())
	return p
}

func (s *site) start(args ...string) *process { return s.command(binary, args...).start() }

// wait also holds every run to printing no secret and no stack trace.
func (p *process) wait() result {
	p.site.Helper()
	_ = p.Wait() // the exit code tells
	r := result{p.site, p.ProcessState.ExitCode(), p.stdout.String(), p.stderr.String()}
	Lacks(p.site, "the output", r.stdout+r.stderr, Password, secretKey, "FAKE", "goroutine ", "\x1b")
	return r
}

func (r result) want(code int) result {
	r.site.Helper()
	if r.code != code {
		r.site.Fatalf("exit code %d, want %d\n%.3000s%.3000s", r.code, code, r.stdout, r.stderr)
	}
	return r
}

func (s *site) run(code int, args ...string) result {
	s.Helper()
	return s.start(args...).wait().want(code)
}

func (s *site) ok(args ...string) result {
	s.Helper()
	return s.run(0, args...)
}

// at returns a part of the JSON result, as compact JSON.
func (r result) at(path ...any) string {
	r.site.Helper()
	var value any
	Must(r.site, json.Unmarshal([]byte(r.stdout), &value))
	return JSON(At(value, path...))
}
