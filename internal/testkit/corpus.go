// Package testkit holds what tests and benchmarks share: the corpus, a throwaway PostgreSQL, and an OTLP receiver.
package testkit

import (
	"encoding/json"
	"log/slog"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"testing"

	"github.com/n8ntrace/n8ntrace/internal/source"
	"github.com/n8ntrace/n8ntrace/internal/source/files"
	"github.com/n8ntrace/n8ntrace/internal/storage"
	"github.com/n8ntrace/n8ntrace/models"
)

// Corpus is the name of a folder of rows that n8n wrote.
type Corpus string

// The corpora.
const (
	N8N1 Corpus = "n8n-1"
	N8N2 Corpus = "n8n-2"

	N8N2Long   Corpus = "n8n-2-long"
	N8N2SQLite Corpus = "n8n-2-sqlite"
	N8N2AI     Corpus = "n8n-2-ai"
)

// Corpora lists those that hold executions of every kind.
var Corpora = []Corpus{N8N1, N8N2}

// Root returns a path under the module's root.
func Root(parts ...string) string {
	_, file, _, _ := runtime.Caller(0)
	return filepath.Join(append([]string{filepath.Dir(file), "..", ".."}, parts...)...)
}

// Path returns the path of one of the corpus's files.
func (c Corpus) Path(name string) string { return Root("testdata", "corpus", string(c), name) }

// Prefix returns the prefix of its tables.
func (c Corpus) Prefix() string {
	if c == N8N1 {
		return "n8n_"
	}
	return ""
}

// Truth is what is known of an execution without n8ntrace.
type Truth struct {
	WorkflowName string
	Status       string
	Mode         string
	SoftDeleted  bool
	StoredAt     string
	NodeRunCount int
	RunsPerNode  map[string]int
	LLMCalls     []Call
}

// Call is a model call as its provider counted it.
type Call struct {
	API, Model, ResponseModel                          string
	InputTokens, OutputTokens                          int64
	CachedTokens, CacheCreationTokens, ReasoningTokens int64
	ToolCalls                                          []string
	Text                                               string
	CountsFoundAt                                      []struct {
		Node     string
		RunIndex int
		Path     string
	}
}

// Finished returns the truth about each execution that is to be shipped.
func (c Corpus) Finished(t testing.TB) map[int64]Truth {
	t.Helper()
	var file struct{ Executions map[int64]Truth }
	Must(t, json.Unmarshal(ReadFile(t, c.Path("truth.json")), &file))
	for id, truth := range file.Executions {
		if truth.SoftDeleted || !slices.Contains([]string{"success", "error", "canceled", "crashed"}, truth.Status) {
			delete(file.Executions, id)
		}
	}
	return file.Executions
}

// Records returns the corpus's rows by id, with the data from its storage folder.
func (c Corpus) Records(t testing.TB) map[int64]models.Record {
	t.Helper()
	var opts storage.Options
	if _, err := os.Stat(c.Path("storage")); err == nil {
		opts.Folder = c.Path("storage")
	}
	stores, err := storage.Open(opts)
	Must(t, err)
	defer stores.Close()
	rows, err := files.Open(c.Path("rows.jsonl"), source.Bundles{Stores: stores, MaxBytes: 1 << 30}, false, slog.New(slog.DiscardHandler))
	Must(t, err)
	records := map[int64]models.Record{}
	for row, err := range rows.Rows(t.Context()) {
		Must(t, err)
		records[row.ID] = row.Record
	}
	return records
}

// Must ends the test at an error.
func Must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// ReadFile ends the test if it cannot.
func ReadFile(t testing.TB, path string) []byte {
	t.Helper()
	content, err := os.ReadFile(path)
	Must(t, err)
	return content
}
