package mapper

import (
	"strings"

	"github.com/n8ntrace/n8ntrace/internal/chat"
	"github.com/n8ntrace/n8ntrace/models"
)

// finalAnswerFunction is the tool by which an agent hands over a structured answer.
const finalAnswerFunction = "format_final_json_response"

// A function is a tool as the model was told of it, as far as the row shows.
type function struct {
	chat.Function
	// unseen is the number of tokens in texts that n8n adds, which the row does not have.
	unseen int64
	// incomplete is set when some of the definition is neither in the row nor of a known length.
	incomplete bool
}

// fixedDescriptions has the tokens in the descriptions that come with a node's type.
var fixedDescriptions = map[string]int64{"toolcalculator": 30, "toolwikipedia": 22}

const (
	optionalInput = `{"type":"object","properties":{"input":{"type":"string"}}}`
	requiredInput = `{"type":"object","properties":{"input":{"type":"string"}},"required":["input"]}`

	commentTokens     = 2  // around a description
	queryTokens       = 6  // in the description of a vector store's input
	storeToolTokens   = 29 // around the name and description of a question-answering tool
	finalAnswerTokens = 79 // in the description of finalAnswerFunction
)

// functionName returns the name under which n8n offers a tool node. Older nodes have a parameter for it.
func functionName(n *node) string {
	if name, ok := literal(n.Parameters.Get("toolName")); ok && strings.HasPrefix(n.kind.name, "vectorstore") {
		return name
	}
	if name, ok := literal(n.Parameters.Get("name")); ok && strings.HasPrefix(n.kind.name, "tool") {
		return name
	}
	const maxLength = 64
	name, inGap := make([]byte, 0, maxLength), false
	for _, c := range []byte(n.Name) {
		allowed := 'a' <= c && c <= 'z' || 'A' <= c && c <= 'Z' || '0' <= c && c <= '9' || c == '_' || c == '-'
		if allowed {
			name = append(name, c)
		} else if !inGap {
			name = append(name, '_')
		}
		inGap = !allowed
	}
	return string(name[:min(len(name), maxLength)])
}

func (n *node) isMCPClient() bool { return strings.HasPrefix(n.kind.name, "mcp") && n.kind.ai }

// toolDescription returns the parameter that describes a tool. Another kind of node can have a "description" of
// something else, such as an event.
func toolDescription(n *node) models.Value {
	if n.Parameters.Get("descriptionType").Text() == "auto" {
		return models.Value{}
	}
	if description := n.Parameters.Get("toolDescription"); description.Exists() || strings.HasSuffix(n.kind.name, "tool") {
		return description
	}
	return n.Parameters.Get("description")
}

// describeTool returns the function that n8n makes of a tool node.
func describeTool(n *node) function {
	f := function{Function: chat.Function{Name: functionName(n), Parameters: optionalInput}}
	description, whole := literal(toolDescription(n))
	f.Description, f.incomplete = description, !whole

	switch name := n.kind.name; {
	case fixedDescriptions[name] > 0:
		f.unseen, f.incomplete = fixedDescriptions[name]+commentTokens-1, false
	case name == "toolvectorstore":
		f.unseen = storeToolTokens
	case strings.HasPrefix(name, "vectorstore"):
		f.Parameters, f.unseen = requiredInput, queryTokens+commentTokens
	case name == "toolcode" && n.Parameters.Get("specifyInputSchema").IsTrue():
		f.Parameters = schemaOf(n)
	case name == "toolhttprequest":
		f.Parameters = "" // n8n makes them of placeholders
	case strings.HasSuffix(name, "tool"), name == "toolworkflow":
		if fields := fieldsFromAI(n.Parameters); len(fields) > 0 || name != "toolworkflow" {
			f.Parameters = objectSchema(fields)
		}
	}
	f.incomplete = f.incomplete || f.Parameters == ""
	return f
}

// describeFinalAnswer returns the function that an output parser adds to an agent's tools.
func describeFinalAnswer(parser *node) function {
	f := function{Function: chat.Function{Name: finalAnswerFunction}, unseen: finalAnswerTokens + commentTokens - 1}
	if schema := schemaOf(parser); schema != "" {
		f.Parameters = objectSchema([]field{{key: "output", schema: schema, required: true}})
	}
	f.incomplete = f.Parameters == ""
	return f
}
