package backend

import (
	"encoding/json"
	"strconv"
	"strings"

	"github.com/n8ntrace/n8ntrace/internal/jsondoc"
	"github.com/n8ntrace/n8ntrace/internal/otlpwrite"
	"github.com/n8ntrace/n8ntrace/models"
)

// jsonText builds JSON. Each method puts the comma that it needs before its member or item.
// A key is "" for an item of a list, or for the outermost value.
type jsonText []byte

func (j *jsonText) key(key string) {
	if n := len(*j); n > 0 && (*j)[n-1] != '{' && (*j)[n-1] != '[' {
		*j = append(*j, ',')
	}
	if key != "" {
		*j = append(jsondoc.AppendQuoted(*j, key), ':')
	}
}

// raw adds a value that is JSON already, or the bracket that opens one.
func (j *jsonText) raw(key, value string) {
	j.key(key)
	*j = append(*j, value...)
}

func (j *jsonText) close(bracket byte) { *j = append(*j, bracket) }

func (j *jsonText) string(key, value string) {
	j.key(key)
	*j = jsondoc.AppendQuoted(*j, value)
}

func (j *jsonText) optionalString(key, value string) {
	if value != "" {
		j.string(key, value)
	}
}

func (j *jsonText) int(key string, n int64) {
	j.key(key)
	*j = strconv.AppendInt(*j, n, 10)
}

func (j *jsonText) count(key string, c models.Count) {
	if c.Known {
		j.int(key, c.N)
	}
}

func (j *jsonText) float(key string, n float64) {
	j.key(key)
	*j = strconv.AppendFloat(*j, n, 'f', -1, 64)
}

func (j *jsonText) attribute(a models.Attribute) {
	switch a.Kind {
	case models.IntAttribute:
		j.int(a.Key, a.Int)
	case models.FlagAttribute:
		j.raw(a.Key, "true")
	default:
		j.string(a.Key, a.Text)
	}
}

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
