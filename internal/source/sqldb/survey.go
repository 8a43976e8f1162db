package sqldb

import (
	"context"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/n8ntrace/n8ntrace/internal/source"
)

// Survey describes the database.
func (db *Database) Survey(ctx context.Context) (source.Survey, error) {
	s := db.schema()
	var version, access string
	err := db.retry(ctx, func() (err error) {
		version, access, err = db.conn.Describe(ctx, s.prefix+entityTable)
		return err
	})
	survey := source.Survey{Description: fmt.Sprintf("%s, %s, table %s", db.conn.Name(), version, s.table(entityTable)), Access: access}

	var unreadable []string
	for _, table := range slices.Sorted(maps.Keys(neededColumns)) {
		if s.exists(table) && !s.has(table) {
			unreadable = append(unreadable, s.table(table))
		}
	}
	if len(unreadable) > 0 {
		survey.Limited = true
		survey.Access = "tags, metadata or files will be left out; GRANT SELECT ON " + strings.Join(unreadable, ", ")
	}
	return survey, err
}

// Outside returns, for each place other than the database, the newest execution above an id that is stored there and
// how many are.
func (db *Database) Outside(ctx context.Context, after int64) (newest []*source.Row, counts map[string]int64, err error) {
	if !db.schema().hasColumn(entityTable, "storedAt") {
		return nil, nil, nil
	}
	counts = map[string]int64{}
	ids, err := query(ctx, db, func(s *schema) string {
		return fmt.Sprintf(`
SELECT e."storedAt", count(*), max(e.id) FROM %s e
WHERE e.id > CAST($1 AS bigint) AND e."storedAt" <> 'db' AND e."stoppedAt" IS NOT NULL AND %s IS NULL GROUP BY 1`,
			s.table(entityTable), s.as(entityTable, "e").column("deletedAt"))
	}, func(row Scanner) (top int64, err error) {
		var place string
		var count int64
		err = row.Scan(&place, &count, &top)
		counts[place] = count
		return top, err
	}, after)
	if err != nil || len(ids) == 0 {
		return nil, nil, err
	}
	page, err := db.HeadersOf(ctx, ids)
	if err != nil {
		return nil, nil, err
	}
	for _, row := range page.Rows { // one at a time, so that none is put off for its size
		if err := db.Fill(ctx, []*source.Row{row}); err != nil {
			return nil, nil, err
		}
	}
	return page.Rows, counts, nil
}
