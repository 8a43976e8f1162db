package tokens

// LostKey is the metadata entry that holds a call's Loss.
const LostKey = "n8n.usage.lost"

// Loss says why n8n did not keep the provider's counts of a call.
type Loss string

// The causes.
const (
	ResponsesAPI     Loss = "responses_api"
	SimplifiedOutput Loss = "simplified_output"
	EmbeddingsNode   Loss = "embeddings_node"
	ModelNode        Loss = "model_node"
	Stream           Loss = "stream"
	Crash            Loss = "crash"
	Redacted         Loss = "redacted"
	NotReported      Loss = "not_reported"
)

// Remedy says what to change so that n8n keeps the counts.
func (l Loss) Remedy() string {
	switch l {
	case ResponsesAPI:
		return `Switch off "Use Responses API" on the model node, or stream the answer.`
	case SimplifiedOutput:
		return `Switch off "Simplify Output" on the node.`
	case EmbeddingsNode, ModelNode:
		return "This node never keeps them. Call the provider with an HTTP Request node."
	case Stream:
		return "Ask for the reply without streaming, or set stream_options.include_usage in the request."
	case Crash:
		return `Turn on "Save execution progress" in the workflow's settings.`
	case Redacted:
		return "Export the execution without redacting it."
	default:
		return "The node's output has no counts. Let it return the provider's whole reply as JSON."
	}
}
