package report

import (
	"encoding/csv"
	"fmt"
	"io"
	"strconv"
	"strings"
	"unicode"

	"github.com/n8ntrace/n8ntrace/internal/safetext"
)

// WriteCSV writes the rows, under the names that they have in JSON.
func (r *Report) WriteCSV(w io.Writer) error {
	records := [][]string{{
		"key", "name", "executions", "failed", "calls", "input", "output", "cost_usd", "estimated_calls", "unpriced_calls",
		"p50_ms", "p95_ms", "uncounted_calls", "hidden_failures",
	}}
	if r.By == ByNode {
		records[0] = append(records[0], "workflow")
	}
	for _, row := range r.Rows {
		record := []string{
			textCell(row.Key), textCell(row.Name), fmt.Sprint(row.Executions), fmt.Sprint(row.Failed), fmt.Sprint(row.Calls),
			fmt.Sprint(row.Input), fmt.Sprint(row.Output), strconv.FormatFloat(row.CostUSD, 'f', -1, 64),
			fmt.Sprint(row.EstimatedCalls), fmt.Sprint(row.UnpricedCalls), fmt.Sprint(row.MedianMillis), fmt.Sprint(row.P95Millis),
			fmt.Sprint(row.UncountedCalls), fmt.Sprint(row.HiddenFailures),
		}
		if r.By == ByNode {
			record = append(record, textCell(row.Workflow))
		}
		records = append(records, record)
	}
	return csv.NewWriter(w).WriteAll(records)
}

// textCell keeps a spreadsheet from taking text for a formula. Where lists are written with semicolons, a spreadsheet
// starts a new cell at each.
func textCell(text string) string {
	parts := strings.Split(safetext.Printable(text), ";")
	for i, part := range parts {
		start := strings.TrimLeftFunc(part, func(r rune) bool { return unicode.IsSpace(r) || r == '"' })
		if strings.IndexAny(start, "=+-@＝＋－＠") == 0 {
			parts[i] = "'" + part
		}
	}
	return strings.Join(parts, ";")
}
