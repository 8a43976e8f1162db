package prices

import (
	"cmp"
	"math"

	"github.com/n8ntrace/n8ntrace/internal/spanmeta"
	"github.com/n8ntrace/n8ntrace/models"
)

// Totals adds up model calls. The summary, the report and the drawing of a trace all count with it, so they agree.
// Its JSON form is part of the public interface.
type Totals struct {
	// Calls counts the calls that have tokens.
	Calls  int   `json:"calls"`
	Input  int64 `json:"input"`
	Output int64 `json:"output"`
	Total  int64 `json:"total"`

	// CostUSD is stated and computed costs together. It leaves out the unpriced and the uncounted calls.
	CostUSD   float64 `json:"cost_usd"`
	StatedUSD float64 `json:"stated_cost_usd"`

	// Estimated calls have counts that are not the provider's. Incomplete ones are known to be too low.
	EstimatedCalls  int     `json:"estimated_calls"`
	EstimatedTotal  int64   `json:"estimated_total"`
	EstimatedUSD    float64 `json:"estimated_cost_usd"`
	IncompleteCalls int     `json:"incomplete_calls"`

	// UnpricedCalls have tokens and no cost. UncountedCalls have no tokens, and are not among Calls.
	UnpricedCalls  int `json:"unpriced_calls"`
	UncountedCalls int `json:"uncounted_calls"`
}

// Of returns the totals of one span. They are zero unless it made a call that is charged, or whose counts are missing.
func Of(span *models.Span) (t Totals) {
	call := span.Call
	if call == nil {
		return t
	}
	const dearest = 1e9 // keeps every sum a number
	priced := call.Cost.Origin != models.CostUnknown && call.Cost.USD >= 0 && call.Cost.USD < dearest
	if priced {
		t.CostUSD = round(call.Cost.USD)
	}
	if call.Cost.Origin == models.CostStated {
		t.StatedUSD = t.CostUSD
	}

	usage := call.Usage
	if usage == nil || usage.Total.N <= 0 {
		if spanmeta.Has(span, "n8n.usage.missing") { // unlike a call that is not charged, such as a pinned one
			t.UncountedCalls = 1
		}
		return t
	}
	t.Calls, t.Input, t.Output, t.Total = 1, usage.Input.N, usage.Output.N, usage.Total.N
	if !priced {
		t.UnpricedCalls = 1
	}
	if usage.Estimated {
		t.EstimatedCalls, t.EstimatedTotal, t.EstimatedUSD = 1, t.Total, t.CostUSD-t.StatedUSD
	}
	if usage.Incomplete {
		t.IncompleteCalls = 1
	}
	return t
}

// OfTrace returns the totals of all spans of a trace.
func OfTrace(trace *models.Trace) (t Totals) {
	for i := range trace.Spans {
		if span := &trace.Spans[i]; span.Call != nil {
			t = t.Plus(Of(span))
		}
	}
	return t
}

// ModelOf returns the name under which a call is added up.
func ModelOf(call *models.ModelCall) string { return cmp.Or(call.Model, "unknown") }

// IsZero reports whether nothing was added.
func (t Totals) IsZero() bool { return t == Totals{} }

// Plus returns the sum.
func (t Totals) Plus(u Totals) Totals {
	return Totals{
		Calls: t.Calls + u.Calls, Input: t.Input + u.Input, Output: t.Output + u.Output, Total: t.Total + u.Total,
		CostUSD: round(t.CostUSD + u.CostUSD), StatedUSD: round(t.StatedUSD + u.StatedUSD),
		EstimatedCalls: t.EstimatedCalls + u.EstimatedCalls, EstimatedTotal: t.EstimatedTotal + u.EstimatedTotal,
		EstimatedUSD: round(t.EstimatedUSD + u.EstimatedUSD), IncompleteCalls: t.IncompleteCalls + u.IncompleteCalls,
		UnpricedCalls: t.UnpricedCalls + u.UnpricedCalls, UncountedCalls: t.UncountedCalls + u.UncountedCalls,
	}
}

// round drops the noise of binary fractions, so that a sum prints short and does not depend on its order.
func round(usd float64) float64 { return math.Round(usd*1e12) / 1e12 }
