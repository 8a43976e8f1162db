package mapper

import (
	"iter"
	"strings"

	"github.com/n8ntrace/n8ntrace/internal/jsondoc"
	"github.com/n8ntrace/n8ntrace/models"
)

func firstMember(object models.Value) (string, models.Value) {
	for key, value := range object.Members() {
		return key, value
	}
	return "", models.Value{}
}

// outputsOf returns the [output][item] list of a run's input or output.
func outputsOf(data models.Value) models.Value {
	if main := data.Get(mainLink); main.Exists() {
		return main
	}
	_, outputs := firstMember(data)
	return outputs
}

// firstJSON returns the json of the first item of a run's input or output.
func firstJSON(data models.Value) models.Value {
	return outputsOf(data).Index(0).Index(0).Get("json")
}

// items yields every item of a run's input or output.
func (g *graph) items(data models.Value) iter.Seq[models.Value] {
	const smallestItem = len(`{"json":{}}`)
	return func(yield func(models.Value) bool) {
		for _, output := range outputsOf(data).Items() {
			if !g.spend(1 + smallestItem*output.Len()) {
				return
			}
			for _, item := range output.Items() {
				if !yield(item) {
					return
				}
			}
		}
	}
}

func hasOneItem(data models.Value) bool {
	outputs := outputsOf(data)
	return outputs.Len() >= 1 && outputs.Index(0).Len() == 1 && outputs.Index(1).Len() == 0
}

// literal returns a parameter's text, unless n8n computes it: the row does not keep the result.
func literal(parameter models.Value) (string, bool) {
	text, isExpression := strings.CutPrefix(parameter.Text(), "=")
	return text, text != "" && (!isExpression || !strings.Contains(text, "{{"))
}

// literalParts returns the text around a template's {{placeholders}}.
func literalParts(template string) (parts []string) {
	for template != "" {
		var part string
		part, template, _ = strings.Cut(template, "{{")
		_, template, _ = strings.Cut(template, "}}")
		if part = strings.TrimSpace(part); part != "" {
			parts = append(parts, part)
		}
	}
	return parts
}

// visitStrings calls visit for each string in a value, until it returns false or so many values have been looked at.
func visitStrings(root models.Value, limit int, visit func(string) bool) {
	var walk func(models.Value) bool
	walk = func(v models.Value) bool {
		if limit--; limit < 0 || v.IsString() && !visit(v.Text()) {
			return false
		}
		for _, item := range v.Items() {
			if !walk(item) {
				return false
			}
		}
		for _, member := range v.Members() {
			if !walk(member) {
				return false
			}
		}
		return true
	}
	walk(root)
}

// quote returns clean text as a JSON string.
func quote(text string) string { return string(jsondoc.AppendQuoted(nil, text)) }

// jsonList returns JSON texts as a JSON list, or "" if there are none.
func jsonList(items []string) string {
	if len(items) == 0 {
		return ""
	}
	return "[" + strings.Join(items, ",") + "]"
}

// put sets an entry of a map that is made on first use, as most executions never need it.
func put[K comparable, V any](m *map[K]V, key K, value V) {
	if *m == nil {
		*m = map[K]V{}
	}
	(*m)[key] = value
}
