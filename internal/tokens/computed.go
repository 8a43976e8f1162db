package tokens

import (
	"regexp"
	"strings"
	"sync"
)

// computed stands for the part of an address that an expression or a program gave.
const computed = "*"

// withoutExpressions returns what can be known of a URL that has {{expressions}}.
func withoutExpressions(url string) string { return replaceBetween(url, "{{", "}}", knownParts) }

// withoutPlaceholders does the same for the text of a JavaScript template.
func withoutPlaceholders(template string) string {
	return replaceBetween(template, "${", "}", func(string) string { return computed })
}

func replaceBetween(text, opening, closing string, replace func(string) string) string {
	var out strings.Builder
	for {
		before, rest, found := strings.Cut(text, opening)
		out.WriteString(before)
		if !found {
			return out.String()
		}
		var inside string
		inside, text, _ = strings.Cut(rest, closing)
		out.WriteString(replace(inside))
	}
}

// knownParts keeps the strings that an expression joins with +.
func knownParts(expression string) string {
	var out strings.Builder
	for term := range strings.SplitSeq(expression, "+") {
		if text, ok := unquote(strings.TrimSpace(term)); ok {
			out.WriteString(withoutPlaceholders(text))
		} else {
			out.WriteString(computed)
		}
	}
	return out.String()
}

// unquote returns the text of a term that is one string and nothing else.
func unquote(term string) (string, bool) {
	if term == "" || !strings.ContainsAny(term[:1], "'\"`") {
		return "", false
	}
	text, rest, closed := strings.Cut(term[1:], term[:1])
	return text, closed && rest == ""
}

// quotedAddress matches the start of a string that may be a URL or a path.
var quotedAddress = sync.OnceValue(func() *regexp.Regexp {
	return regexp.MustCompile("['\"`]((?:https?://|/|\\$\\{[^}]*\\}/)[^'\"`\\s]*)")
})

// EndpointInCode returns what the addresses in a program agree on: that they only keep records, or their provider.
func EndpointInCode(code string) Endpoint {
	const maxAddresses = 100
	var keeps, mayRunModel bool
	providers := map[string]bool{}
	for _, match := range quotedAddress().FindAllStringSubmatch(code, maxAddresses) {
		address := match[1]
		e := EndpointAt(withoutPlaceholders(address))
		switch {
		case e.Purpose == KeepsRecords:
			keeps = true
		case e.Purpose == RunsModel, strings.Contains(address, "://"):
			mayRunModel = true
		}
		if e.Provider != "" {
			providers[e.Provider] = true
		}
	}
	var e Endpoint
	if keeps && !mayRunModel {
		e.Purpose = KeepsRecords
	}
	if len(providers) == 1 {
		for name := range providers {
			e.Provider = name
		}
	}
	return e
}
