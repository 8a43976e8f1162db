package mapper

import (
	"strconv"
	"strings"

	"github.com/google/uuid"

	"github.com/n8ntrace/n8ntrace/internal/traceid"
	"github.com/n8ntrace/n8ntrace/models"
)

// ids are those of one execution's trace and spans.
type ids struct {
	instance  traceid.Instance
	execution string
	trace     models.TraceID
	shared    bool // the trace id is the workflow's choice
	root      models.SpanID
	runs      []models.SpanID
}

func newIDs(exec *models.Execution, opts *Options) *ids {
	i := &ids{instance: traceid.Instance(opts.Instance), execution: strconv.FormatInt(exec.Record.ID, 10)}
	i.trace, i.root = i.instance.Execution(exec.Record.ID), i.instance.Root(i.execution)
	if opts.TraceIDKey != "" {
		if id, ok := parseTraceID(exec.Record.Metadata[opts.TraceIDKey]); ok {
			i.trace, i.shared = id, true
		}
	}
	i.runs = make([]models.SpanID, len(exec.Runs))
	for at := range exec.Runs {
		i.runs[at] = i.instance.Span(i.execution, runSeed(&exec.Runs[at]))
	}
	return i
}

// parseTraceID reads 32 hex digits, or a UUID.
func parseTraceID(text string) (id models.TraceID, ok bool) {
	parsed, err := uuid.Parse(strings.TrimSpace(text))
	return models.TraceID(parsed), err == nil && parsed != uuid.Nil
}

// ofModel returns the id of the span for one of several models that a run called.
func (i *ids) ofModel(r *run, model string) models.SpanID {
	return i.instance.Span(i.execution, runSeed(r.NodeRun)+":"+model)
}

func runSeed(r *models.NodeRun) string { return r.Node + ":" + strconv.Itoa(r.Index) }
