package jsondoc

import "slices"

// Compact returns a value as JSON text without spaces, and without the named members of its top level. It reports false
// if the text would be longer than limit, or is nested without end.
func Compact(v Value, limit int, without ...string) (string, bool) {
	c := compactor{limit: limit}
	ok := c.value(v, 0, without)
	return string(c.out), ok
}

type compactor struct {
	out   []byte
	limit int
}

func (c *compactor) value(v Value, depth int, without []string) bool {
	const maxDepth = 200
	t := v.token()
	switch t.kind() {
	case Array:
		return depth < maxDepth && c.array(v, depth)
	case Object:
		return depth < maxDepth && c.object(v, depth, without)
	case Missing:
		c.out = append(c.out, "null"...)
	case String, escapedString:
		if len(c.out)+t.b() > c.limit {
			return false
		}
		c.out = append(append(append(c.out, '"'), v.doc.raw(t)...), '"')
	default:
		c.out = append(c.out, v.doc.raw(t)...)
	}
	return len(c.out) <= c.limit
}

func (c *compactor) array(v Value, depth int) bool {
	c.out = append(c.out, '[')
	for i, item := range v.Items() {
		if i > 0 {
			c.out = append(c.out, ',')
		}
		if !c.value(item, depth+1, nil) {
			return false
		}
	}
	c.out = append(c.out, ']')
	return len(c.out) <= c.limit
}

func (c *compactor) object(v Value, depth int, without []string) bool {
	c.out = append(c.out, '{')
	start := len(c.out)
	for key, member := range v.Members() {
		if slices.Contains(without, key) {
			continue
		}
		if len(c.out) > start {
			c.out = append(c.out, ',')
		}
		c.out = append(AppendQuoted(c.out, key), ':')
		if !c.value(member, depth+1, nil) {
			return false
		}
	}
	c.out = append(c.out, '}')
	return len(c.out) <= c.limit
}
