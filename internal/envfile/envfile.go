// Package envfile reads .env files as n8n, Compose and shells write them.
//
// Such a file is shared with other programs, so no line spoils another: a line that cannot be read becomes an entry
// with a fault, and the caller decides whether that matters. No fault quotes the file, which holds secrets.
package envfile

import (
	"errors"
	"slices"
	"strings"
	"unicode"
)

// Entry is one assignment, or one line that is none.
type Entry struct {
	Line int
	// Name is the variable that the line is about. It is empty if the line names none.
	Name  string
	Value string
	// Written is the value with its backslashes and any comment after it, but without its outer quotes. Some
	// programs take that for the value.
	Written string
	// Literal is set for a value in single quotes, in which nothing is to be expanded.
	Literal bool
	// Fault says how to mend the line. Value is then the line's whole text.
	Fault error
}

// ErrBareName is the fault of a name that stands alone, which asks Compose to take the value from the environment.
var ErrBareName = errors.New("it has no value; write NAME=value")

var (
	errNoAssignment = errors.New("write NAME=value, with nothing before the name")
	errQuotes       = errors.New("close its quotes, and put nothing but a comment after them")
)

// Parse returns a file's entries in order.
func Parse(text string) (entries []Entry) {
	// PowerShell's >> appends UTF-16 to a file of UTF-8, and files that were joined have a byte-order mark at each seam.
	text = strings.NewReplacer("\x00", "", "\xff\xfe", "", "\uFEFF", "", "\u200B", "").Replace(text)
	text = strings.NewReplacer("\r\n", "\n", "\r", "\n").Replace(text)
	for line := 1; text != ""; {
		rest := strings.TrimLeftFunc(text, isBlank)
		switch {
		case rest == "":
		case rest[0] == '\n':
			rest = rest[1:]
		case rest[0] == '#', rest[0] == ';', strings.HasPrefix(rest, "//"):
			_, rest = cutLine(rest)
		default:
			var entry Entry
			entry, rest = parseEntry(rest)
			entry.Line = line
			entries = append(entries, entry)
		}
		line += strings.Count(text[:len(text)-len(rest)], "\n")
		text = rest
	}
	return entries
}

// ParseValue reads text as if it followed the equals sign of a line. Docker's --env-file hands such text on untouched.
func ParseValue(text string) Entry {
	if entry, rest := parseValue(text); entry.Fault == nil && strings.TrimSpace(rest) == "" {
		return entry
	}
	return Entry{Value: strings.TrimSpace(text), Written: text}
}

func parseEntry(text string) (entry Entry, rest string) {
	statement := text
	if after, found := strings.CutPrefix(text, "export"); found && (strings.HasPrefix(after, " ") || strings.HasPrefix(after, "\t")) {
		statement = strings.TrimLeftFunc(after, isBlank)
	}
	name, rest := cutName(statement)
	rest = strings.TrimLeftFunc(rest, isBlank)
	switch {
	case name != "" && (strings.HasPrefix(rest, "=") || strings.HasPrefix(rest, ":")):
		entry, rest = parseValue(rest[1:])
		entry.Name = name
	case name != "" && (rest == "" || rest[0] == '\n' || rest[0] == '#'):
		entry = Entry{Name: name, Fault: ErrBareName}
	default:
		entry.Value, rest = cutLine(text)
		entry.Name, entry.Fault = subject(entry.Value), errNoAssignment
	}
	return entry, rest
}

func parseValue(text string) (entry Entry, rest string) {
	start := strings.TrimLeftFunc(text, isBlank)
	if start != "" && strings.ContainsRune("\"'`", rune(start[0])) {
		if inner, rest, ok := cutQuoted(start); ok {
			entry = Entry{Value: inner, Written: inner, Literal: start[0] == '\''}
			if start[0] == '"' {
				entry.Value = unescape(inner)
			}
			return entry, rest
		}
		if start[0] != '`' { // which only n8n takes for a quote
			entry.Value, rest = cutLine(start)
			entry.Fault = errQuotes
			return entry, rest
		}
	}
	line, rest := cutLine(text)
	return Entry{Value: strings.TrimSpace(withoutComment(line)), Written: strings.TrimSpace(line)}, rest
}

// cutQuoted returns what is between the quote that starts text and its partner, which may be on a later line.
func cutQuoted(text string) (inner, rest string, ok bool) {
	quote := text[0]
	for i := 1; i < len(text); i++ {
		if text[i] == '\\' {
			i++
		} else if text[i] == quote {
			if rest, ok := afterValue(text[i+1:]); ok {
				return text[1:i], rest, true
			}
			break
		}
	}
	// n8n also takes quotes that are not escaped, as in "["a"]", and a backslash before the last one, as in 'C:\n8n\'.
	line, rest := cutLine(text)
	for _, candidate := range []string{line, withoutComment(line)} {
		if candidate = strings.TrimSpace(candidate); len(candidate) > 1 && candidate[len(candidate)-1] == quote {
			return candidate[1 : len(candidate)-1], rest, true
		}
	}
	return "", "", false
}

// afterValue reports whether a value may end before text, and returns where the next entry can start.
func afterValue(text string) (rest string, ok bool) {
	rest = strings.TrimLeftFunc(text, func(r rune) bool { return isBlank(r) || r == ';' })
	if rest == "" || rest[0] == '\n' {
		return rest, true
	}
	if rest[0] == '#' {
		_, rest = cutLine(rest)
		return rest, true
	}
	name, after := cutName(rest)
	return rest, len(rest) < len(text) && name != "" && strings.HasPrefix(after, "=")
}

// unescape keeps every backslash that has no meaning here, as in a regular expression.
func unescape(text string) string {
	if !strings.Contains(text, `\`) {
		return text
	}
	return strings.NewReplacer(`\n`, "\n", `\r`, "\r", `\"`, `"`, `\\`, `\`, `\$`, `$`).Replace(text)
}

// withoutComment cuts at a # that follows a space. Any other is part of the value, as in a password.
func withoutComment(line string) string {
	for i := 1; i < len(line); i++ {
		if line[i] == '#' && (line[i-1] == ' ' || line[i-1] == '\t') {
			return line[:i]
		}
	}
	return line
}

// subject returns the variable that a line in another language would set, as in "set NAME=1" or "- NAME=1".
func subject(line string) string {
	commands := []string{"export", "set", "setx", "setenv", "declare", "readonly", "env", "x", "gx", "ux", "e"}
	isGap := func(r rune) bool { return !unicode.IsLetter(r) && !unicode.IsDigit(r) && r != '_' }
	for word := range strings.FieldsFuncSeq(line, isGap) {
		if !slices.Contains(commands, strings.ToLower(word)) {
			return word
		}
	}
	return ""
}

func cutName(text string) (name, rest string) {
	rest = strings.TrimLeftFunc(text, func(r rune) bool {
		return unicode.IsLetter(r) || unicode.IsDigit(r) || r == '_' || r == '.' || r == '-'
	})
	return text[:len(text)-len(rest)], rest
}

// cutLine leaves the line break at the start of the rest.
func cutLine(text string) (line, rest string) {
	if end := strings.IndexByte(text, '\n'); end >= 0 {
		return text[:end], text[end:]
	}
	return text, ""
}

func isBlank(r rune) bool { return r != '\n' && unicode.IsSpace(r) }
