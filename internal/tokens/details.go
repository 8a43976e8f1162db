package tokens

import (
	"github.com/n8ntrace/n8ntrace/models"
)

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
		n = n.Plus(Count(object.Get(place.key)))
		if n.N > 0 {
			return n, place.apart
		}
	}
	return n, false
}
