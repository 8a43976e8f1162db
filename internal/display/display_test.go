package display

import (
	"fmt"
	"testing"

	"github.com/n8ntrace/n8ntrace/internal/prices"
	. "github.com/n8ntrace/n8ntrace/internal/testkit"
)

func TestFigures(t *testing.T) {
	Equal(t, "dollars", []string{Dollars(0), Dollars(0.00001), Dollars(0.01234), Dollars(1.999), Dollars(1234.5), DollarsBeside(0.004, 12)},
		[]string{"$0.00", "<$0.0001", "$0.0123", "$2.00", "$1,234.50", "<$0.01"})
	Equal(t, "tokens", []string{Compact(9999), Compact(12_345), Compact(99_960), Compact(999_600), Compact(7e12)},
		[]string{"9,999", "12.3k", "100k", "1.0M", "7.0T"})
	Equal(t, "shares", []string{Percent(0, 0), Percent(1, 1000), Percent(1, 3), Percent(999, 1000), Percent(2, 2)},
		[]string{"0%", "<1%", "33%", ">99%", "100%"})
}

func TestACostNeverPassesForMoreThanItIs(t *testing.T) {
	for want, totals := range map[string]prices.Totals{
		"":          {},
		"$0.00":     {Calls: 1},
		"unpriced":  {Calls: 2, UnpricedCalls: 2},
		"no counts": {UncountedCalls: 1},
		"$2.00":     {Calls: 1, CostUSD: 2},
		"~$2.00":    {Calls: 1, CostUSD: 2, EstimatedUSD: 1},
		"$2.00+":    {Calls: 2, CostUSD: 2, UnpricedCalls: 1},
		"~$2.00+":   {Calls: 1, CostUSD: 2, EstimatedUSD: 2, UncountedCalls: 1},
	} {
		Equal(t, fmt.Sprintf("%+v", totals), Cost(totals, totals.CostUSD), want)
	}
}

func TestCostNotesSayWhereEachDollarComesFrom(t *testing.T) {
	notes := func(totals prices.Totals) string { return fmt.Sprint(CostNotes(totals, true)) }
	Contains(t, "mixed", notes(prices.Totals{Calls: 4, CostUSD: 3, StatedUSD: 1, EstimatedCalls: 2, IncompleteCalls: 1, UnpricedCalls: 1, UncountedCalls: 3}),
		"$1.00 was stated", "your price file", prices.Date, "2 of 4 calls (50%)", "reasoning", "1 of 4 calls (25%)", "3 calls without counts")
	Lacks(t, "stated", notes(prices.Totals{Calls: 1, CostUSD: 1, StatedUSD: 1}), prices.Date, "Estimated", "Unpriced", "Uncounted")
}

func TestTextFitsItsCells(t *testing.T) {
	Equal(t, "wide letters", Pad("植物植物", 6), "植物… ")
	Equal(t, "wrapped", Wrap("one\x1btwo\nthree unbreakable", 7), []string{"one two", "three", "unbrea…"})
}
