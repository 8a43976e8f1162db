// Package waterfall draws a trace for a terminal: its spans, with a timing waterfall.
package waterfall

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"time"
	"unicode"

	"github.com/n8ntrace/n8ntrace/internal/display"
	"github.com/n8ntrace/n8ntrace/internal/prices"
	"github.com/n8ntrace/n8ntrace/internal/spanmeta"
	"github.com/n8ntrace/n8ntrace/models"
)

// A node is a span and those that are drawn under it. In an execution's trace each step is the child of the one
// before, which no terminal is wide enough for. So steps are listed under the root, and only models and tools are
// indented under their agent.
type node struct {
	*models.Span
	children []*node
	after    string // the step that fed it, if that is not the one above it
}

// A row is a line of the drawing: one span, or the later runs of a node, folded.
type row struct {
	branch, name, kind string
	spans              []*models.Span
	// Right of the bar are a model or a tool, its tokens and cost, and remarks.
	callee, usage, remark string
	// Below the row are its problem, and details such as the executions that it started.
	problem string
	failed  bool
	details []string
}

func problemOf(span *models.Span) string {
	if span.Failure != nil {
		return cmp.Or(span.Failure.Message, span.Failure.Type, "failed")
	}
	return span.Warning
}

// isStep reports whether a span is a step of a workflow, and not a helper of an agent or one of a node's models.
func isStep(span *models.Span) bool {
	return !spanmeta.Has(span, "n8n.agent.parent") && !spanmeta.Has(span, "n8n.node.name")
}

func build(trace *models.Trace) *node {
	root := &node{Span: &trace.Spans[0]}
	byID, previous := map[models.SpanID]*node{root.ID: root}, root
	for i := range trace.Spans[1:] {
		n := &node{Span: &trace.Spans[i+1]}
		parent := cmp.Or(byID[n.ParentID], root)
		byID[n.ID] = n
		if trace.Key == "" && isStep(n.Span) {
			if parent != previous && parent != root {
				n.after = parent.Name
			}
			parent, previous = root, n
		}
		parent.children = append(parent.children, n)
	}
	return root
}

// rows lists a node's children. Of a long list it shows each node's first runs and first failures, and folds the rest.
func (n *node) rows(indent string, unfolded bool) (rows []row) {
	const longList, runsShown, failuresShown, deepest = 20, 2, 5, 40
	var shown []*node
	var names []string
	runs, folded, failures := map[string]int{}, map[string][]*node{}, 0
	for _, child := range n.children {
		runs[child.Name]++
		if problemOf(child.Span) != "" {
			failures++
		}
		if unfolded || len(n.children) <= longList || runs[child.Name] <= runsShown || problemOf(child.Span) != "" && failures <= failuresShown {
			shown = append(shown, child)
			continue
		}
		if folded[child.Name] == nil {
			names = append(names, child.Name)
		}
		folded[child.Name] = append(folded[child.Name], child)
	}

	branch := func(i int) (own, below string) {
		if i == len(shown)+len(names)-1 {
			return indent + "└─ ", indent + "   "
		}
		return indent + "├─ ", indent + "│  "
	}
	for i, child := range shown {
		own, below := branch(i)
		if len(indent) > deepest {
			below = indent
		}
		rows = append(append(rows, child.row(own)), child.rows(below, unfolded)...)
	}
	for i, name := range names {
		own, _ := branch(len(shown) + i)
		rows = append(rows, foldedRow(own, folded[name]))
	}
	return rows
}

func (n *node) row(branch string) row {
	r := row{
		branch: branch, name: n.Name, kind: string(n.Type), spans: []*models.Span{n.Span},
		usage: usageText(prices.Of(n.Span)), problem: problemOf(n.Span), failed: n.Failure != nil, details: details(n.Span),
	}
	if n.Call != nil {
		r.callee = n.Call.Model
	} else if n.Tool != nil && !isSameName(n.Tool.Name, n.Name) { // an MCP node has many tools
		r.callee = n.Tool.Name
	}
	for _, mark := range []string{"pinned", "inherited"} {
		if spanmeta.Has(n.Span, "n8n.node."+mark) {
			r.remark = join(r.remark, mark)
		}
	}
	if n.after != "" {
		r.remark = join(r.remark, "after "+n.after)
	}
	return r
}

// isSameName overlooks the characters that n8n replaces when it names a tool after its node.
func isSameName(tool, node string) bool {
	words := func(name string) []string {
		return strings.FieldsFunc(name, func(r rune) bool { return !unicode.IsLetter(r) && !unicode.IsDigit(r) })
	}
	return slices.EqualFunc(words(tool), words(node), strings.EqualFold)
}

// details names the other executions that a span is tied to, and what happened during it.
func details(span *models.Span) (lines []string) {
	for _, tie := range [...]struct{ key, format string }{
		{"n8n.execution.parent_id", "started by execution %s"},
		{"n8n.execution.retry_of", "a retry of execution %s"},
		{"n8n.node.sub_executions", "ran a sub-workflow: execution %s"},
	} {
		if ids := spanmeta.Text(span, tie.key); ids != "" {
			lines = append(lines, fmt.Sprintf(tie.format, strings.ReplaceAll(strings.Trim(ids, `["]`), `","`, ", ")))
		}
	}
	for _, event := range span.Events {
		lines = append(lines, event.Name)
	}
	return lines
}

func foldedRow(branch string, runs []*node) row {
	r := row{branch: branch, name: fmt.Sprintf("%d more × %s", len(runs), runs[0].Name), kind: string(runs[0].Type)}
	var used prices.Totals
	failures := 0
	for _, run := range runs {
		r.spans, used = append(r.spans, run.Span), used.Plus(run.total())
		if problemOf(run.Span) != "" {
			failures++
		}
	}
	r.usage = usageText(used)
	if failures > 0 {
		r.remark = fmt.Sprintf("%d failed", failures)
	}
	return r
}

func (r row) duration() (total time.Duration) {
	for _, span := range r.spans {
		total += span.End.Sub(span.Start)
	}
	return total
}

// note returns what stands right of the bar. Where that is too wide, the figures are the last to be cut.
func (r row) note(width int) string {
	callee := r.callee
	if r.usage != "" {
		callee = display.Shorten(callee, width-display.Width(r.usage)-1)
	}
	return display.Shorten(join(join(callee, r.usage), r.remark), width)
}

func join(a, b string) string {
	if a == "" || b == "" {
		return a + b
	}
	return a + " " + b
}

func usageText(t prices.Totals) string {
	switch {
	case t.Calls == 0:
		return display.Cost(t, t.CostUSD)
	case t.EstimatedCalls > 0:
		return fmt.Sprintf("~%d→%d %s", t.Input, t.Output, display.Cost(t, t.CostUSD))
	default:
		return fmt.Sprintf("%d→%d %s", t.Input, t.Output, display.Cost(t, t.CostUSD))
	}
}

func (n *node) total() prices.Totals {
	total := prices.Of(n.Span)
	for _, child := range n.children {
		total = total.Plus(child.total())
	}
	return total
}
