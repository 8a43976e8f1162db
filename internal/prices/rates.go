package prices

import "github.com/n8ntrace/n8ntrace/models"

// rates are a model's prices in dollars, for a million tokens or a thousand requests.
type rates struct {
	Input      rate `json:"input"`
	Output     rate `json:"output"`
	CacheRead  rate `json:"cache_read"`
	CacheWrite rate `json:"cache_write"`
	Reasoning  rate `json:"reasoning"`
	Requests   rate `json:"requests"`
}

// A rate is a list of tiers in rising order. It is nil where a model has no such price.
type rate []tier

// A tier prices the whole of a call that has more than so many input tokens.
type tier struct {
	Above int64   `json:"above"`
	USD   float64 `json:"usd"`
}

func (r rate) forInput(tokens int64) (usd float64) {
	for i, tier := range r {
		if i == 0 || tokens > tier.Above {
			usd = tier.USD
		}
	}
	return usd
}

func (r rate) or(fallback rate) rate {
	if r == nil {
		return fallback
	}
	return r
}

// or fills in the rates that r lacks.
func (r rates) or(fallback rates) rates {
	return rates{
		Input: r.Input.or(fallback.Input), Output: r.Output.or(fallback.Output),
		CacheRead: r.CacheRead.or(fallback.CacheRead), CacheWrite: r.CacheWrite.or(fallback.CacheWrite),
		Reasoning: r.Reasoning.or(fallback.Reasoning), Requests: r.Requests.or(fallback.Requests),
	}
}

// cost returns what some requests cost, if the rates and the sum of their counts are enough to tell. Their average
// input picks the tier.
func (r rates) cost(usage *models.Usage, requests int64) (usd float64, ok bool) {
	input, output := max(usage.Input.N, 0), max(usage.Output.N, 0)
	if input == 0 && output == 0 && r.Output == nil { // all of an embedding's tokens are input
		input = usage.Total.N
	}
	if r.Input == nil || input == 0 && output == 0 {
		return 0, false
	}
	read := max(0, min(usage.CacheRead.N, input))
	written := max(0, min(usage.CacheCreation.N, input-read))
	reasoning := max(0, min(usage.Reasoning.N, output))
	average := input / requests

	// The conversion keeps the product from being fused with the sum, which would round differently on some processors.
	charge := func(tokens int64, price rate) float64 { return float64(float64(tokens) * price.forInput(average)) }
	millionths := charge(input-read-written, r.Input) +
		charge(read, r.CacheRead.or(r.Input)) +
		charge(written, r.CacheWrite.or(r.Input)) +
		charge(output-reasoning, r.Output) +
		charge(reasoning, r.Reasoning.or(r.Output))
	return round(millionths/1e6 + float64(requests)*r.Requests.forInput(average)/1e3), true
}
