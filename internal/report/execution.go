package report

import (
	"cmp"
	"strconv"
	"strings"
	"time"

	"github.com/n8ntrace/n8ntrace/internal/prices"
	"github.com/n8ntrace/n8ntrace/internal/spanmeta"
	"github.com/n8ntrace/n8ntrace/models"
)

// An execution is a trace of any kind, with what every section asks of it.
type execution struct {
	*models.Trace
	serial       int // counts from 1
	workflowKey  string
	workflowName string
	start        time.Time // zero when it is not known
	duration     time.Duration
	used         prices.Totals
	failed       bool
	hasProblem   bool // a step failed, whether or not the execution did
}

// workflowOf lets the assistant, or an agent, stand where a workflow would.
func workflowOf(trace *models.Trace) (key, name string) {
	switch kind, _, _ := strings.Cut(trace.Key, ":"); kind {
	case "assistant":
		return kind, "n8n Assistant"
	case "agent":
		return kind + ":" + cmp.Or(spanmeta.Text(&trace.Spans[0], "agent_id"), trace.Name), trace.Name
	default:
		return cmp.Or(trace.WorkflowID, trace.Name), trace.Name
	}
}

// id returns what inspect takes.
func (e *execution) id() string {
	if runID, ok := strings.CutPrefix(e.Key, "assistant:"); ok {
		return runID[:max(strings.LastIndexByte(runID, ':'), 0)]
	}
	if turnID, ok := strings.CutPrefix(e.Key, "agent:"); ok {
		return turnID
	}
	return strconv.FormatInt(e.ExecutionID, 10)
}

func (e *execution) hidesFailure() bool { return e.hasProblem && e.succeeded() }

// succeeded is false for an execution that was canceled, too.
func (e *execution) succeeded() bool { return !e.failed && !strings.HasPrefix(e.Status, "cancel") }

func (e *execution) place(node string) Place {
	return Place{WorkflowID: keep(e.workflowKey), Workflow: keep(e.workflowName), Node: keep(node)}
}

// nameWorkflow keeps a workflow's latest name. An execution whose data is gone has only the id in its place.
func (e *execution) nameWorkflow(kept *string) {
	if *kept == "" || e.workflowName != e.WorkflowID && *kept != shorten(e.workflowName) {
		*kept = keep(e.workflowName)
	}
}

// nodeOf returns the node that a span belongs to. A node that called several models has a span for each.
func nodeOf(span *models.Span) string { return cmp.Or(spanmeta.Text(span, "n8n.node.name"), span.Name) }

// didNotRun reports whether a span's result was pinned, or taken over from an earlier execution.
func didNotRun(span *models.Span) bool {
	return spanmeta.Has(span, "n8n.node.pinned") || spanmeta.Has(span, "n8n.node.inherited")
}
