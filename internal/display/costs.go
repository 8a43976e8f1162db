package display

import (
	"fmt"

	"github.com/n8ntrace/n8ntrace/internal/prices"
)

// Cost writes what some calls cost, with the decimals that suit the largest amount beside it. A ~ goes before an
// amount that rests on estimated tokens, and a + after one that leaves calls out. It is empty without calls.
func Cost(t prices.Totals, largest float64) string {
	switch {
	case t.IsZero():
		return ""
	case t.CostUSD == 0 && t.Calls == 0:
		return "no counts"
	case t.CostUSD == 0 && t.UnpricedCalls == t.Calls:
		return "unpriced"
	}
	text := DollarsBeside(t.CostUSD, largest)
	if t.EstimatedUSD > 0 && text[0] != '<' {
		text = "~" + text
	}
	if t.UnpricedCalls+t.UncountedCalls > 0 {
		text += "+"
	}
	return text
}

// CostInColumn is Cost with a space where there is no +, so that amounts line up on the right.
func CostInColumn(t prices.Totals, largest float64) string {
	text := Cost(t, largest)
	if text != "" && text[len(text)-1] != '+' {
		text += " "
	}
	return text
}

// Note is a labelled remark.
type Note struct{ Label, Text string }

// CostNotes say how far the tokens and the cost of some calls can be trusted.
func CostNotes(t prices.Totals, ownPrices bool) (notes []Note) {
	if t.CostUSD > 0 {
		notes = append(notes, Note{"Prices", priceOrigin(t, ownPrices)})
	}
	if t.EstimatedCalls > 0 {
		text := fmt.Sprintf("%s of %s (%s), marked ~: n8n did not keep the provider's counts.",
			Comma(t.EstimatedCalls), Plural(t.Calls, "call"), Percent(t.EstimatedCalls, t.Calls))
		if t.IncompleteCalls > 0 {
			text += fmt.Sprintf(" For %s the estimate lacks reasoning or other hidden tokens, so the true cost can be several times as high.",
				Plural(t.IncompleteCalls, "call"))
		}
		notes = append(notes, Note{"Estimated", text})
	}
	if t.UnpricedCalls > 0 {
		notes = append(notes, Note{"Unpriced", fmt.Sprintf("%s of %s (%s), marked +: no price is known, so the cost leaves them out. PRICES_FILE adds prices.",
			Comma(t.UnpricedCalls), Plural(t.Calls, "call"), Percent(t.UnpricedCalls, t.Calls))})
	}
	if t.UncountedCalls > 0 {
		notes = append(notes, Note{"Uncounted", fmt.Sprintf("%s without counts, marked +: n8n kept no tokens, so the figures leave them out.",
			Plural(t.UncountedCalls, "call"))})
	}
	return notes
}

func priceOrigin(t prices.Totals, ownPrices bool) string {
	source := "list prices of " + prices.Date
	if ownPrices {
		source = "your price file, or else " + source
	}
	switch t.StatedUSD {
	case t.CostUSD:
		return "As the provider or n8n stated them."
	case 0:
		return "Computed from " + source + ". This is not a bill."
	default:
		return fmt.Sprintf("%s was stated by the provider or n8n. The rest is computed from %s, and is not a bill.", Dollars(t.StatedUSD), source)
	}
}
