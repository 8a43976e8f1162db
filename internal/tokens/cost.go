package tokens

import (
	"strconv"

	"github.com/n8ntrace/n8ntrace/internal/jsondoc"
	"github.com/n8ntrace/n8ntrace/models"
)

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
