package sqldb

import (
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/n8ntrace/n8ntrace/internal/assistant"
	"github.com/n8ntrace/n8ntrace/internal/chat"
	"github.com/n8ntrace/n8ntrace/internal/source"
)

// The assistant's tables, without their prefix.
const (
	assistantThreadTable  = "instance_ai_threads"
	assistantEventTable   = "instance_ai_events"
	assistantMessageTable = "instance_ai_messages"
)

// CheckAssistant looks at the assistant's tables.
func (db *Database) CheckAssistant(ctx context.Context) (source.History, error) {
	s, err := db.refreshHistory(ctx)
	switch {
	case err != nil:
		return source.History{}, err
	case !s.exists(assistantThreadTable):
		return source.History{Obstacle: "this n8n has no table " + s.table(assistantThreadTable) + ", so it has no assistant"}, nil
	case !s.exists(assistantEventTable):
		return source.History{Obstacle: "this n8n is too old to have the table " + s.table(assistantEventTable) + "; upgrade it to 2.32 or later"}, nil
	}
	return s.checkHistory(map[string][]string{
		assistantThreadTable:  {"id", "resourceId"},
		assistantEventTable:   {"threadId", "seq", "runId", "type", "payload", "createdAt"},
		assistantMessageTable: {"id", "threadId", "role", "content", "createdAt"},
	}), nil
}

// CountThreads returns how many conversations with the assistant there are.
func (db *Database) CountThreads(ctx context.Context) (int64, error) {
	return db.count(ctx, assistantThreadTable)
}

// ThreadHeads returns how far each thread goes, with the time of its last message. Events have no order across threads
// and no index by time, and a thread's own row does not change with them, so this takes one look-up for each thread.
func (db *Database) ThreadHeads(ctx context.Context) ([]assistant.Head, error) {
	return query(ctx, db, func(s *schema) string {
		return fmt.Sprintf(`SELECT CAST(t.id AS text), coalesce((SELECT max(e.seq) FROM %s e WHERE e."threadId" = t.id), 0), %s FROM %s t`,
			s.table(assistantEventTable), s.as(assistantThreadTable, "t").seconds("updatedAt"), s.table(assistantThreadTable))
	}, func(row Scanner) (h assistant.Head, err error) {
		var updated float64
		err = row.Scan(&h.ThreadID, &h.Seq, &updated)
		h.Time = FromSeconds(updated)
		return h, err
	})
}

// ThreadsOfRuns returns the ids of the threads that have any of the runs.
func (db *Database) ThreadsOfRuns(ctx context.Context, runIDs []string) ([]string, error) {
	return query(ctx, db, func(s *schema) string {
		return `SELECT DISTINCT CAST(e."threadId" AS text) FROM ` + s.table(assistantEventTable) + ` e WHERE ` + s.inTexts(`e."runId"`, "$1") + ` ORDER BY 1`
	}, scanOne[string], runIDs)
}

// Outlines returns those of the threads that exist, with their sizes and the events of their outlines.
func (db *Database) Outlines(ctx context.Context, threadIDs []string) ([]*assistant.Thread, error) {
	return readApart(threadIDs, func(ids []string) ([]*assistant.Thread, error) {
		threads, err := db.threads(ctx, ids, withSizes)
		if err != nil {
			return nil, err
		}
		noRuns := []string{} // nil would be NULL
		return threads, db.addEvents(ctx, byID(threads), ids, noRuns)
	}, unreadableThread)
}

// Runs returns those of the threads that exist, with the events of their outlines, all events of some runs, and the
// messages that were created in a window.
func (db *Database) Runs(ctx context.Context, threadIDs, runIDs []string, window assistant.Window) ([]*assistant.Thread, error) {
	return readApart(threadIDs, func(ids []string) ([]*assistant.Thread, error) {
		threads, err := db.threads(ctx, ids, withoutSizes)
		if err != nil {
			return nil, err
		}
		threadByID := byID(threads)
		// Messages come first, so that a thread which is deleted meanwhile never has its events without them.
		if err := db.addMessages(ctx, threadByID, ids, window); err != nil {
			return nil, err
		}
		return threads, db.addEvents(ctx, threadByID, ids, runIDs)
	}, unreadableThread)
}

func unreadableThread(id string, err error) *assistant.Thread {
	return &assistant.Thread{ID: id, Err: err}
}

func byID(threads []*assistant.Thread) map[string]*assistant.Thread {
	found := make(map[string]*assistant.Thread, len(threads))
	for _, thread := range threads {
		found[thread.ID] = thread
	}
	return found
}

const withSizes, withoutSizes = true, false

func (db *Database) threads(ctx context.Context, ids []string, sized bool) ([]*assistant.Thread, error) {
	return query(ctx, db, func(s *schema) string {
		size := "0"
		if sized {
			const sum = `coalesce((SELECT sum(octet_length(x.%s)) FROM %s x WHERE x."threadId" = t.id), 0)`
			size = fmt.Sprintf(sum+" + "+sum, "payload", s.table(assistantEventTable), "content", s.table(assistantMessageTable))
		}
		t := s.as(assistantThreadTable, "t")
		return fmt.Sprintf(`SELECT %s, %s, %s FROM %s t WHERE %s ORDER BY t.id`,
			t.text("id"), t.text("resourceId"), size, s.table(assistantThreadTable), s.inTexts("t.id", "$1"))
	}, func(row Scanner) (*assistant.Thread, error) {
		t := &assistant.Thread{}
		return t, row.Scan(&t.ID, &t.UserID, &t.Size)
	}, ids)
}

// addEvents leaves unread what a run has past the limit on an execution's size, but for the events of its outline.
func (db *Database) addEvents(ctx context.Context, threads map[string]*assistant.Thread, threadIDs, runIDs []string) error {
	type found struct {
		assistant.Event
		thread string
	}
	runBytes := map[string]int64{}
	events, err := query(ctx, db, func(s *schema) string {
		clear(runBytes) // the query may be a second try
		e := s.as(assistantEventTable, "e")
		return fmt.Sprintf(`SELECT %s FROM %s e WHERE %s AND (%s OR %s) ORDER BY e."threadId", e.seq`,
			strings.Join([]string{e.text("threadId"), "e.seq", e.text("runId"), e.text("type"), e.seconds("createdAt"), db.limited(e, "payload")}, ", "),
			s.table(assistantEventTable), s.inTexts(`e."threadId"`, "$1"), s.inTexts("e.type", "$2"), s.inTexts(`e."runId"`, "$3"))
	}, func(row Scanner) (e found, err error) {
		var created float64
		err = row.Scan(&e.thread, &e.Seq, &e.RunID, &e.Type, &created, &e.TooLarge, &e.Payload)
		e.CreatedAt = FromSeconds(created)
		runBytes[e.RunID] += int64(len(e.Payload))
		if runBytes[e.RunID] > db.bundles.MaxBytes && !slices.Contains(assistant.OutlineTypes, e.Type) {
			e.TooLarge, e.Payload = true, ""
		}
		return e, err
	}, threadIDs, assistant.OutlineTypes, runIDs)
	for _, e := range events {
		if thread := threads[e.thread]; thread != nil {
			thread.Events = append(thread.Events, e.Event)
		}
	}
	return err
}

func (db *Database) addMessages(ctx context.Context, threads map[string]*assistant.Thread, threadIDs []string, window assistant.Window) error {
	type found struct {
		assistant.Message
		thread string
	}
	messages, err := query(ctx, db, func(s *schema) string {
		m := s.as(assistantMessageTable, "m")
		return fmt.Sprintf(`SELECT %s, %s, %s, %s FROM %s m WHERE %s AND %s AND m."createdAt" BETWEEN $3 AND $4 ORDER BY m."createdAt", m.id`,
			m.text("threadId"), m.text("role"), m.seconds("createdAt"), db.limited(m, "content"),
			s.table(assistantMessageTable), s.inTexts(`m."threadId"`, "$1"), s.inTexts("m.role", "$2"))
	}, func(row Scanner) (m found, err error) {
		var created float64
		err = row.Scan(&m.thread, &m.Role, &created, &m.TooLarge, &m.Content)
		m.CreatedAt = FromSeconds(created)
		return m, err
	}, threadIDs, []string{chat.User, chat.Assistant}, window.From, window.To)
	for _, m := range messages {
		if thread := threads[m.thread]; thread != nil {
			thread.Messages = append(thread.Messages, m.Message)
		}
	}
	return err
}
