package tokens

import (
	"slices"
	"strings"
)

// What a model does, besides chatting.
const (
	Embedding       = "embedding"
	Moderation      = "moderation"
	ImageGeneration = "image_generation"
	VideoGeneration = "video_generation"
	Transcription   = "transcription"
	Speech          = "speech"
	OCR             = "ocr"
	Rerank          = "rerank"
)

// Purpose says what an address is for.
type Purpose uint8

// The purposes.
const (
	UnknownPurpose Purpose = iota // the row does not keep the address
	OtherPurpose                  // the address does not tell
	RunsModel
	KeepsRecords // whatever usage it returns is that of calls made elsewhere
)

// Endpoint is what an address says of a request to it.
type Endpoint struct {
	Purpose   Purpose
	Provider  string
	Model     string // where the path names it
	Operation string // empty for a chat
	Streams   bool
	Searches  bool // it may answer a question, or just find stored rows
}

// modelPaths are how the paths that run a model end, in lower case. The first that matches counts.
var modelPaths = []struct {
	suffix, operation string
	common            bool // other services use it too, so it counts only at a provider
}{
	{suffix: "/chat/completions"},
	{suffix: "/v1/completions"},
	{suffix: "/v1/responses"},
	{suffix: ":generatecontent"},
	{suffix: ":streamgeneratecontent"},
	{suffix: "/completions", common: true},
	{suffix: "/responses", common: true},
	{suffix: "/v1/messages", common: true},
	{suffix: "/interactions", common: true},
	{suffix: "/converse", common: true},
	{suffix: "/converse-stream", common: true},
	{suffix: "/invoke", common: true},
	{suffix: "/invoke-with-response-stream", common: true},
	{suffix: "predict", common: true},
	{suffix: "/chat", common: true},
	{suffix: "/generate", common: true},
	{suffix: "/generation", common: true},
	{suffix: "/v1/embeddings", operation: Embedding},
	{suffix: ":embedcontent", operation: Embedding},
	{suffix: ":batchembedcontents", operation: Embedding},
	{suffix: "embeddings", operation: Embedding, common: true},
	{suffix: "/embed", operation: Embedding, common: true},
	{suffix: "/images/generations", operation: ImageGeneration},
	{suffix: "/images/edits", operation: ImageGeneration},
	{suffix: "/audio/transcriptions", operation: Transcription},
	{suffix: "/audio/translations", operation: Transcription},
	{suffix: "/audio/speech", operation: Speech},
	{suffix: "/moderations", operation: Moderation, common: true},
	{suffix: "/ocr", operation: OCR, common: true},
	{suffix: "/rerank", operation: Rerank, common: true},
}

// searchEndings are the last parts of the paths at which a POST may only read.
var searchEndings = []string{"query", "search", "find", "findone", "filter", "list", "select", "aggregate", "sql", "rows", "get"}

// recordSegments are the parts of a path that show it to store or report calls.
var recordSegments = []string{
	"ledger", "billing", "cost", "costs", "spend", "log", "logs", "analytics", "metrics", "stats", "report", "reports", "records",
	"history", "executions", "traces", "observations", "ingestion", "graphql", "_search", "cancel",
}

// EndpointAt reads a URL. Where n8n computes a part, the URL has {{the expression}} in its place.
func EndpointAt(url string) Endpoint {
	url = withoutExpressions(strings.TrimSpace(url))
	url, _, _ = strings.Cut(url, "?")
	if _, rest, ok := strings.Cut(url, "://"); ok {
		url = rest
	}
	host, path, _ := strings.Cut(url, "/")
	path = strings.TrimSuffix("/"+path, "/")
	lower := strings.ToLower(path)
	host = strings.ToLower(host[strings.LastIndexByte(host, '@')+1:])

	e := Endpoint{
		Provider: providerAt(host, lower),
		Streams:  strings.Contains(lower, "stream"),
		Searches: slices.Contains(searchEndings, lower[strings.LastIndexByte(lower, '/')+1:]),
	}
	if isWebhook(lower) { // it is another workflow's, whose own execution has the call
		e.Purpose = KeepsRecords
		return e
	}
	keeps := keepsRecords(lower)
	for _, p := range modelPaths {
		if strings.HasSuffix(lower, p.suffix) && (!p.common || e.Provider != "" && !keeps) {
			e.Purpose, e.Operation, e.Model = RunsModel, p.operation, modelIn(path)
			return e
		}
	}
	switch {
	case e.Provider == "cloudflare" && strings.Contains(lower, "/ai/run/"):
		e.Purpose, e.Model = RunsModel, modelIn(path)
	case keeps:
		e.Purpose = KeepsRecords
	case strings.Trim(url, computed) != "":
		e.Purpose = OtherPurpose
	}
	return e
}

func keepsRecords(path string) bool {
	for segment := range strings.SplitSeq(path, "/") {
		if slices.Contains(recordSegments, segment) || strings.Contains(segment, "usage") {
			return true
		}
	}
	isTable := strings.Contains(path, "/rest/v1/") // through PostgREST
	isStoredCall := strings.Contains(path, "/v1/chat/completions/")
	return isTable || isStoredCall
}

func isWebhook(path string) bool {
	return strings.Contains(path+"/", "/webhook/") || strings.Contains(path+"/", "/webhook-test/")
}

// modelIn returns the model that Google's, Amazon's, Azure's or Cloudflare's paths name.
func modelIn(path string) string {
	for _, place := range []struct{ before, after string }{{"/ai/run/", "?"}, {"/models/", ":"}, {"/model/", "/"}, {"/deployments/", "/"}} {
		if _, rest, ok := strings.Cut(path, place.before); ok {
			model, _, ended := strings.Cut(rest+"?", place.after)
			if ended && !strings.Contains(model, computed) {
				return strings.NewReplacer("%3A", ":", "%3a", ":", "%2F", "/", "%2f", "/").Replace(model)
			}
		}
	}
	return ""
}
