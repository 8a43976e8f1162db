// Package waterfall draws a trace for a terminal: its spans, with a timing waterfall.
package waterfall

import (
	"cmp"
	"fmt"
	"time"

	"github.com/n8ntrace/n8ntrace/internal/otlpread"
)

// A node is a span and those that are drawn under it. In a trace each step of a workflow is the child of the one
// before, which no terminal is wide enough for. So steps are listed under the root, and only models and tools are
// indented under their agent.
type node struct {
	*otlpread.Span
	children []*node
	after    string // the step that fed it, if that is not the one above it
}

// A row is a line of the drawing: one span, or the later runs of a node, folded.
type row struct {
	branch, name, kind string
	spans              []*otlpread.Span
	note, problem      string
	failed             bool
}

func metadata(span *otlpread.Span, key string) any {
	return cmp.Or(span.Attributes["langfuse.observation.metadata."+key], span.Attributes[key])
}

func kindOf(span *otlpread.Span) string {
	return span.Attributes.Text("langfuse.observation.type", "n8n.span.type")
}

func problemOf(span *otlpread.Span) string {
	return cmp.Or(span.Attributes.Text("langfuse.observation.status_message", "n8n.span.warning"), span.Error)
}

func build(spans []otlpread.Span) *node {
	root := &node{Span: &spans[0]}
	byID, previous := map[string]*node{root.ID: root}, root
	for i := range spans[1:] {
		n := &node{Span: &spans[i+1]}
		parent := cmp.Or(byID[n.ParentID], root)
		if byID[n.ID] = n; metadata(n.Span, "n8n.agent.parent") == nil {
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
	r := row{branch: branch, name: n.Name, kind: kindOf(n.Span), spans: []*otlpread.Span{n.Span}, problem: problemOf(n.Span), failed: n.Failed}
	r.note = join(n.Attributes.Text("gen_ai.request.model"), n.own().String())
	for _, mark := range []string{"pinned", "inherited"} {
		if metadata(n.Span, "n8n.node."+mark) != nil {
			r.note = join(r.note, mark)
		}
	}
	if n.after != "" {
		r.note = join(r.note, "after "+n.after)
	}
	return r
}

func foldedRow(branch string, runs []*node) row {
	r := row{branch: branch, name: fmt.Sprintf("%d more × %s", len(runs), runs[0].Name), kind: kindOf(runs[0].Span)}
	var used tokens
	failures := 0
	for _, run := range runs {
		r.spans, used = append(r.spans, run.Span), used.plus(run.total())
		if problemOf(run.Span) != "" {
			failures++
		}
	}
	if r.note = used.String(); failures > 0 {
		r.note = join(r.note, fmt.Sprintf("%d failed", failures))
	}
	return r
}

func (r row) duration() (total time.Duration) {
	for _, span := range r.spans {
		total += span.End.Sub(span.Start)
	}
	return total
}

func join(a, b string) string {
	if a == "" || b == "" {
		return a + b
	}
	return a + " " + b
}

type tokens struct {
	in, out   int64
	estimated bool
}

func (t tokens) plus(u tokens) tokens {
	return tokens{t.in + u.in, t.out + u.out, t.estimated || u.estimated}
}

func (t tokens) String() string {
	switch {
	case t.in+t.out == 0:
		return ""
	case t.estimated:
		return fmt.Sprintf("~%d→%d", t.in, t.out)
	default:
		return fmt.Sprintf("%d→%d", t.in, t.out)
	}
}

func (n *node) own() tokens {
	a := n.Attributes
	return tokens{a.Int("gen_ai.usage.input_tokens"), a.Int("gen_ai.usage.output_tokens"), metadata(n.Span, "n8n.usage.estimated") != nil}
}

func (n *node) total() tokens {
	total := n.own()
	for _, child := range n.children {
		total = total.plus(child.total())
	}
	return total
}
