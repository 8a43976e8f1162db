package redact

import (
	"slices"
	"strings"
)

// This file finds the passwords of SQL statements, and of calls to log in.

// inAccountStatement reports whether i is in a statement that makes or changes a login.
func (s *scanner) inAccountStatement(i int) bool {
	const reach = 200
	before := strings.ToLower(s.behind(i, reach))
	return slices.ContainsFunc([]string{"create user", "alter user", "create role", "alter role", "create login", "alter login", "grant ", "connect to "},
		func(verb string) bool { return strings.Contains(before, verb) })
}

// identifiedBy masks the password of IDENTIFIED BY x and IDENTIFIED WITH plugin BY 'x'. The word BY is given.
func (s *scanner) identifiedBy(start, end int) int {
	before := s.behind(start, longestName)
	if !strings.Contains(before, "IDENTIFIED ") && (!strings.Contains(before, "dentified ") || !s.inAccountStatement(start)) {
		return 0
	}
	value := s.skipBlank(end)
	if s.quoteAt(value) != "" {
		return s.quotedValue(value, password)
	}
	const keywords wordList = " password random values "
	if stop := s.skipUntil(value, `;"'\`); value > end && !keywords.has(s.text[value:stop]) {
		return s.maskIf(password, value, stop)
	}
	return 0
}

// parenthesis masks the secrets in a list that opens at i: the rows of an INSERT, or the arguments of a login.
func (s *scanner) parenthesis(i int) int {
	const logins wordList = " auth login authenticate httpbasicauth basicauth httpdigestauth networkcredential "
	end := skipBack(s.text, i, func(c byte) bool { return c <= ' ' || c == '=' })
	switch word := s.wordBefore(end); {
	case strings.EqualFold(word, "values"):
		s.insertedRows(end-len(word), i)
	case isQuote(s.at(i+1)) && s.secrets && logins.has(word):
		if _, user, ok := s.lineString(i + 1); ok && s.at(user+1) == ',' {
			s.quotedValue(s.skipSpaces(user+2), password)
		}
	}
	return 0
}

// insertedRows masks the strings of the secret columns in (name, password) VALUES ('a', 'x'), ('b', 'y').
func (s *scanner) insertedRows(keyword, i int) {
	closed := skipBack(s.text, keyword, func(c byte) bool { return c <= ' ' }) - 1
	if i < s.rowsRead || s.at(closed) != ')' {
		return
	}
	var columns []Secrecy
	for name := range strings.SplitSeq(s.text[skipBack(s.text, closed, func(c byte) bool { return c != '(' && c != ')' }):closed], ",") {
		columns = append(columns, s.Key(name))
	}
	for s.at(i) == '(' {
		s.rowsRead = s.insertedRow(i, columns)
		if i = s.skipBlank(s.rowsRead); s.at(i) != ',' {
			return
		}
		i = s.skipBlank(i + 1)
	}
}

// insertedRow masks the first string of each secret column, as that of crypt('x', 'bf'), and returns the row's end.
func (s *scanner) insertedRow(i int, columns []Secrecy) int {
	column, depth, isFirst := 0, 0, true
	for ; i < len(s.text); i++ {
		switch s.text[i] {
		case '(':
			depth++
		case ')':
			if depth--; depth == 0 {
				return i + 1
			}
		case ',':
			if depth == 1 {
				column, isFirst = column+1, true
			}
		case '\\', '\'', '"':
			start, end, ok := s.shortString(i)
			if !ok {
				i = max(i, end, skip(s.text, i, isBackslash)-1)
				continue
			}
			if isFirst && column < len(columns) {
				s.maskIf(columns[column], start, end)
			}
			i, isFirst = end+start-i-1, false
		}
	}
	return len(s.text)
}
