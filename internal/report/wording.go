package report

import (
	"fmt"
	"math"
	"strings"
	"time"

	"github.com/n8ntrace/n8ntrace/internal/display"
)

// This file has what the terminal and the page both say.

const minuteLayout = "2006-01-02 15:04"

// period returns when the executions started, or "" if none says.
func (r *Report) period() string {
	if r.FirstStarted.IsZero() {
		return ""
	}
	return fmt.Sprintf("%s to %s UTC", r.FirstStarted.Format(minuteLayout), r.LastStarted.Format(minuteLayout))
}

// notes say how far the figures can be trusted.
func (r *Report) notes() []display.Note {
	notes := display.CostNotes(r.Total.Totals, r.opts.OwnPrices)
	var unread []string
	if r.Unreadable > 0 {
		unread = append(unread, "The figures leave out "+display.Plural(r.Unreadable, "execution")+" that could not be read.")
	}
	if r.RootOnly > 0 {
		unread = append(unread, "The steps and calls of "+display.Plural(r.RootOnly, "execution")+" could not be read.")
	}
	if unread != nil {
		notes = append(notes, display.Note{Label: "Unread", Text: strings.Join(unread, " ") + " n8ntrace backfill --dry-run says why."})
	}
	return notes
}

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
		if sum.Totals = sum.Plus(row.Totals); !by.splitsExecutions() {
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
		if c.Cost = display.CostInColumn(row.Totals, dearest); row.Calls > 0 {
			c.Calls, c.Tokens = display.Comma(row.Calls), display.Compact(row.Total)
		}
		if row.Executions > 0 {
			c.Executions, c.Failed = display.Comma(row.Executions), display.Comma(row.Failed)
		}
		if row.isSum {
			continue
		}
		c.Median, c.P95 = millis(row.MedianMillis), millis(row.P95Millis)
		if c.Bar = float64(row.Executions) / float64(busiest); dearest > 0 {
			c.Bar = row.CostUSD / dearest
		}
	}
	return all
}

func millis(n int64) string { return display.Duration(time.Duration(n) * time.Millisecond) }

// label returns the workflow and the node in one.
func (p Place) label() string {
	if p.Node == "" {
		return p.Workflow
	}
	return p.Workflow + " › " + p.Node
}

// when returns the time of a failure, or the period of several.
func (f Failure) when() string {
	first, last := f.First.Format(minuteLayout), f.Last.Format(minuteLayout)
	switch {
	case f.First.IsZero():
		return "time unknown"
	case first == last:
		return last
	default:
		return first + " to " + last
	}
}

// hiddenNote is empty unless executions that succeeded had the failure.
func (f Failure) hiddenNote() string {
	switch f.Hidden {
	case 0:
		return ""
	case f.Count:
		return "hidden"
	default:
		return display.Comma(f.Hidden) + " hidden"
	}
}
