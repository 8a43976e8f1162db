package report

import (
	"cmp"
	"slices"

	"github.com/n8ntrace/n8ntrace/internal/prices"
	"github.com/n8ntrace/n8ntrace/internal/spanmeta"
	"github.com/n8ntrace/n8ntrace/internal/tokens"
	"github.com/n8ntrace/n8ntrace/models"
)

type lostCounts struct{ bounded[LostCount] }

func (ls *lostCounts) add(e *execution) {
	for i := range e.Spans {
		span := &e.Spans[i]
		reason, remedy := lossOf(e, span)
		if reason == "" {
			continue
		}
		node := nodeOf(span)
		lost, isNew := ls.get(groupKey{e.workflowKey, node, reason})
		if isNew {
			lost.Place, lost.Reason, lost.Remedy = e.place(node), reason, remedy
		}
		e.nameWorkflow(&lost.Workflow)
		lost.Calls++
	}
}

// lossOf says why n8n did not keep the counts of a span's call, if it did not.
func lossOf(e *execution, span *models.Span) (reason, remedy string) {
	if span.Call == nil {
		return "", ""
	}
	if loss := tokens.Loss(spanmeta.Text(span, tokens.LostKey)); loss != "" {
		return string(loss), loss.Remedy()
	}
	if used := prices.Of(span); e.Key != "" && used.EstimatedCalls+used.UncountedCalls > 0 {
		return "conversation", "n8n has no option that keeps them for its assistant and its agents."
	}
	return "", ""
}

// list has the most calls first.
func (ls *lostCounts) list() []LostCount {
	list := make([]LostCount, 0, len(ls.values)+1)
	for _, lost := range ls.values {
		list = append(list, *lost)
	}
	slices.SortStableFunc(list, func(a, b LostCount) int { return cmp.Compare(b.Calls, a.Calls) })
	if ls.other != nil {
		list = append(list, LostCount{Place: Place{Workflow: otherName}, Calls: ls.other.Calls, Reason: otherName, Remedy: "Report on fewer workflows to see these."})
	}
	return list
}

// A remedy is the nodes on which the same option is to be changed.
type remedy struct {
	Text  string
	Calls int
	Nodes []LostCount
	More  int // nodes that are not listed
}

// remedies has the one that wins back most calls first, each with at most so many nodes.
func (r *Report) remedies(most int) (remedies []remedy) {
	for _, lost := range r.LostCounts {
		i := slices.IndexFunc(remedies, func(known remedy) bool { return known.Text == lost.Remedy })
		if i < 0 {
			i, remedies = len(remedies), append(remedies, remedy{Text: lost.Remedy})
		}
		remedies[i].Calls += lost.Calls
		if len(remedies[i].Nodes) < most {
			remedies[i].Nodes = append(remedies[i].Nodes, lost)
		} else {
			remedies[i].More++
		}
	}
	slices.SortStableFunc(remedies, func(a, b remedy) int { return cmp.Compare(b.Calls, a.Calls) })
	return remedies
}
