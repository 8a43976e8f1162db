package mapper

import (
	"slices"
	"strings"

	"github.com/n8ntrace/n8ntrace/internal/jsondoc"
	"github.com/n8ntrace/n8ntrace/internal/tokens"
	"github.com/n8ntrace/n8ntrace/models"
)

// A request is what a node's parameters say of the requests that it makes.
type request struct {
	tokens.Endpoint
	// fetches is set for a request that only reads. It makes no call, but can bring back one that ran in the background.
	fetches bool
	// onlyComputes is set for code that is known, and makes no request.
	onlyComputes bool
	// body is an HTTP request's JSON, up to where an expression breaks it. It is whole when it has none.
	body  models.Value
	whole bool
	// textField is where an HTTP request puts a reply that is text, if the node names a place.
	textField string
}

// request reads the node's parameters on first use.
func (n *node) request() *request {
	if n.knownRequest == nil {
		n.knownRequest = readRequest(n)
	}
	return n.knownRequest
}

func readRequest(n *node) *request {
	switch {
	case n.kind.http:
		return httpRequest(n.Parameters)
	case n.kind.calls == runsCode:
		return codeRequest(codeOf(n))
	default:
		return &request{Endpoint: operationOf(n)}
	}
}

func httpRequest(parameters models.Value) *request {
	r := &request{Endpoint: tokens.EndpointAt(strings.TrimPrefix(parameters.Get("url").Text(), "="))}
	stored := jsondoc.First(parameters.Get("method"), parameters.Get("requestMethod"))
	if method, ok := literal(stored); ok {
		r.fetches = !strings.EqualFold(method, "POST")
	} else if !stored.Exists() { // an export leaves out the default, GET
		r.fetches = parameters.Get("url").Exists()
	}
	if r.Provider == "" {
		r.Provider = tokens.ProviderIn(parameters.Get("nodeCredentialType").Text())
	}
	r.textField = parameters.Get("options").Get("response").Get("response").Get("outputPropertyName").Text()
	if r.fetches {
		return r
	}
	if text, whole := literal(jsondoc.First(parameters.Get("jsonBody"), parameters.Get("bodyParametersJson"), parameters.Get("body"))); text != "" {
		var err error
		r.body, err = jsondoc.Parse(text)
		r.whole = whole && err == nil
	}
	return r
}

var (
	// keptResources are what a provider stores for its user.
	keptResources = []string{"file", "fileSearch", "conversation", "vectorStore", "model"}
	// keepingOperations are how the operations begin that read or manage what is stored.
	keepingOperations = []string{"get", "list", "read", "select", "download", "upload", "update", "upsert", "insert", "delete", "remove"}
	// modelResults are what a community node can "get" only by running a model.
	modelResults = []string{"Completion", "Embedding", "Answer"}
)

// modelOperations are the operations of providers' nodes that are no chat. An empty field matches all.
var modelOperations = []struct{ resource, prefix, operation string }{
	{"audio", "trans", tokens.Transcription},
	{"audio", "generate", tokens.Speech},
	{"audio", "tts", tokens.Speech},
	{"image", "generate", tokens.ImageGeneration},
	{"image", "create", tokens.ImageGeneration},
	{"image", "edit", tokens.ImageGeneration},
	{"video", "generate", tokens.VideoGeneration},
	{"embedding", "", tokens.Embedding},
	{"document", "extractText", tokens.OCR},
	{"", "classify", tokens.Moderation},
	{"", "moderate", tokens.Moderation},
}

// operationOf reads the resource and operation that a node is set to.
func operationOf(n *node) tokens.Endpoint {
	resource, operation := n.Parameters.Get("resource").Text(), n.Parameters.Get("operation").Text()
	isVendors := n.kind.calls == callsDirect
	e := tokens.Endpoint{Provider: n.kind.provider}
	switch {
	case isKeepingOperation(operation),
		isVendors && (slices.Contains(keptResources, resource) || resource == "search" || resource == "assistant" && operation == "create"):
		e.Purpose = tokens.KeepsRecords
		return e
	case !isVendors:
		return e
	}
	e.Purpose = tokens.RunsModel
	for _, o := range modelOperations {
		if (o.resource == "" || o.resource == resource) && strings.HasPrefix(operation, o.prefix) {
			e.Operation = o.operation
			break
		}
	}
	if e.Operation == tokens.Transcription && e.Provider == "openai" {
		e.Model = "whisper-1" // the node offers no choice
	}
	return e
}

func isKeepingOperation(operation string) bool {
	if strings.HasPrefix(operation, "get") && containsAny(operation, modelResults) {
		return false
	}
	return slices.ContainsFunc(keepingOperations, func(prefix string) bool { return strings.HasPrefix(operation, prefix) })
}

// shows reports whether counts with so much evidence show that this request made a call.
func (r *request) shows(evidence tokens.Evidence) bool {
	switch {
	case r.fetches, r.Purpose == tokens.KeepsRecords:
		return false
	case r.Purpose == tokens.RunsModel:
		return true
	case r.Purpose == tokens.UnknownPurpose, r.Provider != "", r.hasPrompt():
		return evidence >= tokens.WithModel
	case r.Searches:
		return evidence >= tokens.WithText
	default:
		return evidence >= tokens.Declared
	}
}

func (r *request) hasPrompt() bool {
	return jsondoc.First(r.body.Get("messages"), r.body.Get("contents"), r.body.Get("prompt"), r.body.Get("input")).Exists()
}

// runsModel reports whether the request is known to be a model call, whatever came back.
func (r *request) runsModel() bool { return r.Purpose == tokens.RunsModel && !r.fetches }
