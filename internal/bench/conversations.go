//go:build unix

package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"

	"github.com/n8ntrace/n8ntrace/internal/testkit"
)

// tracesSQL counts a trace for each turn, each pause and each run that finished.
const tracesSQL = `SELECT (SELECT count(*) FROM agent_execution) + count(*) FILTER (WHERE type = 'confirmation-request')
	+ count(DISTINCT "runId") FILTER (WHERE type = 'run-finish') FROM instance_ai_events`

// conversations ships the assistant's threads and agents' turns at two sizes, from PostgreSQL and from SQLite.
func (b *bench) conversations() error {
	for _, threads := range []int{1000, 10_000} {
		turns := 10 * threads
		database, err := b.pg.Copy(testkit.N8N2AI)
		if err != nil {
			return err
		}
		file := filepath.Join(b.folder, database+".sqlite")
		if err := errors.Join(b.pg.Exec(database, testkit.ConversationsSQL(threads, turns)), b.pg.Exec(database, "VACUUM"), b.pg.ToSQLite(database, file)); err != nil {
			return err
		}
		conn, err := b.pg.Connect(database)
		if err != nil {
			return err
		}
		var traces int
		if err := errors.Join(conn.QueryRow(context.Background(), tracesSQL).Scan(&traces), conn.Close(context.Background())); err != nil {
			return err
		}
		for _, source := range [][2]string{{"PostgreSQL", "PG_DSN=" + b.pg.DSN("postgres", database)}, {"SQLite", "DB_SQLITE_DATABASE=" + file}} {
			fmt.Printf("%d threads and %d turns from %s: ", threads, turns, source[0])
			if err := b.shipAndPoll(source[1], filepath.Join(b.folder, database+source[0]), traces); err != nil {
				return err
			}
		}
	}
	return nil
}

func (b *bench) shipAndPoll(source, checkpoint string, traces int) error {
	all, err := b.shipConversations(source, checkpoint, traces)
	if err != nil {
		return err
	}
	idle, err := repeat(11, func() (sample, error) { return b.shipConversations(source, checkpoint, 0) })
	if err != nil {
		return err
	}
	state, err := os.Stat(checkpoint)
	if err == nil {
		fmt.Printf("%s; a checkpoint of %d kB; nothing new: %s\n", all, state.Size()/1000, idle)
	}
	return err
}

func (b *bench) shipConversations(source, checkpoint string, wantTraces int) (sample, error) {
	s, got, err := b.ship(0, source, "SHIP_RECORDS=assistant,agents", "CHECKPOINT_FILE="+checkpoint)
	if err == nil && got.traces != wantTraces {
		err = fmt.Errorf("%d traces arrived, and %d should have", got.traces, wantTraces)
	}
	return s, err
}
