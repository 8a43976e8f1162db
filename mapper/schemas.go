package mapper

import (
	"cmp"
	"slices"
	"strings"

	"github.com/n8ntrace/n8ntrace/internal/jsondoc"
	"github.com/n8ntrace/n8ntrace/models"
)

// maxSchema bounds the text of a JSON Schema, in bytes.
const maxSchema = 100_000

// A field is a property of an object's JSON Schema.
type field struct {
	key, schema string
	required    bool
}

func objectSchema(fields []field) string {
	var properties, required []string
	for _, f := range fields {
		properties = append(properties, quote(f.key)+":"+f.schema)
		if f.required {
			required = append(required, quote(f.key))
		}
	}
	schema := `{"type":"object","properties":{` + strings.Join(properties, ",") + "}"
	if len(required) > 0 {
		schema += `,"required":[` + strings.Join(required, ",") + "]"
	}
	return schema + "}"
}

// schemaOf returns the JSON Schema that a node is given, or that of its example. It is empty if it cannot be read.
func schemaOf(n *node) string {
	example := n.Parameters.Get("jsonSchemaExample")
	if !example.Exists() || n.Parameters.Get("schemaType").Text() == "manual" {
		return compactJSON(jsondoc.First(n.Parameters.Get("inputSchema"), n.Parameters.Get("jsonSchema")))
	}
	value, err := jsondoc.Parse(compactJSON(example))
	if err != nil {
		return ""
	}
	return schemaOfExample(value)
}

// compactJSON returns the JSON that a parameter has as text, or "".
func compactJSON(parameter models.Value) string {
	text, _ := literal(parameter)
	value, err := jsondoc.Parse(text)
	if compact, ok := jsondoc.Compact(value, maxSchema); ok && err == nil {
		return compact
	}
	return ""
}

func schemaOfExample(example models.Value) string {
	switch jsondoc.KindOf(example) {
	case jsondoc.Object:
		var fields []field
		for key, member := range example.Members() {
			fields = append(fields, field{key: key, schema: schemaOfExample(member), required: true})
		}
		return objectSchema(fields)
	case jsondoc.Array:
		return `{"type":"array","items":` + schemaOfExample(example.Index(0)) + "}"
	case jsondoc.String:
		return `{"type":"string"}`
	case jsondoc.Number:
		return `{"type":"number"}`
	case jsondoc.Bool:
		return `{"type":"boolean"}`
	default:
		return "{}"
	}
}

// fieldsFromAI returns a field for each key that a node's parameters leave to the model, by
// $fromAI(key, description, type, default).
func fieldsFromAI(parameters models.Value) (fields []field) {
	const maxFields, marker = 200, "$fromAI("
	visitStrings(parameters, 5000, func(text string) bool {
		text = strings.ReplaceAll(text, "$fromAi(", marker)
		for _, rest, ok := strings.Cut(text, marker); ok && len(fields) < maxFields; _, rest, ok = strings.Cut(rest, marker) {
			var arguments []string
			arguments, rest = callArguments(rest)
			if len(arguments) > 0 && !slices.ContainsFunc(fields, func(f field) bool { return f.key == arguments[0] }) {
				fields = append(fields, fieldFromAI(arguments))
			}
		}
		return true
	})
	return fields
}

// fieldFromAI leaves out the default, which may be a secret that nothing marks as one.
func fieldFromAI(arguments []string) field {
	f := field{key: arguments[0], required: len(arguments) < 4}
	arguments = append(arguments, "", "")
	var members []string
	if kind := strings.ToLower(cmp.Or(arguments[2], "string")); kind != "json" {
		members = append(members, `"type":`+quote(kind))
	}
	if arguments[1] != "" {
		members = append(members, `"description":`+quote(arguments[1]))
	}
	f.schema = "{" + strings.Join(members, ",") + "}"
	return f
}

// callArguments reads the arguments of a JavaScript call, without their quotes, and returns what follows the call.
func callArguments(text string) (arguments []string, rest string) {
	var argument []byte
	var inQuote byte
	depth := 0
	for i := 0; i < len(text); i++ {
		switch c := text[i]; {
		case inQuote != 0 && c == '\\' && i+1 < len(text):
			i++
			argument = append(argument, text[i])
		case c == inQuote && inQuote != 0:
			inQuote = 0
		case inQuote != 0:
			argument = append(argument, c)
		case c == '"', c == '\'', c == '`':
			inQuote = c
		case c == ')' && depth == 0:
			return append(arguments, string(argument)), text[i+1:]
		case c == ',' && depth == 0:
			arguments, argument = append(arguments, string(argument)), nil
		case c == '(', c == '[', c == '{':
			depth++
		case c == ')', c == ']', c == '}':
			depth--
		case c > ' ':
			argument = append(argument, c)
		}
	}
	return nil, ""
}
