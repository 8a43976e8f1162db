package doctor

import (
	"context"
	"errors"
	"slices"
	"strings"

	"github.com/n8ntrace/n8ntrace/internal/display"
	"github.com/n8ntrace/n8ntrace/internal/source"
)

// historyTables is a source that may have the tables of the assistant and of agents.
type historyTables interface {
	CheckAssistant(context.Context) (source.History, error)
	CountThreads(context.Context) (int64, error)
	CheckAgents(context.Context) (source.History, error)
	CountTurns(context.Context) (int64, error)
}

// conversations says whether the kinds of history that are selected can be read, and mentions those that are not selected.
func (c *checker) conversations(ctx context.Context, db source.Source) {
	if tables, ok := db.(historyTables); ok {
		c.historyOf(ctx, "assistant", "conversation", tables.CheckAssistant, tables.CountThreads)
		c.historyOf(ctx, "agents", "turn", tables.CheckAgents, tables.CountTurns)
	}
}

func (c *checker) historyOf(ctx context.Context, kind, unit string,
	check func(context.Context) (source.History, error), count func(context.Context) (int64, error),
) {
	history, err := check(ctx)
	var n int64
	if err == nil && history.Obstacle == "" {
		n, err = count(ctx)
	}
	if !c.passes(kind, err) {
		return
	}
	found, selected := display.Plural(int(n), unit), slices.Contains(c.cfg.Records, kind)
	records := strings.Join(append(slices.Clone(c.cfg.Records), kind), ",")
	switch {
	case !selected && n > 0:
		c.note(kind, Passed, "%s, not selected; to ship this history too, pass --records %s", found, records)
	case !selected && history.Denied:
		c.note(kind, Passed, "not selected, and not granted to this role; --records %s would ship any such history", records)
	case !selected:
	case history.Denied:
		c.passes(kind, errors.New(history.Obstacle))
	case history.Obstacle != "":
		c.note(kind, Warned, "%s", history.Obstacle)
	case history.Lack != "":
		c.note(kind, Warned, "%s, but %s", found, history.Lack)
	default:
		c.note(kind, Passed, "%s", found)
	}
}
