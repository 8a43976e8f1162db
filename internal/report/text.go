package report

import (
	"fmt"
	"math"
	"strings"

	"github.com/n8ntrace/n8ntrace/internal/display"
)

// Text returns the report for a terminal.
func (r *Report) Text(terminal display.Terminal) string {
	t := &textWriter{Terminal: terminal}
	t.writeTotals(r)
	for _, note := range r.notes() {
		t.field(note.Label, note.Text)
	}
	if r.Total.Executions > 0 {
		t.writeRows(r)
		t.writeFailures(r.causes(), r.limit(mostFailures))
		t.writeRemedies(r.remedies(r.limit(mostNodes)))
	}
	return t.out.String()
}

type textWriter struct {
	display.Terminal
	out strings.Builder
}

func (t *textWriter) line(style display.Style, text string) {
	t.out.WriteString(t.Paint(style, strings.TrimRight(display.Shorten(text, t.Width), " ")) + "\n")
}

func (t *textWriter) paragraph(style display.Style, text string) {
	for _, line := range display.Wrap(text, t.Width) {
		t.line(style, line)
	}
}

func (t *textWriter) heading(text string) {
	t.line(display.Plain, "")
	t.line(display.Bold, text)
}

func (t *textWriter) field(label, text string) {
	for _, line := range t.Labelled(label, text) {
		t.line(display.Plain, line)
	}
}

func (t *textWriter) writeTotals(r *Report) {
	total := r.Total
	t.field("Selection", r.opts.Selection)
	if total.Executions == 0 {
		t.field("Executions", "none: the selection has no finished execution to show")
		return
	}
	t.field("Started", r.period())
	t.field("Executions", fmt.Sprintf("%s; median %s, 95th percentile %s", display.Comma(total.Executions), millis(total.MedianMillis), millis(total.P95Millis)))
	failed := fmt.Sprintf("%s (%s)", display.Comma(total.Failed), display.Percent(total.Failed, total.Executions))
	if total.HiddenFailures > 0 {
		failed += fmt.Sprintf("; %s more succeeded, and hid a failure", display.Comma(total.HiddenFailures))
	}
	t.field("Failed", failed)
	t.field("Model calls", fmt.Sprintf("%s, with %s tokens in and %s out", display.Comma(total.Calls), display.Comma(total.Input), display.Comma(total.Output)))
	t.field("Cost", display.Cost(total.Totals, total.CostUSD))
}

func (t *textWriter) writeRows(r *Report) {
	rows := r.shownRows()
	t.heading("By " + r.By.noun())
	if len(rows) == 0 {
		t.line(display.Plain, "There is none.")
		return
	}

	table := display.Table{Rows: [][]string{{"", "execs", "failed", "median", "p95", "calls", "tokens", "cost "}}, GiveUp: []int{4, 3, 5, 2, 6}}
	figures := cellsOf(rows)
	for i, c := range figures {
		table.Rows = append(table.Rows, []string{rows[i].Name, c.Executions, c.Failed, c.Median, c.P95, c.Calls, c.Tokens, c.Cost})
	}
	const leastBar, mostBar = 7, 20
	lines := table.Lines(t.Width - leastBar)
	t.line(display.Dim, lines[0])
	for i, line := range lines[1:] {
		filled := bar(figures[i].Bar, min(t.Width-display.Width(line)-1, mostBar))
		t.out.WriteString(strings.TrimRight(line+" "+t.Paint(display.Blue, filled), " ") + "\n")
		if rows[i].Workflow != "" {
			t.line(display.Dim, "  in "+rows[i].Workflow)
		}
	}
	if len(rows) < len(r.Rows) {
		t.line(display.Dim, "--all shows every row.")
	}
}

// bar fills a share of so many cells, in eighths. Whatever is above nothing shows.
func bar(share float64, width int) string {
	eighths := max(0, int(math.Ceil(share*float64(8*width))))
	return strings.Repeat("█", eighths/8) + [...]string{"", "▏", "▎", "▍", "▌", "▋", "▊", "▉"}[eighths%8]
}

func (t *textWriter) writeFailures(failures []Failure, most int) {
	if len(failures) == 0 {
		return
	}
	t.heading("Failures")
	listed := failures[:min(len(failures), most)]
	countWidth, anyHidden := 0, false
	for _, f := range listed {
		countWidth, anyHidden = max(countWidth, len(display.Comma(f.Count))), anyHidden || f.Hidden > 0
	}
	indent := strings.Repeat(" ", countWidth+len("x "))
	for _, f := range listed {
		hidden := ""
		if f.Hidden > 0 {
			hidden = " (" + f.hiddenNote() + ")"
		}
		t.line(display.Plain, fmt.Sprintf("%*s× %s%s", countWidth, display.Comma(f.Count), display.Shorten(f.label(), t.Width-len(indent+hidden)), hidden))
		color := display.Red
		if f.Hidden == f.Count {
			color = display.Yellow
		}
		for _, line := range display.Wrap(f.Message, t.Width-len(indent)) {
			t.line(color, indent+line)
		}
		if last := "n8ntrace inspect " + f.SampleID; len(indent+f.when()+"; "+last) <= t.Width {
			t.line(display.Dim, indent+f.when()+"; "+last)
		} else {
			t.line(display.Dim, indent+f.when())
			t.line(display.Dim, indent+last)
		}
	}
	if more := len(failures) - len(listed); more > 0 {
		t.paragraph(display.Dim, fmt.Sprintf("--all shows %s more.", display.Comma(more)))
	}
	if anyHidden {
		t.paragraph(display.Dim, "A hidden failure was in an execution that n8n shows as a success.")
	}
}

func (t *textWriter) writeRemedies(remedies []remedy) {
	if len(remedies) == 0 {
		return
	}
	t.heading("Lost counts")
	t.paragraph(display.Dim, "n8n does not keep the true token counts of these calls.")
	countWidth := len(display.Comma(remedies[0].Calls)) + 2
	for _, remedy := range remedies {
		t.paragraph(display.Plain, remedy.Text)
		for _, lost := range remedy.Nodes {
			t.line(display.Plain, fmt.Sprintf("%*s× %s", countWidth, display.Comma(lost.Calls), lost.label()))
		}
		if remedy.More > 0 {
			t.line(display.Dim, fmt.Sprintf("%*s  --all shows %s more.", countWidth, "", display.Comma(remedy.More)))
		}
	}
}
