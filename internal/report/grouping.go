package report

import (
	"cmp"
	"errors"
	"slices"
	"strings"
	"time"

	"github.com/n8ntrace/n8ntrace/internal/prices"
	"github.com/n8ntrace/n8ntrace/models"
)

// Grouping says what the rows of a report are: one of the constants, or "metadata." and a key.
type Grouping string

// The groupings.
const (
	ByWorkflow Grouping = "workflow"
	ByModel    Grouping = "model"
	ByNode     Grouping = "node"
	ByDay      Grouping = "day"
	ByMonth    Grouping = "month"
	BySession  Grouping = "session"
	ByUser     Grouping = "user"

	byMetadata = "metadata."
)

// ParseGrouping reads the value of --by.
func ParseGrouping(text string) (Grouping, error) {
	text = strings.TrimSpace(text)
	if key, ok := strings.CutPrefix(text, byMetadata); ok && key != "" {
		return Grouping(text), nil
	}
	if by := Grouping(strings.ToLower(text)); slices.Contains([]Grouping{ByWorkflow, ByModel, ByNode, ByDay, ByMonth, BySession, ByUser}, by) {
		return by, nil
	}
	return "", errors.New("write one of workflow, model, node, day, month, session, user, or metadata.KEY, as in metadata.customer")
}

// noun returns what one row is, such as "workflow", or "customer" for metadata.customer.
func (by Grouping) noun() string { return strings.TrimPrefix(string(by), byMetadata) }

func (by Grouping) isDate() bool { return by == ByDay || by == ByMonth }

// splitsExecutions reports whether an execution can be in several rows.
func (by Grouping) splitsExecutions() bool { return by == ByModel || by == ByNode }

// keyOf returns the group of a whole execution.
func (by Grouping) keyOf(e *execution) string {
	switch {
	case by == ByWorkflow:
		return e.workflowKey
	case by == BySession:
		return e.SessionID
	case by == ByUser:
		return e.UserID
	case by.isDate() && e.start.IsZero():
		return ""
	case by == ByDay:
		return e.start.Format(time.DateOnly)
	case by == ByMonth:
		return e.start.Format("2006-01")
	}
	for _, attribute := range e.Custom {
		if attribute.Key == by.noun() {
			return attribute.Text
		}
	}
	return ""
}

// groups are the rows of one grouping, while they are added up.
type groups struct{ bounded[group] }

func (gs *groups) add(by Grouping, e *execution) {
	if !by.splitsExecutions() {
		key := by.keyOf(e)
		g, isNew := gs.get(groupKey{key})
		if isNew {
			g.Key = keep(key)
			g.Name = cmp.Or(g.Key, "(no "+by.noun()+")")
		}
		if by == ByWorkflow {
			e.nameWorkflow(&g.Name)
		}
		g.addExecution(e)
		return
	}
	for i := range e.Spans {
		span := &e.Spans[i]
		if by == ByModel {
			gs.addCall(e, span)
		} else if i > 0 || span.Call != nil {
			gs.addRun(e, span)
		}
	}
}

func (gs *groups) addCall(e *execution, span *models.Span) {
	used := prices.Of(span)
	if span.Call == nil || used.IsZero() && didNotRun(span) {
		return
	}
	model := prices.ModelOf(span.Call)
	g, isNew := gs.get(groupKey{model})
	if isNew {
		g.Key = keep(model)
		g.Name = g.Key
	}
	g.addPart(e, span, used)
	g.addDuration(span.End.Sub(span.Start))
}

func (gs *groups) addRun(e *execution, span *models.Span) {
	used := prices.Of(span)
	if used.IsZero() && didNotRun(span) {
		return
	}
	node := nodeOf(span)
	g, isNew := gs.get(groupKey{e.workflowKey, node})
	if isNew {
		g.Key, g.Name = keep(e.workflowKey+"/"+node), keep(node)
	}
	e.nameWorkflow(&g.Workflow)
	g.addPart(e, span, used)
	if node == span.Name { // or else the node's own span has the time
		g.addDuration(span.End.Sub(span.Start))
	}
}

// rows lists the dearest first, or else the earliest. What had no room is last.
func (gs *groups) rows(by Grouping) []Row {
	rows := make([]Row, 0, len(gs.values)+1)
	for _, g := range gs.values {
		rows = append(rows, g.row())
	}
	slices.SortFunc(rows, func(a, b Row) int {
		if by.isDate() {
			return cmp.Compare(a.Key, b.Key)
		}
		return cmp.Or(cmp.Compare(b.CostUSD, a.CostUSD), cmp.Compare(b.Total, a.Total), cmp.Compare(b.Executions, a.Executions),
			cmp.Compare(a.Name, b.Name), cmp.Compare(a.Key, b.Key))
	})
	if gs.other != nil {
		rows = append(rows, Row{Key: otherName, Name: otherName, Figures: gs.other.row().Figures})
	}
	return rows
}
