package payload

import (
	"strings"

	"github.com/n8ntrace/n8ntrace/internal/jsondoc"
	"github.com/n8ntrace/n8ntrace/internal/redact"
	"github.com/n8ntrace/n8ntrace/models"
)

// longestLabel is the length past which a string is not taken for a name.
const longestLabel = 80

// siblings is what the members of an object say about each other.
type siblings struct {
	object    models.Value
	role      role
	inherited redact.Secrecy // of the object's own name, if that did not hide it whole

	labelsRead bool // they are read once, and only if a member may be their value
	labels     redact.Secrecy
}

// memberSecrecy returns how secret a member is, by its own name and by the members beside it.
func (w *Writer) memberSecrecy(s *siblings, key string, facts keyFacts) redact.Secrecy {
	const smallObject = 16
	secrecy := facts.secrecy
	switch s.role {
	case urlQuery:
		secrecy = w.opts.Redactor.Parameter(key)
	case fieldErrors:
		secrecy = secrecy.UnlessMessage()
	}
	if secrecy.HidesList() && s.object.Len() <= smallObject {
		for other := range s.object.Members() {
			secrecy = secrecy.Beside(other)
		}
	}
	if facts.isValue {
		return secrecy | s.inherited | w.labelSecrecy(s)
	}
	if s.inherited != redact.Public && redact.IsSample(key) {
		return secrecy | s.inherited
	}
	return secrecy
}

// labelSecrecy returns the secrecy of the value of a pair such as {"name": "token", "value": "x"}.
func (w *Writer) labelSecrecy(s *siblings) redact.Secrecy {
	if !s.labelsRead {
		s.labelsRead = true
		for key, member := range s.object.Members() {
			if member.IsString() && !w.factsOf(key).isValue {
				s.labels |= w.opts.Redactor.Key(w.labelText(member)).AsLabel(key)
			}
		}
	}
	return s.labels
}

// cellSecrecy returns the secrecy of a string by the one before it, in a sheet's short row under any headings.
func (w *Writer) cellSecrecy(row models.Value, previous, key, text string) redact.Secrecy {
	const mostColumns, shortestKey = 4, 8
	if len(text) < shortestKey || previous == "" || len(previous) > longestLabel || row.Len() > mostColumns {
		return redact.Public
	}
	if label := w.opts.Redactor.Key(previous); label != redact.Public && !redact.IsProperty(key) {
		return label.IfRandom()
	}
	return redact.Public
}

// labelText returns a string that is short enough to be a name, and "" for any other value.
func (w *Writer) labelText(v models.Value) string {
	if text := w.scanned(v).text; len(text) <= longestLabel {
		return text
	}
	return ""
}

// itemSecrecy returns the secrecy of a list's item by the one before it. That may be a flag, a header as in Node.js's
// rawHeaders, or the first of a row's two cells. A list of field names has "password" in it too, so after any other name
// only a random string is secret.
func (w *Writer) itemSecrecy(name string, index int, isPair bool) redact.Secrecy {
	if name == "" || len(name) > longestLabel {
		return redact.Public
	}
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
		names = append(names, w.labelText(cell))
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
