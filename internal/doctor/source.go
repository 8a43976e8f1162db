package doctor

import (
	"context"
	"log/slog"

	"github.com/n8ntrace/n8ntrace/checkpoint"
	"github.com/n8ntrace/n8ntrace/internal/pipeline"
)

func (e *exam) database(ctx context.Context, state *checkpoint.State, log *slog.Logger) {
	p, err := pipeline.Open(ctx, e.cfg, log)
	if !e.passes("database", err) {
		return
	}
	defer p.Close()
	db := p.Source()
	survey, err := db.Survey(ctx)
	if !e.passes("database", err) {
		return
	}
	e.note("database", Passed, "%s", survey.Description)
	if survey.Limited {
		e.note("privileges", Warned, "%s", survey.Access)
	} else {
		e.note("privileges", Passed, "%s", survey.Access)
	}

	e.conversations(ctx, db)

	backlog, err := p.Backlog(ctx, state)
	if !e.passes("backlog", err) {
		return
	}
	e.oldest, e.tooOld = backlog.OldestStarted, backlog.TooOld
	e.note("backlog", Passed, "%d to ship, %d unfinished", backlog.Executions+backlog.OtherTraces, backlog.Unfinished)
	e.storage(ctx, db, state.Cursor)
}
