package tokens

import (
	"strings"

	"github.com/n8ntrace/n8ntrace/internal/jsondoc"
	"github.com/n8ntrace/n8ntrace/models"
)

// InText returns the usage in a reply that is text: server-sent events, a line of JSON for each chunk, or plain JSON.
func InText(text string) (Report, bool) {
	var s stream
	if !s.addJSON(text) {
		for line := range strings.Lines(text) {
			s.addJSON(strings.TrimPrefix(line, "data:"))
		}
	}
	return s.total, s.found
}

// InChunks returns the usage in a list of the chunks of one reply.
func InChunks(list models.Value) (Report, bool) {
	var s stream
	s.addAll(list)
	return s.total, s.found
}

// A stream is the chunks of one call so far.
type stream struct {
	total Report
	found bool
}

func (s *stream) add(chunk models.Value) {
	usage, ok := inProviderReply(chunk)
	switch {
	case ok && s.found:
		s.total.Update(usage)
	case ok:
		s.total, s.found = usage, true
	}
}

func (s *stream) addAll(list models.Value) {
	for _, chunk := range list.Items() {
		s.add(chunk)
	}
}

// addJSON adds a chunk or a list of them, and reports whether the text was one.
func (s *stream) addJSON(text string) bool {
	text = strings.TrimSpace(text)
	if !strings.HasPrefix(text, "{") && !strings.HasPrefix(text, "[") || !mayCount(text) {
		return false
	}
	parsed, err := jsondoc.Parse(text)
	defer jsondoc.Release(parsed)
	if err != nil {
		return false
	}
	s.add(parsed)
	s.addAll(parsed)
	return true
}

// mayCount spares most chunks of a stream from being parsed. It finds both "token" and "Token".
func mayCount(text string) bool {
	return strings.Contains(text, "oken") || strings.Contains(text, "eval_count")
}
