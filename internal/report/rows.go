package report

import (
	"math"

	"github.com/n8ntrace/n8ntrace/internal/display"
)

// How much of each list is shown.
const (
	mostRows     = 20
	mostDates    = 31
	mostFailures = 10
	mostNodes    = 5 // under one remedy
)

// shownRows returns as many of the rows that were asked for as are shown.
func (r *Report) shownRows() []Row {
	if r.By.isDate() {
		return shown(r.Rows, r.By, r.limit(mostDates))
	}
	return shown(r.Rows, r.By, r.limit(mostRows))
}

// limit returns how many entries of a list to show.
func (r *Report) limit(usual int) int {
	if r.opts.All {
		return math.MaxInt
	}
	return usual
}

// shown returns at most so many rows: the dearest or the latest. One more stands for all the others.
func shown(rows []Row, by Grouping, most int) []Row {
	if len(rows)-1 <= most {
		return rows
	}
	if by.isDate() {
		earlier := rows[:len(rows)-most]
		return append([]Row{sumOf(earlier, by, "earlier")}, rows[len(earlier):]...)
	}
	return append(rows[:most:most], sumOf(rows[most:], by, "more"))
}

// sumOf adds up what can be added. Percentiles cannot, nor executions that may be in several rows.
func sumOf(rows []Row, by Grouping, word string) Row {
	sum := Row{Name: display.Comma(len(rows)) + " " + word, isSum: true}
	for _, row := range rows {
		sum.Totals = sum.Plus(row.Totals)
		if !by.splitsExecutions() {
			sum.Executions, sum.Failed = sum.Executions+row.Executions, sum.Failed+row.Failed
		}
	}
	return sum
}

// cells are a row's figures as text.
type cells struct {
	Executions, Failed, Calls, Tokens, Median, P95, Cost string
	// Bar is the row's share of the largest, from 0 to 1.
	Bar float64
}

// cellsOf measures rows by their cost, or by their executions where nothing cost anything.
func cellsOf(rows []Row) []cells {
	var dearest float64
	var busiest int
	for _, row := range rows {
		if !row.isSum {
			dearest, busiest = max(dearest, row.CostUSD), max(busiest, row.Executions)
		}
	}
	all := make([]cells, len(rows))
	for i, row := range rows {
		c := &all[i]
		c.Cost = display.CostInColumn(row.Totals, dearest)
		if row.Calls > 0 {
			c.Calls, c.Tokens = display.Comma(row.Calls), display.Compact(row.Total)
		}
		if row.Executions > 0 {
			c.Executions, c.Failed = display.Comma(row.Executions), display.Comma(row.Failed)
		}
		if row.isSum {
			continue
		}
		c.Median, c.P95 = millis(row.MedianMillis), millis(row.P95Millis)
		if dearest > 0 {
			c.Bar = row.CostUSD / dearest
		} else {
			c.Bar = float64(row.Executions) / float64(busiest)
		}
	}
	return all
}
