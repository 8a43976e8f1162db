package recount

import (
	"github.com/n8ntrace/n8ntrace/internal/chat"
	"github.com/n8ntrace/n8ntrace/internal/jsondoc"
	"github.com/n8ntrace/n8ntrace/models"
)

// Toolset is a list of tools, ready to be counted. The zero Toolset has none.
type Toolset struct {
	text       string
	adjustment int64
}

// NewToolset writes functions as the TypeScript in which they reach an OpenAI model. Unseen is the number of tokens in
// descriptions whose length is known, but which the row does not have.
func NewToolset(functions []chat.Function, unseen int64) Toolset {
	if len(functions) == 0 {
		return Toolset{}
	}
	set := Toolset{adjustment: unseen}
	ts := typeScript("namespace functions {\n\n")
	for _, f := range functions {
		ts.comment(f.Description)
		ts.write("type ", f.Name, " = (")
		if schema, _ := jsondoc.Parse(f.Parameters); schema.Get("properties").Len() > 0 {
			ts.write("_: ")
			ts.object(schema, 0)
			set.adjustment--
		}
		ts.write(") => any;\n\n")
	}
	ts.write("} // namespace functions")
	set.text = string(ts)
	return set
}

type typeScript []byte

func (ts *typeScript) write(parts ...string) {
	for _, part := range parts {
		*ts = append(*ts, part...)
	}
}

func (ts *typeScript) comment(text string) {
	if text != "" {
		ts.write("// ", text, "\n")
	}
}

func (ts *typeScript) object(schema models.Value, depth int) {
	required := map[string]bool{}
	for _, key := range schema.Get("required").Items() {
		required[key.Text()] = true
	}
	ts.write("{\n")
	for key, field := range schema.Get("properties").Members() {
		if depth == 0 {
			ts.comment(field.Get("description").Text())
		}
		if ts.write(key); !required[key] {
			ts.write("?")
		}
		ts.write(": ")
		ts.typeOf(field, depth+1)
		ts.write(",\n")
	}
	ts.write("}")
}

func (ts *typeScript) typeOf(schema models.Value, depth int) {
	const maxDepth = 32
	switch kind := schema.Get("type").Text(); {
	case schema.Get("enum").Len() > 0:
		for i, value := range schema.Get("enum").Items() {
			if i > 0 {
				ts.write(" | ")
			}
			ts.write(`"`, jsondoc.Literal(value), `"`)
		}
	case kind == "", depth > maxDepth:
		ts.write("any")
	case kind == "integer":
		ts.write("number")
	case kind == "array":
		ts.typeOf(schema.Get("items"), depth+1)
		ts.write("[]")
	case kind == "object" && schema.Get("properties").Len() > 0:
		ts.object(schema, depth)
	default:
		ts.write(kind)
	}
}
