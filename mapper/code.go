package mapper

import (
	"slices"
	"strings"

	"github.com/n8ntrace/n8ntrace/internal/jsondoc"
	"github.com/n8ntrace/n8ntrace/internal/tokens"
)

// The ways in which a Code node reaches a provider.
var (
	httpCalls = []string{
		"httpRequest", "helpers.request", "https.request(", "http.request(", "fetch(", "axios", "requests.post(", "httpx", "urlopen(",
	}
	libraryCalls = []string{
		"completions.create(", "messages.create(", "responses.create(", "embeddings.create(",
		".invoke(", "generateContent(", "generate_content(", "generateText(",
	}
)

func codeOf(n *node) string {
	return jsondoc.First(n.Parameters.Get("jsCode"), n.Parameters.Get("pythonCode"), n.Parameters.Get("functionCode")).Text()
}

// codeRequest returns what a program's text says of the requests that it makes.
func codeRequest(code string) *request {
	switch {
	case strings.Contains(code, "/executions"): // it asks n8n for other executions
		return &request{Endpoint: tokens.Endpoint{Purpose: tokens.KeepsRecords}}
	case containsAny(code, libraryCalls): // a library knows its own address
		return &request{}
	case containsAny(code, httpCalls):
		return &request{Endpoint: tokens.EndpointInCode(code)}
	default:
		return &request{onlyComputes: code != ""}
	}
}

func containsAny(text string, parts []string) bool {
	return slices.ContainsFunc(parts, func(part string) bool { return strings.Contains(text, part) })
}
