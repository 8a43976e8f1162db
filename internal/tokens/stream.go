package tokens

import (
	"strings"

	"github.com/n8ntrace/n8ntrace/internal/jsondoc"
	"github.com/n8ntrace/n8ntrace/models"
)

// BodyText returns a reply that an HTTP Request node kept as text, as it does a stream.
func BodyText(json models.Value) models.Value {
	if text := jsondoc.First(json.Get("data"), json.Get("body"), json.Get("response")); text.IsString() {
		return text
	}
	return models.Value{}
}

// InText returns the usage in a reply that is text: server-sent events, a line of JSON for each chunk, or plain JSON.
func InText(text string) (total Report, found bool) {
	add := func(reply models.Value) {
		if chunk, ok := InProviderReply(reply); ok && found {
			total.Update(chunk)
		} else if ok {
			total, found = chunk, true
		}
	}
	parse := func(text string) bool {
		if text = strings.TrimSpace(text); !strings.HasPrefix(text, "{") && !strings.HasPrefix(text, "[") || !mayCount(text) {
			return false
		}
		reply, err := jsondoc.Parse(text)
		defer jsondoc.Release(reply)
		if err != nil {
			return false
		}
		add(reply)
		for _, chunk := range reply.Items() {
			add(chunk)
		}
		return true
	}
	if !parse(text) {
		for line := range strings.Lines(text) {
			parse(strings.TrimPrefix(line, "data:"))
		}
	}
	return total, found
}

// mayCount spares most chunks of a stream from being parsed.
func mayCount(text string) bool {
	return strings.Contains(text, "oken") || strings.Contains(text, "eval_count")
}
