package postgres

import (
	"context"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/jackc/pgx/v5"

	"github.com/n8ntrace/n8ntrace/internal/source"
)

// Survey describes the database.
func (db *Database) Survey(ctx context.Context) (source.Survey, error) {
	var unreadable []string
	for _, table := range slices.Sorted(maps.Keys(tableColumns)) {
		if db.schema.exists(table) && !db.schema.has(table) {
			unreadable = append(unreadable, db.schema.table(table))
		}
	}
	var version string
	var canWrite bool
	table := db.schema.table(entityTable)
	_, err := query(ctx, db.conn, func(row pgx.CollectableRow) (struct{}, error) {
		return struct{}{}, row.Scan(&version, &canWrite)
	}, `SELECT split_part(current_setting('server_version'), ' ', 1), has_table_privilege($1, 'INSERT, UPDATE, DELETE')`, table)

	s := source.Survey{Description: fmt.Sprintf("%s, PostgreSQL %s, table %s", db.conn.address(), version, table)}
	switch {
	case len(unreadable) > 0:
		s.Access, s.Limited = "tags, metadata or files will be left out; GRANT SELECT ON "+strings.Join(unreadable, ", "), true
	case canWrite:
		s.Access = "n8ntrace only reads, but this role could write; docs/database.md shows one that cannot"
	default:
		s.Access = "this role can read all that is needed, and cannot write"
	}
	return s, err
}

// Outside returns, for each place other than the database, the newest execution above an id that is stored there and
// how many are.
func (db *Database) Outside(ctx context.Context, after int64) (newest []*source.Row, counts map[string]int64, err error) {
	type place struct {
		Name       string
		Count, Top int64
	}
	places, err := query(ctx, db.conn, pgx.RowToStructByPos[place], fmt.Sprintf(
		`SELECT %[1]s, count(*), max(e.id) FROM %[2]s e
		WHERE e.id > $1::int8 AND %[1]s <> 'db' AND e."stoppedAt" IS NOT NULL AND %[3]s IS NULL GROUP BY 1`,
		db.schema.column("storedAt", "text"), db.schema.table(entityTable), db.schema.column("deletedAt", "timestamptz")), after)
	if err != nil {
		return nil, nil, err
	}
	counts = map[string]int64{}
	ids := []int64{}
	for _, p := range places {
		counts[p.Name], ids = p.Count, append(ids, p.Top)
	}
	page, err := db.HeadersOf(ctx, ids)
	if err != nil {
		return nil, nil, err
	}
	return page.Rows, counts, db.Fill(ctx, page.Rows)
}
