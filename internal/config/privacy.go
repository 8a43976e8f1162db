package config

import (
	"fmt"
	"regexp"
	"slices"
	"strings"
	"unicode"

	"golang.org/x/text/unicode/norm"

	"github.com/n8ntrace/n8ntrace/internal/redact"
)

type privacyConfig struct {
	// RedactPatterns are the readings of REDACT_PATTERN. What any of them matches is masked.
	RedactPatterns []string
}

var privacySettings = []Setting{
	{
		Env: env("OMIT_IO"), Flag: "omit-io", Default: "false", Help: "Send no inputs, outputs, prompts or answers.",
		set: into(ParseBool, func(c *Config) *bool { return &c.Mapping.OmitIO }),
	}, {
		Env: env("REDACT_SECRETS"), Flag: "redact-secrets", Default: "true", Help: "Mask passwords, keys, tokens and cookies.",
		set: into(negated, func(c *Config) *bool { return &c.Mapping.KeepSecrets }),
	}, {
		Env: env("REDACT_PII"), Flag: "redact-pii", Value: "LIST", List: true, Help: "Also mask any of " + strings.Join(redact.PIIClasses(), ", ") + ".",
		set: into(listOf(redact.PIIClasses()), func(c *Config) *[]string { return &c.Mapping.RedactPII }),
	}, {
		Env: env("REDACT_KEYS"), Flag: "redact-keys", Value: "LIST", List: true, Help: "Also mask the values of these keys.",
		readings: keyReadings, set: addRedactKeys,
	}, {
		Env: env("REDACT_PATTERN"), Flag: "redact-pattern", Value: "REGEXP", verbatim: true, Help: "Also mask what this RE2 expression matches.",
		readings: patternReadings, set: addRedactPattern,
	},
}

// keyReadings keeps what follows a # that is part of a key, as in "Account #,ssn".
func keyReadings(g given) []string {
	if strings.Contains(g.written, " #") && !strings.Contains(g.written, " # ") && strings.Contains(g.written, ",") {
		return []string{g.value, g.written}
	}
	return nil
}

func addRedactKeys(c *Config, value string) error {
	keys, _ := list(strings.NewReplacer(";", ",", "\n", ",", `\n`, ",").Replace(value))
	// Words in lower case may be one key or several, and "First Name" is one.
	words := strings.Fields(value)
	isOnePhrase := len(keys) == 1 && len(words) > 1 && !strings.Contains(value, ",")
	if isOnePhrase && unicode.IsLower([]rune(value)[0]) {
		keys = append(keys, words...)
		c.Warnings = append(c.Warnings, "REDACT_KEYS has spaces and no comma, so each word is masked as a key too; "+
			"put commas between keys, or one after a single key")
	}
	if strings.ContainsAny(value, "*.") {
		c.Warnings = append(c.Warnings, "REDACT_KEYS takes neither wildcards nor paths, and ignores * and . in a key; "+
			"name each key by itself, such as ssn for customer.ssn")
	}
	for _, key := range keys {
		// Some editors store an accent apart from its letter, which data seldom does.
		for _, spelling := range []string{key, norm.NFC.String(key)} {
			if !slices.Contains(c.Mapping.RedactKeys, spelling) {
				c.Mapping.RedactKeys = append(c.Mapping.RedactKeys, spelling)
			}
		}
	}
	return nil
}

// patternReadings lists the expressions that the user may have meant. Shells, Compose, Docker and n8n each treat
// quotes, backslashes and # in their own way, and the wrong reading would silently match nothing.
func patternReadings(g given) (readings []string) {
	if g.value == "" && strings.HasPrefix(g.written, "# ") {
		return nil
	}
	for _, text := range []string{g.value, g.written} {
		// Compose, YAML and JSON turn the \b of "\bword" into a backspace.
		for _, reading := range []string{text, norm.NFC.String(text), strings.ReplaceAll(withoutDelimiters(text), "\b", `\b`)} {
			if _, err := regexp.Compile(reading); err == nil && reading != "" && !slices.Contains(readings, reading) {
				readings = append(readings, reading)
			}
		}
	}
	return readings
}

// withoutDelimiters takes an expression out of JavaScript's slashes, Python's r"", or quotes that nothing has removed.
func withoutDelimiters(pattern string) string {
	if parts := regexp.MustCompile(`^/(.+)/([gimsu]*)$`).FindStringSubmatch(pattern); parts != nil {
		if flags := strings.NewReplacer("g", "", "u", "").Replace(parts[2]); flags != "" {
			return "(?" + flags + ")" + parts[1]
		}
		return parts[1]
	}
	const quotes = "\"'`“”„‘’"
	quoted := strings.TrimPrefix(pattern, "r")
	// Quotes further in show that those at the ends are part of the expression too.
	if inner := strings.Trim(quoted, quotes); strings.IndexAny(quoted, quotes) == 0 && !strings.ContainsAny(inner, quotes) {
		return inner
	}
	return pattern
}

func addRedactPattern(c *Config, value string) (err error) {
	if c.Mapping.RedactPattern, err = regexp.Compile(value); err != nil {
		return fmt.Errorf(`%w; write an RE2 expression, such as 'EMP-\d{6}'`, err)
	}
	c.RedactPatterns = append(c.RedactPatterns, value)
	if len(c.RedactPatterns) > 1 {
		// The first alternative that matches wins, and a longer reading continues a shorter one.
		longestFirst := slices.SortedStableFunc(slices.Values(c.RedactPatterns), func(a, b string) int { return len(b) - len(a) })
		c.Mapping.RedactPattern, err = regexp.Compile("(?:" + strings.Join(longestFirst, ")|(?:") + ")")
	}
	return err
}
