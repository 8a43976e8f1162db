package report

import (
	_ "embed"
	"fmt"
	"html/template"
	"io"
	"strings"
	"time"

	"github.com/n8ntrace/n8ntrace/internal/display"
	"github.com/n8ntrace/n8ntrace/internal/prices"
	"github.com/n8ntrace/n8ntrace/internal/safetext"
)

var (
	//go:embed page.html
	pageTemplate string
	//go:embed page.css
	pageStyle template.CSS
)

type page struct {
	Style             template.CSS
	Period, Selection string
	Tiles             []tile
	Caution           string
	Costs, Failed     *chart
	Tables            []table
	Failures          []pageFailure
	MoreFailures      int
	Remedies          []remedy
	Notes             []display.Note
}

type tile struct {
	Label, Value string
	Details      []string
}

type table struct {
	Title, Noun, Caption string
	Rows                 []tableRow
}

type tableRow struct {
	cells
	Name, Workflow string
	IsSum          bool
	LeavesOut      bool // the cost's +, which stands apart so that amounts line up
}

type pageFailure struct {
	Failure
	When, HiddenNote string
}

// WriteHTML writes one page that needs no other file. The report must have been built with Options.Page.
func (r *Report) WriteHTML(w io.Writer) error {
	t, err := template.New("page").Funcs(template.FuncMap{
		"text": safetext.Printable, "comma": display.Comma[int], "plural": display.Plural,
		"round":   func(x float64) string { return fmt.Sprintf("%.3f", x) },
		"percent": func(share float64) string { return fmt.Sprintf("%.1f%%", 100*share) },
	}).Parse(pageTemplate)
	if err != nil {
		return err
	}
	return t.Execute(w, r.page())
}

func (r *Report) page() page {
	p := page{Style: pageStyle, Period: longPeriod(r.FirstStarted, r.LastStarted), Selection: r.opts.Selection, Notes: r.notes()}
	if r.Total.Executions == 0 {
		return p
	}
	p.Tiles, p.Costs, p.Failed = r.tiles(), r.costChart(), r.failureChart()
	p.Caution, p.Remedies = r.caution(), r.remedies(r.limit(mostNodes))

	if r.By != ByWorkflow && r.By != ByModel {
		p.Tables = append(p.Tables, newTable("By "+r.By.noun(), r.By, r.shownRows()))
	}
	title := "Dearest workflows"
	if r.Total.CostUSD == 0 {
		title = "Workflows"
	}
	const top = 10
	p.Tables = append(p.Tables,
		newTable(title, ByWorkflow, shown(r.workflows, ByWorkflow, r.limit(top))),
		newTable("Models", ByModel, shown(r.models, ByModel, r.limit(top))))

	causes := r.causes()
	for _, f := range causes[:min(len(causes), r.limit(mostFailures))] {
		p.Failures = append(p.Failures, pageFailure{f, f.when(), f.hiddenNote()})
	}
	p.MoreFailures = len(causes) - len(p.Failures)
	return p
}

func (r *Report) tiles() []tile {
	total := r.Total
	failed := tile{"Failed", display.Comma(total.Failed), []string{display.Percent(total.Failed, total.Executions) + " of executions"}}
	if total.HiddenFailures > 0 {
		failed.Details = append(failed.Details, display.Comma(total.HiddenFailures)+" more hid a failure")
	}
	return []tile{
		costTile(total.Totals),
		{"Model calls", display.Comma(total.Calls), []string{display.Compact(total.Input) + " tokens in", display.Compact(total.Output) + " tokens out"}},
		{"Executions", display.Comma(total.Executions), []string{"Half within " + millis(total.MedianMillis), "95% within " + millis(total.P95Millis)}},
		failed,
	}
}

func costTile(used prices.Totals) tile {
	if used.IsZero() {
		return tile{"Model cost", "None", []string{"No model was called"}}
	}
	t := tile{Label: "Model cost, USD", Value: display.Cost(used, used.CostUSD)}
	if used.EstimatedCalls > 0 {
		t.Details = append(t.Details, display.Percent(used.EstimatedCalls, used.Calls)+" of calls estimated")
	}
	if used.UnpricedCalls > 0 {
		t.Details = append(t.Details, display.Percent(used.UnpricedCalls, used.Calls)+" of calls unpriced")
	}
	if used.UncountedCalls > 0 {
		t.Details = append(t.Details, display.Plural(used.UncountedCalls, "call")+" uncounted")
	}
	return t
}

// caution is what a reader who stops at the totals must know of them.
func (r *Report) caution() string {
	var parts []string
	if r.Total.CostUSD > r.Total.StatedUSD {
		parts = append(parts, "Costs are computed from tokens and prices, and are not a bill.")
	}
	if r.Total.EstimatedUSD > 0 {
		parts = append(parts, "~ marks estimated tokens.")
	}
	if r.Total.UnpricedCalls+r.Total.UncountedCalls > 0 {
		parts = append(parts, "+ marks a cost that leaves out calls without a price or a count.")
	}
	return strings.Join(parts, " ")
}

func newTable(title string, by Grouping, rows []Row) table {
	t := table{Title: title, Noun: by.noun()}
	if by.splitsExecutions() {
		t.Caption = "Failures and durations are those of the " + by.noun() + " itself."
	}
	for i, c := range cellsOf(rows) {
		var leavesOut bool
		c.Cost, leavesOut = strings.CutSuffix(strings.TrimSpace(c.Cost), "+")
		t.Rows = append(t.Rows, tableRow{c, rows[i].Name, rows[i].Workflow, rows[i].isSum, leavesOut})
	}
	return t
}

func longPeriod(first, last time.Time) string {
	const layout = "2 January 2006"
	switch {
	case first.IsZero():
		return ""
	case first.Format(layout) == last.Format(layout):
		return fmt.Sprintf("%s, %s to %s UTC", first.Format(layout), first.Format("15:04"), last.Format("15:04"))
	default:
		return first.Format(layout) + " to " + last.Format(layout)
	}
}
