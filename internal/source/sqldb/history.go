package sqldb

import (
	"context"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/n8ntrace/n8ntrace/internal/source"
)

// refreshHistory looks at the tables of the assistant and of agents.
func (db *Database) refreshHistory(ctx context.Context) (*schema, error) {
	return db.refresh(ctx, assistantThreadTable, assistantEventTable, assistantMessageTable, turnTable, turnThreadTable, memoryThreadTable)
}

// checkHistory says what keeps some tables from being read. It names all grants that are missing at once.
func (s *schema) checkHistory(needed map[string][]string) source.History {
	var denied []string
	for _, table := range slices.Sorted(maps.Keys(needed)) {
		if s.denies(table) {
			denied = append(denied, s.table(table))
		} else if err := s.require(table, needed[table]...); err != nil {
			return source.History{Obstacle: err.Error()}
		}
	}
	if len(denied) > 0 {
		return source.History{Denied: true, Obstacle: "this role may not read the tables; run GRANT SELECT ON " + strings.Join(denied, ", ") + " for it"}
	}
	return source.History{}
}

// denies reports whether a table has a column that this role may not read.
func (s *schema) denies(table string) bool {
	return slices.Contains(slices.Collect(maps.Values(s.readable[s.prefix+table])), false)
}

func (db *Database) count(ctx context.Context, table string) (int64, error) {
	counts, err := query(ctx, db, func(s *schema) string { return `SELECT count(*) FROM ` + s.table(table) }, scanOne[int64])
	if err != nil {
		return 0, err
	}
	return counts[0], nil
}

// limited spells two columns: whether a text is past the limit on an execution's size, and the text unless it is.
func (db *Database) limited(table aliased, column string) string {
	return fmt.Sprintf(`octet_length(%[1]s) > %[2]d, CASE WHEN octet_length(%[1]s) > %[2]d THEN '' ELSE %[1]s END`,
		table.text(column), db.bundles.MaxBytes)
}

// readApart reads records by their ids. If one has a value that the database cannot send, it reads each by itself, so
// that this one alone is replaced by what failed makes of it.
func readApart[T any](ids []string, read func([]string) ([]T, error), failed func(id string, err error) T) ([]T, error) {
	records, err := read(ids)
	fault := faultOf(err)
	if fault.Kind != BadRow {
		return records, err
	}
	if len(ids) == 1 {
		return []T{failed(ids[0], fmt.Errorf("the database cannot send a row: %s", fault.Reason))}, nil
	}
	records = nil
	for i := range ids {
		one, err := readApart(ids[i:i+1], read, failed)
		if err != nil {
			return nil, err
		}
		records = append(records, one...)
	}
	return records, nil
}
