// Package tokens reads what providers and n8n say that a model call used and cost, and tells a provider's address from
// others. It is pure, and knows nothing of workflows.
package tokens

import (
	"strconv"

	"github.com/n8ntrace/n8ntrace/internal/jsondoc"
	"github.com/n8ntrace/n8ntrace/models"
)

// A spelling is one way to name token counts.
type spelling struct {
	input, output, total string
	provider             string // the one that is known for these names
}

// ownSpellings are those of a tokenUsage object, in order of precedence. Some could name anything, were it not for that key.
var ownSpellings = append([]spelling{
	{"input", "output", "total", ""},
	{"promptTokens", "completionTokens", "totalTokens", ""},
	{"prompt", "completion", "total", ""},
	{"totalInputTokens", "totalOutputTokens", "totalTokens", ""},
}, providerSpellings...)

// providerSpellings are those of the usage object in a provider's reply.
var providerSpellings = []spelling{
	{"prompt_tokens", "completion_tokens", "total_tokens", "openai"},
	{"input_tokens", "output_tokens", "total_tokens", "openai"},
	{"inputTokens", "outputTokens", "totalTokens", ""},
	{"promptTokens", "completionTokens", "totalTokens", ""},
	{"promptTokenCount", "candidatesTokenCount", "totalTokenCount", "gcp.gemini"},
	{"prompt_token_count", "candidates_token_count", "total_token_count", "gcp.gemini"},
	{"total_input_tokens", "total_output_tokens", "total_tokens", "gcp.gemini"},
}

// looseSpellings are those of providers that keep their counts among other members.
var looseSpellings = []spelling{
	{"prompt_eval_count", "eval_count", "", "ollama"},
	{"prompt_token_count", "generation_token_count", "", "aws.bedrock"},
	{"inputTextTokenCount", "", "", "aws.bedrock"},
	{"input_token_count", "generated_token_count", "", ""}, // watsonx
	{"input_token_count", "output_token_count", "", ""},    // Replicate
	{"tokens_evaluated", "tokens_predicted", "", ""},       // llama.cpp
}

// A detail is where a provider puts a count that is part of the input or the output.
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
		{key: "cached_content_token_count"},
		{key: "total_cached_tokens"},
		{key: "prompt_cache_hit_tokens"},
		{key: "cached_tokens"},
		{key: "num_cached_tokens"},
		{key: "cachedInputTokens"},
		{key: "cache_read_input_tokens", apart: true},
		{key: "cacheReadInputTokens", apart: true},
		{key: "cacheReadInputTokenCount", apart: true},
	}
	cacheCreations = []detail{
		{object: "prompt_tokens_details", key: "cache_write_tokens"},
		{object: "prompt_tokens_details", key: "cache_creation_input_tokens"},
		{object: "input_tokens_details", key: "cache_write_tokens"},
		{object: "input_token_details", key: "cache_creation"},
		{key: "cache_creation_input_tokens", apart: true},
		{key: "cacheWriteInputTokens", apart: true},
		{key: "cacheWriteInputTokenCount", apart: true},
	}
	toolResults = []detail{
		{key: "toolUsePromptTokenCount", apart: true},
		{key: "tool_use_prompt_token_count", apart: true},
	}
	reasonings = []detail{
		{object: "completion_tokens_details", key: "reasoning_tokens"},
		{object: "output_tokens_details", key: "reasoning_tokens"},
		{object: "output_tokens_details", key: "thinking_tokens"},
		{object: "output_token_details", key: "reasoning"},
		{key: "reasoning_tokens"},
		{key: "reasoningTokens"},
		{key: "thoughtsTokenCount", apart: true},
		{key: "thoughts_token_count", apart: true},
		{key: "total_thought_tokens", apart: true},
	}
)

// Count reads a number of tokens.
func Count(v models.Value) models.Count {
	if n, ok := v.Int(); ok && n >= 0 {
		return known(n)
	}
	return models.Count{}
}

func known(n int64) models.Count { return models.Count{N: n, Known: true} }

// Read reads a tokenUsage object, as n8n and its nodes write it.
func Read(usage models.Value) (Report, bool) {
	r, ok := read(usage, ownSpellings)
	r.Evidence = Declared
	return r, ok
}

func read(usage models.Value, spellings []spelling) (r Report, ok bool) {
	if !usage.IsObject() {
		return r, false
	}
	for _, s := range spellings {
		if !r.Input.Known {
			r.Input = Count(usage.Get(s.input))
			if r.Input.Known {
				r.Provider = s.provider
			}
		}
		if !r.Output.Known && s.output != "" {
			r.Output = Count(usage.Get(s.output))
		}
		if !r.Total.Known && s.total != "" {
			r.Total = Count(usage.Get(s.total))
		}
		if r.hasAllCounts() {
			break
		}
	}
	if !r.Input.Known && !r.Output.Known && !r.Total.Known {
		return r, false
	}
	r.Stated = Counts{r.Input.N, r.Output.N}
	if !r.Input.Known && !r.Output.Known {
		r.Stated.Input = r.Total.N
	}
	if nothingElse := r.hasAllCounts() && usage.Len() == 3 && r.Total.N == r.Input.N+r.Output.N; !nothingElse {
		r.Cost = readCost(usage)
		addDetails(&r.Usage, usage)
	}
	r.completeTotal()
	return r, true
}

func (r *Report) hasAllCounts() bool { return r.Input.Known && r.Output.Known && r.Total.Known }

func (r *Report) completeTotal() { r.Total = known(max(r.Total.N, r.Input.N+r.Output.N)) }

// addDetails makes the input and output include all their parts. Proxies mix one provider's names with another's way of
// counting, so where the numbers show which way it is, they decide.
func addDetails(u *models.Usage, usage models.Value) {
	var readApart, createdApart, reasonedApart bool
	u.CacheRead, readApart = readDetail(usage, cacheReads)
	u.CacheCreation, createdApart = readDetail(usage, cacheCreations)
	u.Reasoning, reasonedApart = readDetail(usage, reasonings)
	toolInput, _ := readDetail(usage, toolResults)
	u.Input = u.Input.Plus(toolInput)

	openAINames := usage.Get("prompt_tokens").Exists()
	unexplained := func() int64 { return u.Total.N - u.Input.N - u.Output.N }
	if n := u.Reasoning.N; n > 0 && (reasonedApart || n == unexplained() || n > u.Output.N) {
		u.Output = u.Output.Plus(u.Reasoning)
	}
	apart := (readApart || createdApart) && !openAINames && (!u.Total.Known || unexplained() != 0)
	if n := u.CacheRead.N + u.CacheCreation.N; n > 0 && (apart || n == unexplained() || n > u.Input.N) {
		u.Input = u.Input.Plus(known(n))
	}
	// Behind OpenAI's names, Gemini shows its thinking only in the total.
	if n := unexplained(); n > 0 && openAINames && u.Output.N > 0 && u.Reasoning.N == 0 {
		u.Output.N, u.Reasoning = u.Output.N+n, known(n)
	}
}

// readDetail returns the first count that is above zero, or else a zero that is stated.
func readDetail(usage models.Value, places []detail) (n models.Count, apart bool) {
	for _, place := range places {
		object := usage
		if place.object != "" {
			object = usage.Get(place.object)
		}
		if n = n.Plus(Count(object.Get(place.key))); n.N > 0 {
			return n, place.apart
		}
	}
	return n, false
}

// readCost returns the cost that a usage object states, in US dollars.
func readCost(usage models.Value) models.Cost {
	const ticksPerDollar = 1e10 // xAI's unit
	stated := usage.Get("cost")
	usd, ok := amount(jsondoc.First(stated.Get("total_cost"), stated, usage.Get("totalCost"), usage.Get("estimated_cost")))
	if !ok {
		usd, ok = amount(usage.Get("cost_in_usd_ticks"))
		usd /= ticksPerDollar
	}
	if !ok && usage.Get("currency").Text() == "USD" {
		usd, _ = amount(usage.Get("total_price"))
		ok = usd > 0 // Dify writes 0 for a model whose price it does not know
	}
	if !ok {
		return models.Cost{}
	}
	if usage.Get("is_byok").IsTrue() { // with the user's own key, OpenRouter's cost is only its fee
		upstream, _ := amount(usage.Get("cost_details").Get("upstream_inference_cost"))
		usd += upstream
	}
	return models.Cost{USD: usd, Origin: models.CostStated}
}

// amount reads a number, also from a string, as gateways write it. Its upper limit keeps every sum finite.
func amount(v models.Value) (float64, bool) {
	if !v.Exists() {
		return 0, false
	}
	f, err := strconv.ParseFloat(jsondoc.Literal(v), 64)
	if err != nil || !(0 <= f && f < 1e18) {
		return 0, false
	}
	return f, true
}
