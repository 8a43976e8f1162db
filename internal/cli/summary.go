package cli

import (
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/dustin/go-humanize"

	"github.com/n8ntrace/n8ntrace/internal/display"
	"github.com/n8ntrace/n8ntrace/internal/pipeline"
	"github.com/n8ntrace/n8ntrace/internal/prices"
)

func (s *session) printSummary(sum pipeline.Summary) {
	label := "Shipped"
	if sum.DryRun {
		s.line("Dry run: nothing was sent or saved.")
		label = "Would ship"
	}
	s.field(label, "%s, %s, %s in %s", s.shippedCounts(sum), display.Plural(sum.Spans, "span"),
		humanize.Bytes(uint64(sum.Bytes)), time.Duration(sum.Seconds*float64(time.Second)).Round(time.Millisecond))
	if sum.Shipped > 0 {
		s.field("Started", "%s to %s", sum.FirstStarted.Format(time.RFC3339), sum.LastStarted.Format(time.RFC3339))
		s.field("Masked", "%s", display.Plural(sum.Masked, "value"))
	}
	s.printExceptions(sum)
	s.printTokens(sum)
	if sum.DryRun {
		s.field("Langfuse", "would bill %s: one for each trace and each span", display.Plural(sum.LangfuseUnits, "unit"))
	}
}

// shippedCounts names the kinds of which something was shipped, or else all that were looked for.
func (s *session) shippedCounts(sum pipeline.Summary) string {
	var parts []string
	add := func(kind string, n int, noun string) {
		if n > 0 || sum.Shipped == 0 && slices.Contains(s.cfg.Records, kind) {
			parts = append(parts, display.Plural(n, noun))
		}
	}
	add("executions", sum.Shipped-sum.AssistantTraces-sum.AgentTurns, "execution")
	add("assistant", sum.AssistantTraces, "assistant trace")
	add("agents", sum.AgentTurns, "agent turn")
	return strings.Join(parts, ", ")
}

// printExceptions prints a line for each way in which an execution was not shipped whole, if any was.
func (s *session) printExceptions(sum pipeline.Summary) {
	label := "Root-only"
	for _, cause := range slices.Sorted(maps.Keys(sum.RootOnlyCauses)) {
		s.field(label, "%s: %s", display.Comma(sum.RootOnlyCauses[cause]), cause.Explain())
		label = ""
	}
	if sum.Skipped > 0 {
		s.field("Skipped", "%s", counts(sum.SkippedReasons))
	}
	if sum.Confirmed+sum.Resent > 0 {
		s.field("Unanswered", "%s confirmed by the backend, %s sent again", display.Comma(sum.Confirmed), display.Comma(sum.Resent))
	}
	if sum.Owed > 0 {
		s.field("Owed", "%s: unfinished or unacknowledged, and left for the next run", display.Comma(sum.Owed))
	}
	if sum.Pruned > 0 {
		s.field("Pruned", "%s: removed by n8n, and never shipped", display.Comma(sum.Pruned))
	}
	if sum.DeadLettered > 0 {
		s.field("Dead letters", "%s: %s", display.Comma(sum.DeadLettered), s.deadLetterAdvice(sum))
	}
	if sum.MediaAttached > 0 {
		s.field("Media", "%s attached", display.Plural(sum.MediaAttached, "file"))
	}
	if len(sum.MediaFailed) > 0 {
		s.field("Media failed", "%s", counts(sum.MediaFailed))
	}
}

func (s *session) deadLetterAdvice(sum pipeline.Summary) string {
	switch {
	case sum.DryRun:
		return "a real run would set these aside, and the log says why"
	case s.cfg.FromFile != "": // files have no checkpoint to retry from
		return "the log says why"
	default:
		return "the log says why, and n8ntrace retry tries again"
	}
}

func counts[K ~string](byReason map[K]int) string {
	var parts []string
	for _, reason := range slices.Sorted(maps.Keys(byReason)) {
		parts = append(parts, display.Comma(byReason[reason])+" "+strings.ReplaceAll(string(reason), "_", " "))
	}
	return strings.Join(parts, ", ")
}

func (s *session) printTokens(sum pipeline.Summary) {
	all := sum.Tokens
	if all.IsZero() {
		return
	}
	table := display.Table{Rows: [][]string{{"model", "in", "out", "calls", "cost "}}}
	add := func(name string, t prices.Totals) {
		row := []string{name, "", "", "", display.CostInColumn(t, all.CostUSD)}
		if t.Calls > 0 {
			row[1], row[2], row[3] = display.Comma(t.Input), display.Comma(t.Output), display.Comma(t.Calls)
		}
		table.Rows = append(table.Rows, row)
	}
	for _, model := range slices.Sorted(maps.Keys(sum.TokensByModel)) {
		add(model, sum.TokensByModel[model])
	}
	if len(sum.TokensByModel) > 1 {
		add("all", all)
	}
	const widest = 86 // a model's name is worth more than a short line
	label := "Tokens"
	for _, line := range table.Lines(widest) {
		s.field(label, "%s", line)
		label = ""
	}
	s.printCostNotes(all)
	if all.EstimatedCalls+all.UncountedCalls > 0 {
		s.field("Lost counts", "n8ntrace report lists their nodes, and what to change on each.")
	}
}

// printCostNotes says how far the tokens and costs above can be trusted.
func (s *session) printCostNotes(used prices.Totals) {
	for _, note := range display.CostNotes(used, s.cfg != nil && s.cfg.Prices != nil) {
		for _, line := range s.page().Labelled(note.Label, note.Text) {
			s.line("%s", line)
		}
	}
}

// page is the terminal for tables and sentences, which read best in 80 columns.
func (s *session) page() display.Terminal {
	const widest = 80
	drawing := s.drawing()
	return display.Terminal{Width: min(drawing.Width, widest), Color: drawing.Color}
}
