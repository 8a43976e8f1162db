// Package prices turns the tokens of model calls into US dollars, and adds calls up. It is pure.
//
// The built-in prices are those of Pydantic's genai-prices, under the MIT licence in LICENSE.genai-prices.
package prices

import (
	"encoding/json"
	"strings"
	"time"

	"github.com/n8ntrace/n8ntrace/models"
)

// Table is the user's own prices, in front of the built-in ones. A nil Table has the built-in ones alone.
// It is safe for concurrent use.
type Table struct {
	exact    map[string][]ownPrice // by model
	patterns []ownPrice            // those whose model has a *
}

// Apply gives a computed cost to each call that has tokens, a price and no stated cost.
func (t *Table) Apply(trace *models.Trace) {
	for i := range trace.Spans {
		span := &trace.Spans[i]
		call := span.Call
		if call == nil || call.Cost.Origin != models.CostUnknown || call.Usage == nil || call.Usage.Total.N <= 0 {
			continue
		}
		if usd, ok := t.ratesOf(call, span.Start).cost(call.Usage, max(1, int64(call.Requests))); ok {
			call.Cost = models.Cost{USD: usd, Origin: models.CostComputed}
		}
	}
}

// ratesOf returns the zero rates for a model without a price.
func (t *Table) ratesOf(call *models.ModelCall, at time.Time) rates {
	provider, answered, requested := normalize(call.Provider), normalize(call.Model), normalize(call.RequestedModel)
	if own, ok := t.own(provider, at, answered, withoutDate(answered), requested); ok {
		return own
	}
	found := builtin().find(provider, answered)
	// A snapshot that is newer than the table costs what its alias does. Any other model that answered may not.
	if found.model == nil && withoutDate(answered) == requested {
		found = builtin().find(provider, requested)
	}
	if found.model == nil {
		return rates{}
	}
	if found.resold { // a reseller has service tiers of its own
		return found.ratesAt(at, "")
	}
	return found.ratesAt(at, serviceTier(call.Parameters))
}

func normalize(name string) string { return strings.ToLower(strings.TrimSpace(name)) }

// withoutDate returns a snapshot's alias, such as gpt-4o for gpt-4o-2024-08-06.
func withoutDate(model string) string {
	for _, layout := range [...]string{"-2006-01-02", "-20060102"} {
		if start := len(model) - len(layout); start > 0 && strings.HasPrefix(model[start:], "-20") {
			if _, err := time.Parse(layout, model[start:]); err == nil {
				return model[:start]
			}
		}
	}
	return model
}

// serviceTier returns the tier that a call asked for, such as "flex", in the API's spelling or in n8n's.
func serviceTier(parameters string) string {
	if !strings.Contains(parameters, `"service`) {
		return ""
	}
	var asked struct {
		API  string `json:"service_tier"`
		Node string `json:"serviceTier"`
	}
	_ = json.Unmarshal([]byte(parameters), &asked) // a tier that is no text is no tier
	if asked.API != "" {
		return asked.API
	}
	return asked.Node
}
