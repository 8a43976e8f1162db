package extractor

import (
	"context"
	"fmt"
	"maps"
	"slices"

	"github.com/jackc/pgx/v5"
)

// Survey describes a database, for a person who is setting things up.
type Survey struct {
	Address string
	Table   string
	Version string
	// Unreadable lists the optional tables that exist but that this role may not read.
	Unreadable []string
	CanWrite   bool
}

// Survey describes the database.
func (db *Database) Survey(ctx context.Context) (Survey, error) {
	s := Survey{Address: db.conn.address(), Table: db.schema.table(entityTable)}
	for _, table := range slices.Sorted(maps.Keys(tableColumns)) {
		if db.schema.exists(table) && !db.schema.has(table) {
			s.Unreadable = append(s.Unreadable, db.schema.table(table))
		}
	}
	_, err := query(ctx, db.conn, func(row pgx.CollectableRow) (struct{}, error) {
		return struct{}{}, row.Scan(&s.Version, &s.CanWrite)
	}, `SELECT split_part(current_setting('server_version'), ' ', 1), has_table_privilege($1, 'INSERT, UPDATE, DELETE')`, s.Table)
	return s, err
}

// Outside returns, for each place other than the database, the newest execution above an id that is stored there and
// how many are.
func (db *Database) Outside(ctx context.Context, after int64) (newest []*Row, counts map[string]int64, err error) {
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
