package report

import (
	"cmp"
	"slices"

	"github.com/n8ntrace/n8ntrace/internal/spanmeta"
	"github.com/n8ntrace/n8ntrace/models"
)

type failures struct{ bounded[Failure] }

// problemOf returns the message of a step that failed, whether or not its workflow went on.
func problemOf(span *models.Span) string {
	switch {
	case span.Failure == nil && span.Warning == "", didNotRun(span):
		return ""
	case span.Failure != nil:
		return cmp.Or(span.Failure.Message, span.Failure.Type, "It failed without a message")
	default:
		return span.Warning
	}
}

// add counts the steps that failed, and reports whether there were any.
func (fs *failures) add(e *execution) (found bool) {
	type spanProblem struct {
		span    models.SpanID
		message string
	}
	var ofChildren map[spanProblem]bool
	root, explained := &e.Spans[0], false
	for i := len(e.Spans) - 1; i > 0; i-- { // children first
		span := &e.Spans[i]
		message := problemOf(span)
		if message == "" {
			continue
		}
		f := fs.count(e, span, nodeOf(span), message)
		if ofChildren[spanProblem{span.ID, message}] {
			f.passedOn++
		}
		if !found {
			found, ofChildren = true, map[spanProblem]bool{}
		}
		// In a workflow, a child that is no model or tool is the next step, and its failure ends the execution.
		isStep := e.Key == "" && !spanmeta.Has(span, "n8n.agent.parent")
		if !isStep {
			ofChildren[spanProblem{span.ParentID, message}] = true
		}
		explained = explained || message == problemOf(root) || isStep && span.Failure != nil
	}
	if e.failed && !explained { // a crash or a timeout may be no step's failure
		fs.count(e, root, "", problemOf(root))
	}
	return found
}

func (fs *failures) count(e *execution, span *models.Span, node, message string) *Failure {
	message = oneLine(message)
	evened := cut(evenOut(message))
	f, isNew := fs.get(groupKey{e.workflowKey, node, evened})
	message = cut(message)
	if isNew {
		f.Place, f.Message = e.place(node), keep(message)
	} else if f.Message != message && f.Message != evened { // a message is shown as it is while all are the same
		f.Message = keep(evened)
	}
	e.nameWorkflow(&f.Workflow)
	f.Count++
	if e.succeeded() {
		f.Hidden++
	}
	if isNew || !span.Start.Before(f.Last) {
		f.SampleID = keep(e.id())
	}
	if span.Start.Unix() > 0 {
		widen(&f.First, &f.Last, span.Start.UTC())
	}
	return f
}

// list has the most frequent first, then the latest.
func (fs *failures) list() []Failure {
	list := make([]Failure, 0, len(fs.values)+1)
	for _, f := range fs.values {
		list = append(list, *f)
	}
	slices.SortStableFunc(list, func(a, b Failure) int { return cmp.Or(cmp.Compare(b.Count, a.Count), b.Last.Compare(a.Last)) })
	if fs.other != nil {
		other := *fs.other
		other.Place, other.Message, other.passedOn = Place{Workflow: otherName}, otherName, 0
		list = append(list, other)
	}
	return list
}

// causes leaves out the agents and chains that only passed on the failure of their model or tool.
func (r *Report) causes() []Failure {
	return slices.DeleteFunc(slices.Clone(r.Failures), func(f Failure) bool { return f.passedOn == f.Count })
}
