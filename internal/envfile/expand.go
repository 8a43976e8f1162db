package envfile

import (
	"strings"
	"unicode"
	"unicode/utf8"
)

// Lookup returns a variable's value, and whether it is set.
type Lookup func(name string) (string, bool)

// Expand replaces references to variables as Compose does: ${NAME}, with :- and the other forms, and $NAME. It leaves
// a reference as it is if the variable is not set, and returns the first such name.
//
// A password may hold a $, so $NAME counts only in capitals and as a word of its own.
func Expand(text string, lookup Lookup) (expanded, unset string) {
	const longest = 16 << 10 // a few lines that double each other would otherwise fill the memory
	var out strings.Builder
	for at := 0; at < len(text); {
		ref, found := referenceAt(text, at)
		if !found {
			out.WriteByte(text[at])
			at++
			continue
		}
		value, missing := ref.resolve(lookup)
		if missing == "" && out.Len()+len(value) > longest {
			missing = ref.name
		}
		if missing != "" {
			value = text[at:ref.end]
		}
		if unset == "" && ref.isCertain() {
			unset = missing
		}
		out.WriteString(value)
		at = ref.end
	}
	return out.String(), unset
}

// FirstReference returns the first variable that text refers to, or "".
func FirstReference(text string) string {
	for at := range len(text) {
		if ref, found := referenceAt(text, at); found && ref.isCertain() {
			return ref.name
		}
	}
	return ""
}

// A reference is $NAME, ${NAME} or ${NAME<operator><argument>}.
type reference struct {
	name, operator, argument string
	braced                   bool
	end                      int
}

// isCertain is false for $WORD, which is as likely to be part of a password.
func (r reference) isCertain() bool { return r.braced || strings.Contains(r.name, "_") }

func referenceAt(text string, at int) (ref reference, found bool) {
	isEscaped := at > 0 && (text[at-1] == '$' || text[at-1] == '\\')
	if text[at] != '$' || isEscaped {
		return ref, false
	}
	inner, braced := strings.CutPrefix(text[at+1:], "{")
	if braced && strings.HasPrefix(inner, "{") {
		// A hosting service's template, such as ${{Postgres.PGUSER}}, which no variable can fill.
		name, closed := untilBrace(inner)
		return reference{name: name, braced: true, end: at + len("${}") + len(name)}, closed
	}
	rest := strings.TrimLeftFunc(inner, func(r rune) bool { return r == '_' || r < utf8.RuneSelf && isAlphanumeric(byte(r)) })
	ref = reference{name: inner[:len(inner)-len(rest)], braced: braced, end: len(text) - len(rest)}
	if ref.name == "" || !unicode.IsLetter(rune(ref.name[0])) {
		return ref, false
	}
	if !braced {
		startsWord := at == 0 || !isAlphanumeric(text[at-1])
		return ref, startsWord && ref.name == strings.ToUpper(ref.name)
	}
	tail, closed := untilBrace(rest)
	ref.end += len(tail) + len("}")
	for _, operator := range []string{":-", ":?", ":+", "-", "?", "+"} {
		if argument, ok := strings.CutPrefix(tail, operator); ok {
			ref.operator, ref.argument = operator, argument
			return ref, closed
		}
	}
	return ref, closed && tail == ""
}

// untilBrace returns the text before the brace that closes a reference. Looking only so far keeps Expand linear.
func untilBrace(text string) (string, bool) {
	const farthest = 1000
	depth := 0
	for i := range min(len(text), farthest) {
		switch {
		case text[i] == '{':
			depth++
		case text[i] == '}' && depth == 0:
			return text[:i], true
		case text[i] == '}':
			depth--
		}
	}
	return "", false
}

func (r reference) resolve(lookup Lookup) (value, unset string) {
	value, isSet := lookup(r.name)
	if strings.HasPrefix(r.operator, ":") && value == "" {
		isSet = false
	}
	switch operator := strings.TrimPrefix(r.operator, ":"); {
	case operator == "+" && isSet, operator == "-" && !isSet:
		return Expand(r.argument, lookup)
	case operator == "+":
		return "", ""
	case !isSet:
		return "", r.name
	default:
		return value, ""
	}
}

func isAlphanumeric(c byte) bool {
	return 'a' <= c && c <= 'z' || 'A' <= c && c <= 'Z' || '0' <= c && c <= '9'
}
