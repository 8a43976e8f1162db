package pipeline

import (
	"cmp"

	"github.com/n8ntrace/n8ntrace/internal/jsondoc"
	"github.com/n8ntrace/n8ntrace/internal/progress"
	"github.com/n8ntrace/n8ntrace/internal/selection"
	"github.com/n8ntrace/n8ntrace/internal/source"
	"github.com/n8ntrace/n8ntrace/internal/source/files"
	"github.com/n8ntrace/n8ntrace/parser"
)

func (p *Pipeline) executions() (*kind, error) {
	return &kind{Scanner: p.executionScanner(), convert: p.convertExecution}, nil
}

func (p *Pipeline) executionScanner() *progress.Executions {
	return &progress.Executions{Options: p.scanOptions(), Source: p.source, Bundles: p.bundles}
}

func (p *Pipeline) executionsIn(exported *files.Files) *kind {
	return &kind{Scanner: &progress.Files{Options: p.scanOptions(), Name: p.cfg.FromFile, Rows: exported.Rows}, convert: p.convertExecution}
}

func (p *Pipeline) convertExecution(item *Item) {
	row := item.Record.(*source.Row)
	if row.Changed {
		item.Action, item.Reason = progress.Wait, progress.Unfinished
		return
	}
	if row.Err != nil {
		item.fail(progress.PhaseRead, row.Err)
		return
	}
	exec := parser.Parse(row.Record)
	item.problem, item.phase, item.RootOnly = cmp.Or(exec.DataError, exec.WorkflowError), progress.PhaseParse, row.Cause
	if row.Cause != "" {
		item.phase = progress.PhaseRead
	}
	if exec.DataError != nil && len(exec.Runs) == 0 {
		item.RootOnly = cmp.Or(row.Cause, source.Unreadable)
	}
	item.Trace = p.Mapper.Map(exec)
	jsondoc.Release(exec.Workflow)
	jsondoc.Release(exec.Data)
}

// filterExecution applies the filters that need more than a header. Runs that could not be read may have been AI runs.
func filterExecution(item *Item, filters *selection.Selection) {
	row, isExecution := item.Record.(*source.Row)
	switch {
	case !isExecution:
	case filters.RequireMetadata && !row.HasMetadata:
		item.skip(progress.Filtered)
	case filters.RequireAI && !item.Trace.AI && item.RootOnly == "":
		item.skip(progress.NoAI)
	}
}
