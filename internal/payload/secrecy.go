package payload

import (
	"strings"

	"github.com/n8ntrace/n8ntrace/internal/jsondoc"
	"github.com/n8ntrace/n8ntrace/internal/redact"
	"github.com/n8ntrace/n8ntrace/models"
)

// members says how secret each member of an object is, by its own name and by the members beside it.
type members struct {
	object   models.Value
	at       place
	previous models.Value

	// What the other members say is read once, and only if it matters.
	labelsRead bool
	labels     redact.Secrecy
}

// secrecy is called for each member in turn.
func (m *members) secrecy(r *redact.Redactor, key string, value models.Value) redact.Secrecy {
	secrecy := r.Key(key)
	switch m.at.role {
	case urlQuery:
		secrecy = r.Parameter(key)
	case fieldErrors:
		secrecy = secrecy.UnlessMessage()
	}
	const smallObject, mostColumns = 16, 4
	if secrecy != redact.Public && m.object.Len() <= smallObject {
		for other := range m.object.Members() {
			secrecy = secrecy.Beside(other)
		}
	}
	switch {
	case m.at.secrecy != redact.Public && redact.IsSample(key):
		secrecy |= m.at.secrecy
	case redact.IsValueKey(key):
		secrecy |= m.at.secrecy | m.labelSecrecy(r)
	case m.object.Len() <= mostColumns && value.IsString() && m.previous.IsString(): // a sheet's row, under any headings
		if label := r.Key(labelText(m.previous)); label != redact.Public && !redact.IsProperty(key) {
			secrecy |= label.IfRandom()
		}
	}
	m.previous = value
	return secrecy
}

// labelSecrecy returns the secrecy of the value of a pair such as {"name": "token", "value": "x"}.
func (m *members) labelSecrecy(r *redact.Redactor) redact.Secrecy {
	if !m.labelsRead {
		m.labelsRead = true
		for key, member := range m.object.Members() {
			if member.IsString() && !redact.IsValueKey(key) {
				m.labels |= r.Label(key, labelText(member))
			}
		}
	}
	return m.labels
}

// labelText returns a string that is short enough to be a name, and "" for any other value.
func labelText(v models.Value) string {
	const longest = 80
	if text := v.Text(); len(text) <= longest {
		return text
	}
	return ""
}

// itemSecrecy returns the secrecy of a list's item by the one before it. That may be a flag, a header as in Node.js's
// rawHeaders, or the first of a row's two cells. A list of field names has "password" in it too, so after any other name
// only a random string is secret.
func (w *Writer) itemSecrecy(previous models.Value, index int, isPair bool) redact.Secrecy {
	name := labelText(previous)
	secrecy := w.opts.Redactor.Key(name)
	if secrecy == redact.Public {
		return secrecy
	}
	isHeader := index%2 == 1 && !strings.Contains(name, " ") &&
		(strings.Contains(name, "-") || strings.EqualFold(name, "authorization") || strings.EqualFold(name, "cookie"))
	if isPair || isHeader || strings.HasPrefix(name, "--") && !strings.Contains(name, "=") {
		return secrecy
	}
	return secrecy.IfRandom()
}

// columns returns the secrecy of each column of a table by its first row, or nil if no column is secret.
func (w *Writer) columns(header models.Value) []redact.Secrecy {
	const mostColumns = 1000
	if !header.Index(0).IsString() || header.Len() > mostColumns {
		return nil
	}
	var names []string
	for _, cell := range header.Items() {
		names = append(names, labelText(cell))
	}
	return w.opts.Redactor.Columns(names)
}

// hidesWhole reports whether an array or an object is masked as one value.
func hidesWhole(secrecy redact.Secrecy, v models.Value) bool {
	if !secrecy.HidesList() || v.Len() == 0 {
		return false
	}
	if jsondoc.KindOf(v) == jsondoc.Array {
		return true
	}
	const largestDescription = 64
	if v.Len() > largestDescription {
		return true
	}
	keys := make([]string, 0, v.Len())
	for key := range v.Members() {
		keys = append(keys, key)
	}
	return secrecy.HidesObject(keys)
}
