package redact

import (
	"slices"
	"strings"
)

// This file masks the secret columns of a table in text.

// markdownTable masks the table whose line of dashes starts at the bar at i.
func (s *scanner) markdownTable(i int) {
	if s.at(i-1) != '\n' || i < s.tableRead || s.skipAny(s.skipSpaces(i+1), "--", ":-") == s.skipSpaces(i+1) {
		return
	}
	header := s.text[strings.LastIndexByte(s.text[:i-1], '\n')+1 : i-1]
	s.table(header, i, "|")
}

// delimitedTable masks a text that is a CSV file, or the like with semicolons or tabs.
func (s *scanner) delimitedTable() {
	header, _, ok := strings.Cut(s.ahead(0, longestValue), "\n")
	if !ok || strings.Contains(header, ", ") || strings.ContainsAny(header, "{=:") { // prose, or code
		return
	}
	if at := strings.IndexAny(header, ",;\t"); at >= 0 {
		s.table(header, len(header)+1, header[at:at+1])
	}
}

// table masks the rows from i, for as long as they have the header's cells.
func (s *scanner) table(header string, i int, delimiter string) {
	columns := s.Columns(strings.Split(header, delimiter))
	if columns == nil {
		return
	}
	for row := range strings.Lines(s.text[i:]) {
		cells := splitCells(row, delimiter[0])
		if len(cells) < len(columns) {
			return
		}
		for n, cell := range cells {
			if value := strings.Trim(cell, " \r\n\"`"); n < len(columns) && strings.Trim(value, "-:") != "" {
				start := i + strings.Index(cell, value)
				s.maskIf(columns[n], start, start+len(value))
			}
			i += len(cell) + len(delimiter)
		}
		i -= len(delimiter)
		s.tableRead = i
	}
}

// splitCells splits a row at each delimiter that is not between double quotes.
func splitCells(row string, delimiter byte) (cells []string) {
	start, quoted := 0, false
	for i := range len(row) {
		if row[i] == '"' && delimiter != '|' {
			quoted = !quoted
		} else if row[i] == delimiter && !quoted {
			cells, start = append(cells, row[start:i]), i+1
		}
	}
	return append(cells, row[start:])
}

// Columns returns the secrecy of each column of a table, or nil if none is secret. Two columns whose first row begins
// with a secret name are names and values, and that row is no header.
func (r *Redactor) Columns(header []string) []Secrecy {
	columns := make([]Secrecy, len(header))
	for i, name := range header {
		if name = strings.TrimSpace(name); len(name) <= longestName && strings.Count(name, " ") < 4 && (i > 0 || len(header) > 2) {
			if columns[i] = r.Key(name); !columns[i].has(unsigned) {
				columns[i] &^= phrases // a column of remarks
			}
		}
	}
	if !slices.ContainsFunc(columns, func(s Secrecy) bool { return s != Public }) {
		return nil
	}
	return columns
}
