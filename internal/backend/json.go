package backend

import (
	"strconv"

	"github.com/n8ntrace/n8ntrace/internal/jsondoc"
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
