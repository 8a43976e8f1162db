// Package tokens reads what providers and n8n say a model call used. It is pure, and knows nothing of workflows.
package tokens

import (
	"slices"

	"github.com/n8ntrace/n8ntrace/internal/jsondoc"
	"github.com/n8ntrace/n8ntrace/internal/payload"
	"github.com/n8ntrace/n8ntrace/models"
)

// A spelling is one way to name token counts.
type spelling struct {
	input, output, total string
	// provider is set for a provider's own names, which alone make a "usage" key more than business data.
	provider string
}

// spellings is in order of precedence.
var spellings = []spelling{
	{"input", "output", "total", ""},
	{"promptTokens", "completionTokens", "totalTokens", ""},
	{"prompt", "completion", "total", ""},
	{"totalInputTokens", "totalOutputTokens", "totalTokens", ""},
	{"inputTokens", "outputTokens", "totalTokens", ""},
	{"prompt_tokens", "completion_tokens", "total_tokens", "openai"},
	{"input_tokens", "output_tokens", "total_tokens", "openai"},
	{"promptTokenCount", "candidatesTokenCount", "totalTokenCount", "gcp.gemini"},
	{"prompt_eval_count", "eval_count", "", "ollama"},
}

// A detail is where a provider puts a cache or reasoning count.
type detail struct {
	object, key string
	apart       bool // the provider leaves it out of its input or output count
}

var (
	cacheReads = []detail{
		{object: "prompt_tokens_details", key: "cached_tokens"},
		{object: "input_tokens_details", key: "cached_tokens"},
		{object: "input_token_details", key: "cache_read"},
		{key: "cachedContentTokenCount"},
		{key: "prompt_cache_hit_tokens"},
		{key: "cache_read_input_tokens", apart: true},
	}
	cacheCreations = []detail{
		{object: "input_token_details", key: "cache_creation"},
		{key: "cache_creation_input_tokens", apart: true},
	}
	reasonings = []detail{
		{object: "completion_tokens_details", key: "reasoning_tokens"},
		{object: "output_tokens_details", key: "reasoning_tokens"},
		{object: "output_token_details", key: "reasoning"},
		{key: "thoughtsTokenCount", apart: true},
	}
)

// Keys are all the keys under which usage is looked for.
var Keys = []string{"tokenUsage", "tokenUsageEstimate", "usage", "usageMetadata", "eval_count"}

// A Report is the usage found in one place.
type Report struct {
	models.Usage
	Stated   [2]int64 // input and output as they were written, before details were added
	Provider string
	// IsResponse is set when the usage is part of a provider's answer, and ResponseID when that has an id.
	IsResponse bool
	ResponseID string
}

func count(v models.Value) models.Count {
	if n, ok := v.Int(); ok && n >= 0 {
		return models.Count{N: n, Known: true}
	}
	return models.Count{}
}

func Read(stored models.Value) (r Report, ok bool) {
	if !stored.IsObject() {
		return r, false
	}
	for _, s := range spellings {
		if !r.Input.Known {
			r.Input, r.Provider = count(stored.Get(s.input)), s.provider
		}
		if !r.Output.Known {
			r.Output = count(stored.Get(s.output))
		}
		if !r.Total.Known {
			r.Total = count(stored.Get(s.total))
		}
	}
	if !r.Input.Known {
		r.Provider = ""
	}
	r.Stated = [2]int64{r.Input.N, r.Output.N}

	// Proxies put Anthropic's cache counts beside OpenAI's prompt_tokens, which includes them.
	inclusive := stored.Get("prompt_tokens").Exists()
	var readApart, createdApart, reasonedApart models.Count
	r.CacheRead, readApart = readDetail(stored, cacheReads)
	r.CacheCreation, createdApart = readDetail(stored, cacheCreations)
	r.Reasoning, reasonedApart = readDetail(stored, reasonings)
	if !inclusive {
		r.Input = r.Input.Plus(readApart).Plus(createdApart)
	}
	if r.Reasoning.N > 0 && r.Total.N == r.Input.N+r.Output.N+r.Reasoning.N { // xAI uses OpenAI's names, but counts as Gemini does
		reasonedApart = r.Reasoning
	}
	r.Output = r.Output.Plus(reasonedApart)
	if !r.Total.Known {
		r.Total = r.Input.Plus(r.Output)
	}
	return r, r.Total.Known
}

// readDetail returns a count, and the same again if it is still to be added to the input or output.
func readDetail(usage models.Value, places []detail) (n, apart models.Count) {
	for _, place := range places {
		object := usage
		if place.object != "" {
			object = usage.Get(place.object)
		}
		if n = count(object.Get(place.key)); n.Known {
			if place.apart {
				apart = n
			}
			break
		}
	}
	return n, apart
}

func Add(a, b models.Usage) models.Usage {
	return models.Usage{
		Input:         a.Input.Plus(b.Input),
		Output:        a.Output.Plus(b.Output),
		Total:         a.Total.Plus(b.Total),
		CacheRead:     a.CacheRead.Plus(b.CacheRead),
		CacheCreation: a.CacheCreation.Plus(b.CacheCreation),
		Reasoning:     a.Reasoning.Plus(b.Reasoning),
		Estimated:     a.Estimated || b.Estimated,
	}
}

// Body unwraps an HTTP Request node's full response.
func Body(json models.Value) models.Value {
	if json.Get("statusCode").Exists() && json.Get("body").IsObject() {
		return json.Get("body")
	}
	return json
}

// A Finder searches the items of one execution.
type Finder struct {
	searched jsondoc.Marks
	found    map[models.Value]models.Value
}

// InItem returns the usage in an item's json: n8n's, a provider's, or n8n's estimate.
func (f *Finder) InItem(json models.Value) (Report, bool) {
	if r, ok := Read(json.Get("tokenUsage")); ok {
		return r, true
	}
	if r, ok := responseUsage(Body(json)); ok {
		return r, true
	}
	if r, ok := Read(f.tokenUsage(json, 0)); ok {
		return r, true
	}
	r, ok := Read(json.Get("tokenUsageEstimate"))
	r.Estimated = true
	return r, ok
}

func responseUsage(response models.Value) (Report, bool) {
	usage := jsondoc.First(response.Get("usage"), response.Get("usageMetadata"))
	if response.Get("eval_count").Exists() { // Ollama has no object for its counts
		usage = response
	}
	r, ok := Read(usage)
	if !ok || r.Provider == "" {
		return Report{}, false
	}
	if response.Get("type").Text() == "message" {
		r.Provider = "anthropic"
	}
	r.IsResponse = HasEmbeddings(response) || response.Get("message").Get("role").Exists() ||
		slices.ContainsFunc([]string{"choices", "candidates", "content", "output"}, func(key string) bool { return response.Get(key).IsArray() })
	r.ResponseID = jsondoc.First(response.Get("id"), response.Get("responseId")).Text()
	return r, r.IsResponse || jsondoc.First(response.Get("model"), response.Get("modelVersion")).IsString()
}

func HasEmbeddings(response models.Value) bool {
	return response.Get("data").Index(0).Get("embedding").Exists()
}

// tokenUsage returns the first tokenUsage at any depth. Each container is searched once for the whole execution,
// since values are shared and can contain themselves.
func (f *Finder) tokenUsage(v models.Value, depth int) (found models.Value) {
	if v.Len() == 0 || depth == payload.MaxDepth {
		return found
	}
	if !f.searched.Add(v) {
		return f.found[v]
	}
	for _, item := range v.Items() {
		if found = f.tokenUsage(item, depth+1); found.Exists() {
			break
		}
	}
	for key, member := range v.Members() {
		if key == "tokenUsage" && member.IsObject() {
			found = member
			break
		}
		if !found.Exists() && key != "runData" { // that is another execution, fetched from n8n's API
			found = f.tokenUsage(member, depth+1)
		}
	}
	if found.Exists() {
		if f.found == nil {
			f.found = map[models.Value]models.Value{}
		}
		f.found[v] = found
	}
	return found
}
