package jsondoc

// Source returns an array or object of plain JSON as compact text, and "" for other kinds.
func Source(v Value) string {
	if !v.IsArray() && !v.IsObject() {
		return ""
	}
	type open struct{ children, written int }
	var out []byte
	var stack []open // of its own, as values nest deeper than a call stack should
	var closers []byte
	for _, t := range v.doc.tokens[v.at:v.doc.next(v.at)] {
		if n := len(stack) - 1; n >= 0 {
			if closers[n] == '}' && stack[n].written%2 == 1 {
				out = append(out, ':')
			} else if stack[n].written > 0 {
				out = append(out, ',')
			}
			stack[n].written++
		}
		switch t.kind() {
		case Array:
			out, closers, stack = append(out, '['), append(closers, ']'), append(stack, open{children: t.a()})
		case Object:
			out, closers, stack = append(out, '{'), append(closers, '}'), append(stack, open{children: 2 * t.a()})
		case String, escapedString:
			out = append(append(append(out, '"'), v.doc.raw(t)...), '"')
		default:
			out = append(out, v.doc.raw(t)...)
		}
		for n := len(stack) - 1; n >= 0 && stack[n].written == stack[n].children; n-- {
			out, closers, stack = append(out, closers[n]), closers[:n], stack[:n]
		}
	}
	return string(out)
}
