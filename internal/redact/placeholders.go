package redact

import "strings"

// This file recognizes what stands where a secret would, and is none: a type, a variable, a blank to fill in.

const (
	typeNames wordList = " string str text varchar char number int integer float bool boolean object array bytes any unknown" +
		" secretstr securestring uuid "
	plainValues wordList = " true false yes no null nil none undefined n/a required optional missing invalid incorrect expired" +
		" authorization fail failed passed enabled disabled empty unset include omit same-origin oauth oauth2 sha256 sha512 base64 bcrypt argon2 argon2id "
	authSchemes wordList = " bearer basic token digest apikey api-key bot key oauth ntlm negotiate ssws zoho-oauthtoken "
)

// isPlaceholder reports whether the whole of a value names a secret, or its type, without holding one.
func isPlaceholder(value string) bool {
	const longest = 200
	if len(value) > longest {
		return false
	}
	value = strings.TrimPrefix(value, "=") // how n8n marks an expression
	if scheme, rest, ok := strings.Cut(value, " "); ok && authSchemes.has(scheme) {
		value = rest
	}
	if strings.Trim(value, "*.•-_{}[]() ") == "" {
		return true
	}
	switch last := value[len(value)-1]; value[0] {
	case '{':
		return isTemplate(value)
	case '$':
		return isTemplate(value) || isDollarName(value[1:]) || len(value) == len("$1")
	case '<':
		return last == '>' && isName(value[1:len(value)-1], " -")
	case '%':
		return strings.Trim(value, "%srv:") == "" || len(value) > 2 && last == '%' && isName(value[1:len(value)-1], "")
	case ':', '@': // a parameter of an SQL statement
		return isName(value[1:], "") && endsInSecretWord(value[1:])
	case '/', '~', '.':
		return strings.Count(value, "/") > 1 && isName(value[1:], "/.-") && !isUpper(byteAt(value, 2))
	}
	return value == "?" || value == Mask || isType(value) || plainValues.has(value) || isBlank(value) || isFileName(value)
}

func isType(value string) bool { return typeNames.has(strings.TrimRight(value, "!?[]")) }

func isFileName(value string) bool {
	const endings wordList = " json pem txt p12 pfx "
	dot := strings.LastIndexByte(value, '.')
	return dot > 0 && endings.has(value[dot+1:]) && isName(value[:dot], "/.-")
}

// isBlank recognizes YOUR_API_KEY, your-token-here, and the name of a setting such as OPENAI_API_KEY.
func isBlank(value string) bool {
	if !strings.ContainsAny(value, "_-") || strings.ContainsAny(value, digits) || !isName(value, "-") {
		return false
	}
	return strings.EqualFold(value[:min(len(value), len("your"))], "your") ||
		value == strings.ToUpper(value) && !strings.Contains(value, "-") && endsInSecretWord(value)
}

// isName reports whether text is words joined by underscores or by one of the marks.
func isName(text, marks string) bool {
	end := skip(text, 0, func(c byte) bool { return isAlphanumeric(c) || c == '_' || strings.IndexByte(marks, c) >= 0 })
	return text != "" && end == len(text) && isWords(text)
}

// isDollarName tells the rest of $DB_PASSWORD, $token and $env.KEY from that of a password that begins with a dollar sign.
func isDollarName(name string) bool {
	return isName(name, ".:") && (strings.ContainsAny(name, "_.:") || !strings.ContainsAny(name, digits) && !isDigit(name[0]))
}

// isTemplate reports whether a value is nothing but fields such as {name}, ${name} and {{ an expression }}.
func isTemplate(value string) bool {
	for value != "" {
		opener, closer := "{", "}"
		if value = strings.TrimPrefix(value, "$"); strings.HasPrefix(value, "{{") {
			opener, closer = "{{", "}}"
		}
		field, rest, closed := strings.Cut(value, closer)
		field, opened := strings.CutPrefix(field, opener)
		if !opened || !closed || holdsValue(field) {
			return false
		}
		value = strings.TrimLeft(rest, ": ")
	}
	return true
}

// holdsValue reports whether a template's field has a value of its own: a default, a string, or a key left in braces.
func holdsValue(field string) bool {
	field, _, _ = strings.Cut(field, ":?") // a shell's message
	if _, fallback, _ := strings.Cut(field, ":-"); fallback != "" {
		return true
	}
	for i := 0; i < len(field); i++ {
		if isQuote(field[i]) {
			before := strings.TrimRight(field[:i], `\`)
			length := strings.IndexByte(field[i+1:], field[i])
			if length < 0 || !strings.HasSuffix(before, "$(") && !strings.HasSuffix(before, "[") { // not a node's or a member's name
				return true
			}
			i += length + 1
		}
	}
	return !isIdentifier(field)
}
