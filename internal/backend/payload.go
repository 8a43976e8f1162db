package backend

import (
	"encoding/json"
	"strings"

	"github.com/n8ntrace/n8ntrace/internal/jsondoc"
	"github.com/n8ntrace/n8ntrace/internal/otlpwrite"
	"github.com/n8ntrace/n8ntrace/models"
)

// isJSON reports whether a payload is there, and was not cut at its end.
func isJSON(p models.Payload) bool {
	return p.Text != "" && (!p.Truncated || json.Valid([]byte(p.Whole())))
}

// writeObject writes a payload as a JSON object, for a reader that takes nothing else. Any other goes under a key.
func writeObject(w *otlpwrite.Writer, name, key string, p models.Payload) {
	switch {
	case p.Text == "":
	case !isJSON(p):
		w.Text(name, `{"`, key, `":`, string(jsondoc.AppendQuoted(nil, p.Whole())), "}")
	case strings.HasPrefix(p.Before, "{") || p.Before == "" && p.Text[0] == '{':
		w.Payload(name, p)
	default:
		w.Text(name, `{"`, key, `":`, p.Before, p.Text, p.After, "}")
	}
}

// parsePayload returns the missing value for a payload that is absent, or was cut at its end.
func parsePayload(p models.Payload) models.Value {
	if p.Text == "" {
		return models.Value{}
	}
	value, err := jsondoc.Parse(p.Whole())
	if err != nil {
		return models.Value{}
	}
	return value
}
