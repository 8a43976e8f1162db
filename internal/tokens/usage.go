// Package tokens reads what providers and n8n say that a model call used and cost, and tells a provider's address from
// others. It is pure, and knows nothing of workflows.
package tokens

import (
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
	onlyCounts := r.hasAllCounts() && usage.Len() == 3 && r.Total.N == r.Input.N+r.Output.N
	if !onlyCounts {
		r.Cost = readCost(usage)
		addDetails(&r.Usage, usage)
	}
	r.completeTotal()
	return r, true
}

func (r *Report) hasAllCounts() bool { return r.Input.Known && r.Output.Known && r.Total.Known }

func (r *Report) completeTotal() { r.Total = known(max(r.Total.N, r.Input.N+r.Output.N)) }
