package files

import (
	"encoding/json"
	"errors"
	"fmt"
	"iter"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/n8ntrace/n8ntrace/internal/jsondoc"
	"github.com/n8ntrace/n8ntrace/internal/source"
)

// An entry is one thing that a file holds: an execution, the end of a page of n8n's API or a fault.
type entry struct {
	line int

	row           *source.Row
	hasDataColumn bool // even if it is null
	hasData       bool
	hasStatus     bool
	isRedacted    bool
	isGarbled     bool // by a legacy code page

	endsPage, hasNextPage bool

	err error
}

// entries yields what a file holds, and reads nothing but the file.
func (f *Files) entries(path string) iter.Seq[entry] {
	return func(yield func(entry) bool) {
		for doc := range f.documents(path) {
			if !doc.unpack(yield) {
				return
			}
		}
	}
}

// unpack reports whether to go on.
func (doc document) unpack(yield func(entry) bool) bool {
	isGarbled := !utf8.ValidString(doc.text)
	emit := func(e entry) bool {
		e.isGarbled = isGarbled
		e.line = max(e.line, doc.line)
		if e.err != nil && doc.item > 0 {
			e.err = fmt.Errorf("entry %d: %w", doc.item, e.err)
		}
		return yield(e)
	}
	if doc.err != nil {
		return emit(entry{err: doc.err})
	}
	value, err := jsondoc.Parse(doc.text)
	defer jsondoc.Release(value)
	if err != nil {
		return emit(entry{line: doc.line + linesBeforeFault(doc.text), err: err})
	}
	return unwrap(value, 0, emit)
}

func linesBeforeFault(text string) int {
	var syntax *json.SyntaxError
	if !strings.Contains(text, "\n") || !errors.As(json.Unmarshal([]byte(text), new(json.RawMessage)), &syntax) {
		return 0
	}
	return strings.Count(text[:max(syntax.Offset-1, 0)], "\n")
}

// unwrap emits the executions in a value, and reports whether to go on.
func unwrap(v jsondoc.Value, depth int, emit func(entry) bool) bool {
	const deepest = 6
	if err := identifyValue(v); err != nil {
		return emit(entry{err: err})
	}
	inner, isWrapping := contents(v)
	if !isWrapping || depth == deepest {
		return emit(decode(v))
	}
	for _, value := range inner {
		if !unwrap(value, depth+1, emit) {
			return false
		}
	}
	if cursor := v.Get("nextCursor"); cursor != (jsondoc.Value{}) {
		return emit(entry{endsPage: true, hasNextPage: cursor.Text() != ""})
	}
	return true
}

// wrappingKeys hold executions in the replies of n8n's API and editor, and in the items of its nodes.
var wrappingKeys = []string{"data", "results", "json", "body"}

// contents returns what a list or a wrapping holds, and false for any other value.
func contents(v jsondoc.Value) (inner []jsondoc.Value, isWrapping bool) {
	for _, item := range v.Items() {
		if item.Exists() {
			inner = append(inner, item)
		}
	}
	if v.IsArray() {
		return inner, true
	}
	if f := source.FieldsOf(v); f.Has("id") || f.Has("executionId") {
		return nil, false
	}
	// A database tool names the list after the table or the query, and a column of JSON after its function.
	for key, value := range v.Members() {
		if v.Len() == 1 && (strings.HasPrefix(value.Text(), "{") || strings.HasPrefix(value.Text(), "[")) {
			if parsed, err := jsondoc.Parse(value.Text()); err == nil {
				value = parsed
			}
		}
		isNested := value.IsArray() || value.IsObject()
		isWrapped := isNested && (v.Len() == 1 || slices.Contains(wrappingKeys, key))
		if isWrapped || isExecution(value) || isExecution(value.Index(0)) {
			inner = append(inner, value)
		}
	}
	return inner, len(inner) > 0
}

func isExecution(v jsondoc.Value) bool {
	f := source.FieldsOf(v)
	return f.ID() > 0 && (hasStatus(f) || f.Has("data"))
}

func hasStatus(f source.Fields) bool {
	return f.Has("status") || f.Has("finished") || f.Has("stoppedAt")
}

func decode(v jsondoc.Value) entry {
	row, err := source.DecodeExecution(v)
	if err != nil {
		return entry{err: err}
	}
	// A dump says why its row had no data.
	if cause := source.Cause(v.Get("unavailable").Text()); cause.Explain() != "" {
		row.Lacks(cause)
	}
	f := source.FieldsOf(v)
	return entry{row: row, hasDataColumn: f.Has("data"), hasData: f.Get("data").Exists(), hasStatus: hasStatus(f), isRedacted: source.IsRedacted(v)}
}
