// Package files reads executions from exported files.
package files

import (
	"context"
	"fmt"
	"io"
	"iter"
	"log/slog"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/n8ntrace/n8ntrace/internal/source"
	"github.com/n8ntrace/n8ntrace/internal/usageerr"
)

// Files is a file of executions, or a folder of such files.
type Files struct {
	open         func(path string) (io.ReadCloser, error)
	paths        []string
	bundles      source.Bundles
	needMetadata bool
	log          *slog.Logger
}

// Open finds the files at path. Of a folder it takes those that end in .json, .jsonl or .ndjson.
// needMetadata fills in Row.HasMetadata.
func Open(path string, bundles source.Bundles, needMetadata bool, log *slog.Logger) (*Files, error) {
	info, err := os.Stat(path)
	if err != nil {
		return nil, usageerr.Errorf("--from-file cannot be read: %w; name a file of executions, or a folder of them", err)
	}
	f := &Files{bundles: bundles, needMetadata: needMetadata, log: log, open: func(path string) (io.ReadCloser, error) { return os.Open(path) }}
	if !info.IsDir() {
		f.paths = []string{path}
		return f, nil
	}
	entries, err := os.ReadDir(path)
	if err != nil {
		return nil, usageerr.Errorf("--from-file cannot be read: %w; check the folder's permissions", err)
	}
	for _, entry := range entries {
		extension := strings.ToLower(filepath.Ext(entry.Name()))
		if !entry.IsDir() && !strings.HasPrefix(entry.Name(), ".") && slices.Contains([]string{".json", ".jsonl", ".ndjson"}, extension) {
			f.paths = append(f.paths, filepath.Join(path, entry.Name()))
		}
	}
	if len(f.paths) == 0 {
		return nil, usageerr.Errorf("the folder %s has no .json, .jsonl or .ndjson file; check --from-file", path)
	}
	// Shorter names first puts execution-9 before execution-10.
	slices.SortStableFunc(f.paths, func(a, b string) int { return len(a) - len(b) })
	return f, nil
}

// Text returns a file that has the text as its content.
func Text(text string, bundles source.Bundles) *Files {
	return &Files{paths: []string{"the sample"}, bundles: bundles, log: slog.New(slog.DiscardHandler), open: func(string) (io.ReadCloser, error) {
		return io.NopCloser(strings.NewReader(text)), nil
	}}
}

// Rows yields each execution, or an error that names the line which cannot be read. It goes on after an error.
func (f *Files) Rows(ctx context.Context) iter.Seq2[*source.Row, error] {
	return func(yield func(*source.Row, error) bool) {
		for _, path := range f.paths {
			for doc := range f.documents(path) {
				if !utf8.ValidString(doc.text) {
					f.log.Warn("a line is neither UTF-8 nor UTF-16, so some characters are replaced; save the file as UTF-8", "file", path, "line", doc.line)
				}
				var rows []*source.Row
				if doc.err == nil {
					rows, doc.err = f.decode(ctx, doc.text)
				}
				for _, row := range rows {
					if !yield(row, nil) {
						return
					}
				}
				if doc.err != nil && !yield(nil, fmt.Errorf("%s, line %d: %w", path, doc.line, doc.err)) {
					return
				}
			}
		}
	}
}
