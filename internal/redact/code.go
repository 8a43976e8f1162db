package redact

import (
	"strings"
	"unicode"
)

// This file tells a program's expression from a password, where a name is given a value without quotes.

const (
	// codeRoots begin the paths by which programs reach their settings and their input.
	codeRoots wordList = " process os import this self req request res response ctx env config cfg conf settings options opts args" +
		" params props data item items body secrets vars var credentials creds user form excluded new exports window "
	declarations wordList = " const let var val final self this "
)

// isCode reports whether the unquoted value of an assignment is an expression of a program.
func (s *scanner) isCode(a assignment) bool {
	start := s.skipAny(s.skipAny(a.value, "!"), "(")
	end := s.skipPath(start)
	path := s.text[start:end]
	if path == "" {
		return start > a.value && (isQuote(s.at(end)) || s.at(end) == ')') // a tuple, or a function
	}
	if isDigit(path[0]) || !isIdentifier(path) {
		return false
	}
	root, _, dotted := strings.Cut(strings.ReplaceAll(path, "->", "."), ".")
	switch next := s.at(end); {
	case next == '(' || next == '[' || next == '{' && path != "$":
		return s.isCall(path, end)
	case next > ' ' && strings.IndexByte(`,;)}]"'\`+"`", next) < 0 && (next != '!' || !dotted && !isType(path)):
		return false
	case isType(path), plainValues.has(path), s.isDeclared(a.nameStart):
		return true
	case dotted:
		return path[0] == '$' || codeRoots.has(strings.TrimSuffix(root, "?")) || s.isMember(a, path, end)
	default:
		return s.isVariable(a, path, end)
	}
}

// isMember tells user.password and node_info.type from a password with a dot in it. The path ends at end.
func (s *scanner) isMember(a assignment, path string, end int) bool {
	if !isWords(path) || isDigit(path[len(path)-1]) {
		return false
	}
	isCompound := strings.ContainsFunc(path[1:], func(r rune) bool { return r == '_' || unicode.IsUpper(r) }) && isLower(path[0])
	return endsInSecretWord(path) || s.endsArgument(end) || s.at(a.value-1) == ' ' && (isCompound || s.at(end) == ';')
}

// isVariable reports whether a lone word, which may well be a password, names a secret and stands among code.
func (s *scanner) isVariable(a assignment, word string, end int) bool {
	isStatement := s.at(a.value-1) == ' ' && (s.at(end) == ';' || s.text[a.sign] == '=')
	isCompound := isLower(word[0]) && skip(word, 0, isLower) < len(word)
	switch {
	case strings.EqualFold(word, s.text[a.nameStart:a.nameEnd]):
		return isStatement || s.endsArgument(end)
	case strings.ContainsAny(word, digits) || !isWords(word):
		return false
	case isUpper(word[0]):
		return isStatement && s.text[a.sign] == ':' // a type
	case isCompound:
		return nameSecrecy(word) != Public && (isStatement || s.endsArgument(end))
	default:
		return endsInSecretWord(word) && s.endsArgument(end)
	}
}

func (s *scanner) endsArgument(i int) bool {
	return strings.IndexByte(",)}", s.at(s.skipBlank(i))) >= 0
}

// skipPath returns the end of a path such as req.body?.token or $this->token.
func (s *scanner) skipPath(i int) int {
	for {
		i = skip(s.text, i, func(c byte) bool { return isAlphanumeric(c) || c == '_' || c == '$' })
		next := s.skipAny(i, ".", "?.", "->")
		if next == i || !isLetter(s.at(next)) && s.at(next) != '_' && s.at(next) != '$' {
			return i
		}
		i = next
	}
}

// isCall tells getToken(user) and headers["key"] from a password with a bracket in it. The bracket is at i.
func (s *scanner) isCall(path string, i int) bool {
	const shortestName, reach = 3, 200
	rest, _, _ := strings.Cut(s.ahead(i+1, reach), "\n")
	if len(path) < shortestName && path != "$" {
		return false
	}
	end := strings.IndexAny(rest, `)]}"'({ `)
	if end < 0 {
		return strings.TrimSpace(rest) == ""
	}
	isCapitalized := isUpper(path[0]) && skip(path, 1, isLower) == len(path)
	return isIdentifier(rest[:end]) && (!isCapitalized || !isDigit(rest[0]) || isType(path)) // not Summer(2026)
}

// isDeclared reports whether the name at i is a program's own: const token, this.token.
func (s *scanner) isDeclared(i int) bool {
	return (s.at(i-1) == ' ' || s.at(i-1) == '.') && declarations.has(s.wordBefore(i-1))
}

// stringInCode masks the string in password: string = "x" and in password = md5('x'). The type or the call starts at i.
func (s *scanner) stringInCode(i int, secrecy Secrecy) int {
	const hashes wordList = " crypt md5 sha sha1 sha2 sha256 digest hash hashsync hashpw password_hash make_password secretstr "
	end := s.skipPath(i)
	if sign := s.skipSpaces(end); s.at(sign) == '=' && isType(s.text[i:end]) {
		return s.quotedValue(s.skipSpaces(sign+1), secrecy)
	}
	if secrecy == password && s.at(end) == '(' && hashes.has(s.wordBefore(end)) {
		return s.quotedValue(end+1, password)
	}
	return 0
}
