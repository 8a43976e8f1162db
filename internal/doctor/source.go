package doctor

import (
	"context"
	"log/slog"

	"github.com/n8ntrace/n8ntrace/checkpoint"
	"github.com/n8ntrace/n8ntrace/internal/pipeline"
)

func (c *checker) database(ctx context.Context, state *checkpoint.State, log *slog.Logger) {
	p, err := pipeline.Open(ctx, c.cfg, log)
	if !c.passes("database", err) {
		return
	}
	defer p.Close()
	db := p.Source()
	survey, err := db.Survey(ctx)
	if !c.passes("database", err) {
		return
	}
	c.note("database", Passed, "%s", survey.Description)
	if survey.Limited {
		c.note("privileges", Warned, "%s", survey.Access)
	} else {
		c.note("privileges", Passed, "%s", survey.Access)
	}

	c.conversations(ctx, db)

	backlog, err := p.Backlog(ctx, state)
	if !c.passes("backlog", err) {
		return
	}
	c.oldest, c.tooOld = backlog.OldestStarted, backlog.TooOld
	c.note("backlog", Passed, "%d to ship, %d unfinished", backlog.Executions+backlog.OtherTraces, backlog.Unfinished)
	c.storage(ctx, db, state.Cursor)
}
