package mapper

import (
	"strconv"

	"github.com/n8ntrace/n8ntrace/internal/traceid"
	"github.com/n8ntrace/n8ntrace/models"
)

// ids are those of one execution's trace and spans.
type ids struct {
	instance  traceid.Instance
	execution string
	trace     models.TraceID
	root      models.SpanID
	runs      []models.SpanID
}

func newIDs(exec *models.Execution, opts *Options) *ids {
	i := &ids{instance: traceid.Instance(opts.Instance), execution: strconv.FormatInt(exec.Record.ID, 10)}
	i.trace, i.root = i.instance.Execution(exec.Record.ID), i.instance.Root(i.execution)
	i.runs = make([]models.SpanID, len(exec.Runs))
	for at := range exec.Runs {
		i.runs[at] = i.instance.Span(i.execution, runSeed(&exec.Runs[at]))
	}
	return i
}

func runSeed(r *models.NodeRun) string { return r.Node + ":" + strconv.Itoa(r.Index) }
