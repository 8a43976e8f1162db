package sqldb

import (
	"context"
	"fmt"
	"strings"

	"github.com/n8ntrace/n8ntrace/internal/agents"
	"github.com/n8ntrace/n8ntrace/internal/source"
	"github.com/n8ntrace/n8ntrace/models"
)

// The tables of agents, without their prefix.
const (
	turnTable         = "agent_execution"
	turnThreadTable   = "agent_execution_threads"
	memoryThreadTable = "agents_threads"
)

// CheckAgents looks at the tables of agents.
func (db *Database) CheckAgents(ctx context.Context) (source.History, error) {
	s, err := db.refreshHistory(ctx)
	if err != nil {
		return source.History{}, err
	}
	if !s.exists(turnTable) {
		return source.History{Obstacle: "this n8n has no table " + s.table(turnTable) + ", so it has no agents"}, nil
	}
	history := s.checkHistory(map[string][]string{turnTable: {"id", "threadId", "status", "createdAt"}, turnThreadTable: {"id"}})
	if s.exists(memoryThreadTable) && !s.has(memoryThreadTable, "id", "resourceId") {
		history.Lack = "their traces have no user; run GRANT SELECT ON " + s.table(memoryThreadTable) + " for this role"
	}
	return history, nil
}

// CountTurns returns how many turns there are.
func (db *Database) CountTurns(ctx context.Context) (int64, error) { return db.count(ctx, turnTable) }

// TurnsAfter returns the places of the first turns that come after a place, whatever their status. No index has that
// order, so a subquery leads the database to pass over the index by thread and time, which is far smaller than the table.
func (db *Database) TurnsAfter(ctx context.Context, after agents.Place, limit int) ([]agents.Place, error) {
	return query(ctx, db, func(s *schema) string {
		id := fmt.Sprintf(s.dialect.ByBytes, "x.id")
		since := ` FROM ` + s.table(turnTable) + ` WHERE "createdAt" >= $1`
		recent := `x."threadId" = ANY(ARRAY(SELECT DISTINCT "threadId"` + since + `)) AND x."createdAt" >= $1`
		if s.dialect.HasRowIDs {
			recent = `x.rowid IN (SELECT rowid` + since + `)`
		}
		return `SELECT x.id, ` + s.as(turnTable, "x").seconds("createdAt") + ` FROM ` + s.table(turnTable) + ` x
			WHERE ` + recent + ` AND (x."createdAt" > $1 OR ` + id + ` > $2)
			ORDER BY x."createdAt", ` + id + ` LIMIT $3`
	}, func(row Scanner) (place agents.Place, err error) {
		var created float64
		err = row.Scan(&place.ID, &created)
		place.CreatedAt = FromSeconds(created)
		return place, err
	}, after.CreatedAt, after.ID, int64(limit))
}

// TurnHeaders returns the headers of those ids that have a turn.
func (db *Database) TurnHeaders(ctx context.Context, ids []string) ([]agents.Header, error) {
	return query(ctx, db, func(s *schema) string {
		return `SELECT ` + turnHeaderSQL(s) + ` FROM ` + s.table(turnTable) + ` x WHERE ` + s.inTexts("x.id", "$1")
	}, func(row Scanner) (h agents.Header, err error) {
		err = scanTurnHeader(row, &h)
		return h, err
	}, ids)
}

func turnHeaderSQL(s *schema) string {
	const usualFileBytes = 20_000
	x := s.as(turnTable, "x")
	size := fmt.Sprintf(`octet_length(%s) + CASE WHEN %s = 'db' THEN 0 ELSE %d END`, x.text("userMessage"), storedAtSQL(x), usualFileBytes)
	if x.has("timeline") {
		size += fmt.Sprintf(` + %d * CAST(coalesce(%s, 0) AS bigint)`, s.dialect.Compression, fmt.Sprintf(s.dialect.JSONSize, "x.timeline"))
	}
	return strings.Join([]string{
		"x.id", x.text("threadId"), x.text("status"), x.seconds("createdAt"), x.seconds("startedAt"), x.seconds("stoppedAt"), size,
	}, ", ")
}

// scanTurnHeader scans a row that begins with a header.
func scanTurnHeader(row Scanner, h *agents.Header, rest ...any) error {
	var created, started, stopped float64
	err := row.Scan(append([]any{&h.ID, &h.ThreadID, &h.Status, &created, &started, &stopped, &h.Size}, rest...)...)
	h.CreatedAt, h.StartedAt, h.StoppedAt = FromSeconds(created), FromSeconds(started), FromSeconds(stopped)
	return err
}

// Turns reads in full those of the turns that exist, by age. It postpones timelines in a store once it has read enough.
func (db *Database) Turns(ctx context.Context, ids []string) ([]*agents.Turn, error) {
	return readApart(ids, func(ids []string) ([]*agents.Turn, error) {
		rows, err := query(ctx, db, db.turnSQL, scanTurn, ids)
		if err != nil {
			return nil, err
		}
		turns, loaded := make([]*agents.Turn, len(rows)), 0
		for i, row := range rows {
			turns[i] = row.Turn
			if row.storedAt == "db" || row.Timeline != "" || row.Lack != "" {
				continue
			}
			if loaded > source.FillBytes {
				row.Err = source.ErrPostponed
				continue
			}
			timeline, err := db.bundles.Timeline(ctx, row.storedAt, row.AgentID, row.ThreadID, row.ID)
			if err != nil {
				return nil, err
			}
			loaded += len(timeline.Text)
			row.Timeline, row.Err = timeline.Text, timeline.Err
			row.lacks(timeline.Cause)
		}
		return turns, db.addChildren(ctx, turns)
	}, func(id string, err error) *agents.Turn {
		return &agents.Turn{Header: agents.Header{Place: agents.Place{ID: id}}, Err: err}
	})
}

func (db *Database) turnSQL(s *schema) string {
	x, t, other := s.as(turnTable, "x"), s.as(turnThreadTable, "t"), s.as(turnTable, "o")
	latest := func(condition string) string {
		return `coalesce((SELECT o.id FROM ` + s.table(turnTable) + ` o WHERE ` + condition + ` ORDER BY o."createdAt" DESC, o.id DESC LIMIT 1), '')`
	}
	// Only a turn without a message can be a resume, and the look-up is long in a thread that never paused.
	paused := `CASE WHEN ` + x.text("userMessage") + ` = '' THEN ` +
		latest(`o."threadId" = x."threadId" AND o."createdAt" < x."createdAt" AND `+other.text("hitlStatus")+` = 'suspended'`) + ` ELSE '' END`
	parent := latest(`o."threadId" = ` + t.column("parentThreadId") + ` AND o."createdAt" <= ` + t.column("createdAt"))
	resource := "''"
	if s.has(memoryThreadTable, "id", "resourceId") {
		resource = `coalesce((SELECT m."resourceId" FROM ` + s.table(memoryThreadTable) + ` m WHERE m.id = x."threadId"), '')`
	}
	columns := []string{
		turnHeaderSQL(s), storedAtSQL(x), db.limited(x, "timeline"), db.limited(x, "userMessage"), x.text("assistantResponse"),
		x.text("hitlStatus"), x.text("source"), x.text("error"), x.text("author"), x.text("model"),
		"coalesce(" + x.column("promptTokens") + ", -1)", "coalesce(" + x.column("completionTokens") + ", -1)",
		"CAST(coalesce(" + x.column("cost") + ", 0) AS double precision)",
		t.text("agentId"), t.text("agentName"), t.text("parentThreadId"), t.text("parentAgentId"), parent, paused, resource,
	}
	return fmt.Sprintf(`SELECT %s FROM %s x LEFT JOIN %s t ON t.id = x."threadId" WHERE %s ORDER BY x."createdAt", x.id`,
		strings.Join(columns, ", "), s.table(turnTable), s.table(turnThreadTable), s.inTexts("x.id", "$1"))
}

// turnRow is a turn whose timeline may be in a store.
type turnRow struct {
	*agents.Turn
	storedAt string
}

func (t turnRow) lacks(cause source.Cause) { t.Lack, t.Unavailable = string(cause), cause.Explain() }

func scanTurn(row Scanner) (turnRow, error) {
	t := turnRow{Turn: &agents.Turn{}}
	var longTimeline, longMessage bool
	var prompt, completion int64
	err := scanTurnHeader(row, &t.Header, &t.storedAt, &longTimeline, &t.Timeline, &longMessage, &t.UserMessage, &t.Response,
		&t.PauseStatus, &t.Source, &t.Error, &t.Author, &t.Model, &prompt, &completion, &t.Cost,
		&t.AgentID, &t.AgentName, &t.ParentThreadID, &t.ParentAgentID, &t.ParentTurn, &t.PausedTurn, &t.Resource)
	t.PromptTokens = models.Count{N: max(prompt, 0), Known: prompt >= 0}
	t.CompletionTokens = models.Count{N: max(completion, 0), Known: completion >= 0}
	if longTimeline || longMessage {
		t.lacks(source.TooLarge)
	}
	return t, err
}

// addChildren passes over the table of threads, which has no index by parent, so it asks only where it must.
func (db *Database) addChildren(ctx context.Context, turns []*agents.Turn) error {
	var parents []string
	for _, turn := range turns {
		if turn.MayHaveChildren() {
			parents = append(parents, turn.ThreadID)
		}
	}
	if len(parents) == 0 || !db.schema().hasColumn(turnThreadTable, "parentThreadId") {
		return nil
	}
	type found struct {
		agents.Child
		parent string
	}
	children, err := query(ctx, db, func(s *schema) string {
		const goalChars = 2000
		x := s.as(turnTable, "x")
		return fmt.Sprintf(`SELECT t."parentThreadId", x.id, x."threadId", substr(%s, 1, %d), %s FROM %s t CROSS JOIN %s x
WHERE x."threadId" = t.id AND %s ORDER BY x."createdAt", x.id`,
			x.text("userMessage"), goalChars, x.seconds("createdAt"), s.table(turnThreadTable), s.table(turnTable), s.inTexts(`t."parentThreadId"`, "$1"))
	}, func(row Scanner) (c found, err error) {
		var created float64
		err = row.Scan(&c.parent, &c.ID, &c.ThreadID, &c.UserMessage, &created)
		c.CreatedAt = FromSeconds(created)
		return c, err
	}, parents)
	byParent := map[string][]agents.Child{}
	for _, c := range children {
		byParent[c.parent] = append(byParent[c.parent], c.Child)
	}
	for _, turn := range turns {
		turn.Children = byParent[turn.ThreadID]
	}
	return err
}
