package files

import (
	"bufio"
	"bytes"
	"encoding/csv"
	"errors"
	"fmt"
	"io"
	"iter"
	"slices"
	"strings"

	"golang.org/x/text/transform"

	"github.com/n8ntrace/n8ntrace/internal/jsondoc"
	"github.com/n8ntrace/n8ntrace/internal/source"
)

// A table is a file of rows: CSV with any usual separator, or the text format of PostgreSQL's COPY.
type table struct {
	columns   []string // none for a single column that holds each row as JSON
	separator byte
	isQuoted  bool
	// Before the first row are the header and any title, in so many lines and bytes.
	lines, offset int
}

// findTable looks for a header in a file's first lines.
func findTable(start []byte) (table, bool) {
	const mostLines = 10
	var t table
	for line := range bytes.Lines(start) {
		if t.lines == mostLines || startsAsJSON(bytes.TrimSpace(line)) {
			break
		}
		if bytes.HasPrefix(line, []byte(`"{""`)) || bytes.HasPrefix(line, []byte(`"[{""`)) {
			t.separator, t.isQuoted = ',', true
			return t, true
		}
		t.lines, t.offset = t.lines+1, t.offset+len(line)
		for _, separator := range []byte(",;\t|") {
			columns := headings(string(line), separator)
			if hasAny(columns, "id", "executionId") && hasAny(columns, "data", "finished", "startedAt") {
				t.columns, t.separator = columns, separator
				t.isQuoted = separator == ',' || separator == ';' || hasQuotedJSON(start)
				return t, true
			}
		}
	}
	return table{}, false
}

// hasQuotedJSON looks for a cell of JSON as CSV writes it: in quotes, and with its own quotes doubled.
func hasQuotedJSON(text []byte) bool {
	return bytes.Contains(text, []byte(`"[{""`)) || bytes.Contains(text, []byte(`"{""`))
}

func headings(line string, separator byte) []string {
	names := strings.Split(line, string(separator))
	for i := range names {
		names[i] = strings.Trim(strings.TrimSpace(names[i]), "\"\uFEFF")
	}
	return names
}

func hasAny(headings []string, columns ...string) bool {
	return slices.ContainsFunc(headings, func(heading string) bool { return isOneOf(heading, columns...) })
}

func isOneOf(heading string, columns ...string) bool {
	return slices.ContainsFunc(columns, func(column string) bool { return source.IsColumn(heading, column) })
}

// A record is a row's cells, or the reason why they cannot be told apart.
type record struct {
	line  int
	cells []string
	err   error
}

func (t table) split(text *bufio.Reader, yield func(document) bool) {
	if !t.isQuoted && t.separator == '|' { // which workflows have in their own text
		yield(document{err: errAligned})
		return
	}
	_, _ = text.Discard(t.offset) // they are in the buffer
	records := t.plainRecords
	if t.isQuoted {
		records = t.quotedRecords
	}
	for r := range records(text) {
		if r.err == nil && t.isFiller(r.cells) {
			continue
		}
		doc := document{line: t.lines + r.line, err: r.err}
		if r.err == nil {
			doc.text, doc.err = t.asJSON(r.cells)
		}
		if !yield(doc) {
			return
		}
	}
}

func (t table) quotedRecords(text *bufio.Reader) iter.Seq[record] {
	return func(yield func(record) bool) {
		reader := csv.NewReader(text)
		reader.Comma, reader.FieldsPerRecord, reader.TrimLeadingSpace = rune(t.separator), -1, t.separator != '\t'
		var r record
		for {
			var syntax *csv.ParseError
			r.cells, r.err = reader.Read()
			switch {
			case errors.Is(r.err, io.EOF):
				return
			case errors.As(r.err, &syntax):
				r.line, r.err = syntax.StartLine, errors.New("the row is cut off, or its quotes are not those of CSV; export it again")
			case r.err != nil:
				yield(record{line: r.line + 1, err: readError(r.err)})
				return
			default:
				r.line, _ = reader.FieldPos(0)
			}
			if !yield(r) {
				return
			}
		}
	}
}

func (t table) plainRecords(text *bufio.Reader) iter.Seq[record] {
	return func(yield func(record) bool) {
		lines := bufio.NewScanner(text)
		lines.Buffer(nil, jsondoc.MaxSize)
		number := 1
		for ; lines.Scan(); number++ {
			cells := strings.Split(lines.Text(), string(t.separator))
			for i, cell := range cells {
				cells[i] = uncopied(cell)
			}
			if !yield(record{line: number, cells: cells}) {
				return
			}
		}
		if err := lines.Err(); err != nil {
			yield(record{line: number, err: readError(err)})
		}
	}
}

// uncopied undoes COPY's escapes. A cell that a database tool wrote as it is has other backslashes, or no doubled ones.
func uncopied(cell string) string {
	if !strings.Contains(cell, `\`) || !mayBeCopied(cell) {
		return cell
	}
	if !strings.Contains(cell, `\\`) && isJSON(cell) {
		return cell
	}
	text, _, _ := transform.String(copyUnescaper{}, cell) // it has no error of its own
	return text
}

func isJSON(text string) bool {
	value, err := jsondoc.Parse(text)
	jsondoc.Release(value)
	return err == nil
}

// isFiller reports whether a row is empty, psql's count of rows, or the header again, as in files that were joined.
func (t table) isFiller(cells []string) bool {
	first := strings.Trim(strings.TrimSpace(cells[0]), "\"\uFEFF")
	isEmpty := !slices.ContainsFunc(cells, func(cell string) bool { return strings.TrimSpace(cell) != "" })
	isCount := len(cells) == 1 && psqlDecoration().MatchString(first)
	isHeader := len(cells) == len(t.columns) && first == t.columns[0] && strings.TrimSpace(cells[1]) == t.columns[1]
	return isEmpty || isCount || isHeader
}

// nulls are the ways in which psql, database tools and data frames write that a cell has no value.
var nulls = []string{"", `\N`, "NULL", "null", "[NULL]", "<null>", "NaN", "NaT", "None"}

func (t table) asJSON(cells []string) (string, error) {
	if t.columns == nil {
		return cells[0], nil
	}
	if len(cells) != len(t.columns) {
		return "", fmt.Errorf("the row has %d cells, and the header %d; export it again, as CSV", len(cells), len(t.columns))
	}
	object := []byte{'{'}
	for i, cell := range cells {
		object = append(jsondoc.AppendQuoted(object, t.columns[i]), ':')
		switch {
		case slices.Contains(nulls, strings.TrimSpace(cell)):
			object = append(object, "null,"...)
		case isOneOf(t.columns[i], "data", "workflowData") && !isJSON(cell):
			return "", errCutData
		default:
			object = append(jsondoc.AppendQuoted(object, cell), ',')
		}
	}
	object[len(object)-1] = '}'
	return string(object), nil
}
