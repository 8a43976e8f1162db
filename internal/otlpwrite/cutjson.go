package otlpwrite

import (
	"encoding/json"
	"slices"
	"strings"

	"github.com/n8ntrace/n8ntrace/internal/safetext"
)

// cutJSON returns JSON of at most maxBytes, in the shape of the original as far as may be: it shortens the longest
// strings, and then leaves out the last items. Text that is no JSON is cut at its end.
func cutJSON(text string, maxBytes int) string {
	if !json.Valid([]byte(text)) {
		return safetext.CutBytes(text, maxBytes)
	}
	if text = shortenStrings(text, len(text)-maxBytes); len(text) > maxBytes {
		text = dropLastItems(text, maxBytes)
	}
	return text
}

// stringEnd returns the index of the quote that ends the string whose content starts at an index.
func stringEnd(text string, at int) int {
	for ; text[at] != '"'; at++ {
		if text[at] == '\\' {
			at++
		}
	}
	return at
}

func shortenStrings(text string, excess int) string {
	const shortestString = 100 // which spares keys, roles and ids
	var starts, lengths []int
	for at := 0; at < len(text); at++ {
		if text[at] == '"' {
			start := at + 1
			if at = stringEnd(text, start); at-start > shortestString {
				starts, lengths = append(starts, start), append(lengths, at-start)
			}
		}
	}
	level := levelThatSaves(excess, lengths, shortestString)

	var out strings.Builder
	copied := 0
	for i, start := range starts {
		if end := start + lengths[i]; lengths[i] > level {
			out.WriteString(text[copied:start])
			out.WriteString(cutEscaped(text[start:end], level))
			copied = end
		}
	}
	out.WriteString(text[copied:])
	return out.String()
}

// cutEscaped cuts a string's content before a character or an escape.
func cutEscaped(content string, maxBytes int) string {
	content = safetext.CutBytes(content, maxBytes)
	for at := 0; at < len(content); at++ {
		if content[at] != '\\' {
			continue
		}
		size := len(`\n`)
		if strings.HasPrefix(content[at:], `\u`) {
			size = len(`\u0000`)
		}
		if at+size > len(content) {
			return content[:at]
		}
		at += size - 1
	}
	return content
}

// dropLastItems ends the text after an item, and closes what is open there. It prefers an item of an outer list or
// object, so that a list of messages keeps whole messages.
func dropLastItems(text string, maxBytes int) string {
	var closers []byte
	var ends []int // for each open list or object, where it could end
	for at := 0; at+len(closers)+2 <= maxBytes; at++ {
		switch text[at] {
		case '"':
			at = stringEnd(text, at+1)
		case '[':
			closers, ends = append(closers, ']'), append(ends, at+1)
		case '{':
			closers, ends = append(closers, '}'), append(ends, at+1)
		case ']', '}':
			closers, ends = closers[:len(closers)-1], ends[:len(ends)-1]
		case ',':
			ends[len(ends)-1] = at
		}
	}
	if len(ends) == 0 {
		return "null" // a number without end
	}
	depth := slices.IndexFunc(ends, func(end int) bool { return end >= maxBytes/2 })
	if depth < 0 {
		depth = len(ends) - 1
	}
	closers = closers[:depth+1]
	slices.Reverse(closers)
	return text[:ends[depth]] + string(closers)
}
