package tokens

import (
	"slices"

	"github.com/n8ntrace/n8ntrace/internal/jsondoc"
	"github.com/n8ntrace/n8ntrace/models"
)

// places are where a reply has its counts, in order of precedence. A list stands for its first item.
var places = []struct {
	path      []string
	spellings []spelling
	provider  string // where the place tells it better than the names do
}{
	{[]string{"usage", "billed_units"}, providerSpellings, "cohere"},
	{[]string{"usage"}, providerSpellings, ""},
	{[]string{"usageMetadata"}, providerSpellings, ""},
	{[]string{"usage_metadata"}, providerSpellings, ""},
	{[]string{"meta", "billed_units"}, providerSpellings, "cohere"},
	{[]string{"x_groq", "usage"}, providerSpellings, "groq"},
	{[]string{"metadata", "usage"}, providerSpellings, "dify"},
	{nil, looseSpellings, ""},
	{[]string{"results"}, looseSpellings, ""},
	{[]string{"metrics"}, looseSpellings, ""},
}

// replyKeys has a key of every place, or of the counts in it. A text without any of them has no reply with usage.
var replyKeys = []string{
	"usage", "usageMetadata", "usage_metadata", "billed_units", "token_count",
	"prompt_eval_count", "eval_count", "prompt_token_count", "generation_token_count", "inputTextTokenCount",
	"input_token_count", "generated_token_count", "output_token_count", "tokens_evaluated", "tokens_predicted",
}

// envelopes are the members in which a gateway, or an event of a stream, wraps a reply.
var envelopes = []string{"result", "response", "message", "delta"}

// Body unwraps an HTTP Request node's full response.
func Body(json models.Value) models.Value {
	if json.Get("statusCode").Exists() && json.Get("body").IsObject() {
		return json.Get("body")
	}
	return json
}

// inProviderReply returns the usage in a provider's reply.
func inProviderReply(reply models.Value) (Report, bool) {
	if r, ok := inBareReply(reply); ok {
		return r, true
	}
	for _, key := range envelopes {
		if r, ok := inBareReply(reply.Get(key)); ok {
			return r, true
		}
	}
	return Report{}, false
}

func inBareReply(reply models.Value) (Report, bool) {
	if !reply.IsObject() {
		return Report{}, false
	}
	r, ok := replyCounts(reply)
	if !ok {
		return r, false
	}
	switch {
	case reply.Get("type").Text() == "message":
		r.Provider = "anthropic"
	case reply.Get("output").Get("message").Exists() && r.Provider == "":
		r.Provider = "aws.bedrock"
	}
	r.Model = modelOf(reply)
	r.ResponseID = jsondoc.First(reply.Get("id"), reply.Get("responseId"), reply.Get("response_id")).Text()
	r.Embedding = hasEmbeddings(reply)
	if r.Embedding && !r.Input.Known {
		r.Input = r.Total
	}
	if r.Input.Known || r.Output.Known { // Ollama leaves out the count of a prompt that it had cached
		r.Evidence = evidenceIn(reply, r)
	}
	return r, true
}

// modelOf returns the model that a reply names.
func modelOf(reply models.Value) string {
	return jsondoc.First(reply.Get("model"), reply.Get("modelVersion"), reply.Get("model_version"), reply.Get("model_id")).Text()
}

func replyCounts(reply models.Value) (Report, bool) {
	for _, place := range places {
		usage := reply
		for _, key := range place.path {
			usage = usage.Get(key)
		}
		r, ok := read(jsondoc.First(usage.Index(0), usage), place.spellings)
		if !ok {
			continue
		}
		if place.provider != "" {
			r.Provider = place.provider
		}
		if !r.Output.Known { // Amazon's Titan has it with the answer
			r.Output = Count(reply.Get("results").Index(0).Get("tokenCount"))
			r.completeTotal()
		}
		return r, true
	}
	r := Report{Provider: "gcp.vertex_ai"} // it counts each embedded text by itself
	for _, prediction := range reply.Get("predictions").Items() {
		n := Count(prediction.Get("embeddings").Get("statistics").Get("token_count"))
		if !n.Known {
			break
		}
		r.Input = r.Input.Plus(n)
	}
	r.Total, r.Stated.Input = r.Input, r.Input.N
	return r, r.Input.Known
}

func hasEmbeddings(reply models.Value) bool {
	if reply.Get("shape").IsArray() && reply.Get("data").Index(0).IsArray() { // Cloudflare's vectors have no name
		return true
	}
	return jsondoc.First(reply.Get("data").Index(0).Get("embedding"), reply.Get("embeddings"), reply.Get("embedding"),
		reply.Get("predictions").Index(0).Get("embeddings"), reply.Get("output").Get("embeddings"), reply.Get("results").Index(0).Get("embedding")).Exists()
}

var (
	// answerLists are where providers list what a model said.
	answerLists = []string{"choices", "candidates", "content", "output", "outputs", "steps"}
	// answerTexts are where smaller services put it.
	answerTexts = []string{"text", "answer", "response", "reply", "completion", "generation", "output", "output_text", "result", "content", "message"}
)

func evidenceIn(reply models.Value, r Report) Evidence {
	switch {
	case r.Embedding, reply.Get("message").Get("role").Exists(), reply.Get("output").Get("message").Exists(), reply.Get("done").Exists(),
		slices.ContainsFunc(answerLists, func(key string) bool { return reply.Get(key).IsArray() }):
		return InReply
	case hasAnswerText(reply):
		return WithText
	case r.Model != "":
		return WithModel
	default:
		return Bare
	}
}

func hasAnswerText(reply models.Value) bool {
	return slices.ContainsFunc(answerTexts, func(key string) bool { return reply.Get(key).IsString() || reply.Get(key).Len() > 0 })
}

// Started returns the id of a call that a provider has accepted and will finish in the background, or "".
func Started(reply models.Value) string {
	switch reply.Get("status").Text() {
	case "queued", "in_progress", "validating", "finalizing", "starting", "processing":
		return reply.Get("id").Text()
	default:
		return ""
	}
}
