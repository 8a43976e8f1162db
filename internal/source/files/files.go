// Package files reads executions from exported files.
//
// A file is split into documents, each a JSON value or a row of a table, without being held in memory. A document
// holds executions, perhaps inside the wrapping of an API or a database tool.
package files

import (
	"context"
	"io"
	"iter"
	"log/slog"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/n8ntrace/n8ntrace/internal/logonce"
	"github.com/n8ntrace/n8ntrace/internal/source"
	"github.com/n8ntrace/n8ntrace/internal/usageerr"
)

// Files is a file of executions, or a folder of such files.
type Files struct {
	open         func(path string) (io.ReadCloser, error)
	paths        []string
	isPipe       bool // and so can be read only once
	bundles      source.Bundles
	needMetadata bool
	log          *slog.Logger
}

// Open finds the files at path. needMetadata fills in Row.HasMetadata.
func Open(path string, bundles source.Bundles, needMetadata bool, log *slog.Logger) (*Files, error) {
	info, err := os.Stat(path)
	if err != nil {
		return nil, usageerr.Errorf("--from-file cannot be read: %w; name a file of executions, or a folder of them", err)
	}
	f := &Files{bundles: bundles, needMetadata: needMetadata, log: log, open: func(path string) (io.ReadCloser, error) { return os.Open(path) }}
	if !info.IsDir() {
		f.paths, f.isPipe = []string{path}, !info.Mode().IsRegular()
		return f, nil
	}
	entries, err := os.ReadDir(path)
	if err != nil {
		return nil, usageerr.Errorf("--from-file cannot be read: %w; check the folder's permissions", err)
	}
	for _, entry := range entries {
		if entry.IsDir() || strings.HasPrefix(entry.Name(), ".") {
			continue
		}
		if name := filepath.Join(path, entry.Name()); f.isExport(name) {
			f.paths = append(f.paths, name)
		}
	}
	if len(f.paths) == 0 {
		return nil, usageerr.Errorf("the folder %s has no .json, .jsonl or .ndjson file, and no .csv or .tsv file of executions; "+
			"give --from-file another folder, or the file itself", path)
	}
	// Shorter names first puts execution-9 before execution-10.
	slices.SortStableFunc(f.paths, func(a, b string) int { return len(a) - len(b) })
	return f, nil
}

// isExport reports whether a file of a folder is to be read.
func (f *Files) isExport(path string) bool {
	switch filepath.Ext(strings.TrimSuffix(strings.ToLower(path), ".gz")) {
	case ".json", ".jsonl", ".ndjson":
		return true
	case ".csv", ".tsv":
		// A folder may well hold other tables, such as a report.
		if f.isTable(path) {
			return true
		}
		f.log.Warn("a table is passed over, as it does not start with the names of execution_entity's columns", "file", path)
	}
	return false
}

// Text returns a file that has the text as its content.
func Text(text string, bundles source.Bundles) *Files {
	return &Files{paths: []string{"the sample"}, bundles: bundles, log: slog.New(slog.DiscardHandler), open: func(string) (io.ReadCloser, error) {
		return io.NopCloser(strings.NewReader(text)), nil
	}}
}

// Rows yields each execution, but for a copy that lacks data which another copy has. After them it yields an error
// for each part that cannot be read, where one error stands for all parts with the same cause.
func (f *Files) Rows(ctx context.Context) iter.Seq2[*source.Row, error] {
	return func(yield func(*source.Row, error) bool) {
		r := &reading{Files: f, logOnce: logonce.New(f.log)}
		for row := range r.rows(ctx) {
			if !yield(row, nil) {
				r.logFaults()
				return
			}
		}
		if ctx.Err() != nil {
			r.logFaults()
			yield(nil, context.Cause(ctx))
			return
		}
		r.warnOfMissingPages()
		for _, err := range r.faults.errors() {
			if !yield(nil, err) {
				return
			}
		}
	}
}
