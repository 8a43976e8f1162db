package sqldb

import (
	"context"
	"fmt"
	"strings"

	"github.com/n8ntrace/n8ntrace/internal/source"
)

// HeadersAfter returns the first headers whose ids are above after and at most upTo.
func (db *Database) HeadersAfter(ctx context.Context, after, upTo int64, limit int) (source.Page, error) {
	return db.headers(ctx, func(s *schema) string {
		return db.headerSQL(s) + ` WHERE e.id > CAST($1 AS bigint) AND e.id <= CAST($2 AS bigint) ORDER BY e.id LIMIT $3`
	}, after, upTo, int64(limit))
}

// HeadersOf returns the headers of those ids that have a row.
func (db *Database) HeadersOf(ctx context.Context, ids []int64) (source.Page, error) {
	return db.headers(ctx, func(s *schema) string {
		return db.headerSQL(s) + ` WHERE ` + s.inIDs("e.id", "$1") + ` ORDER BY e.id`
	}, ids)
}

// Changed returns those of the ids that are no longer unfinished rows. Its subquery makes one look-up for each id,
// where a join might scan the table.
func (db *Database) Changed(ctx context.Context, ids []int64) ([]int64, error) {
	return query(ctx, db, func(s *schema) string {
		return fmt.Sprintf(`
SELECT ids.value FROM %s
WHERE (SELECT 1 FROM %s e WHERE e.id = ids.value AND e.status IN ('new', 'running', 'waiting') AND %s IS NULL) IS NULL`,
			fmt.Sprintf(s.dialect.IDTable, "$1"), s.table(entityTable), s.as(entityTable, "e").column("deletedAt"))
	}, scanOne[int64], ids)
}

func (db *Database) headers(ctx context.Context, statement func(*schema) string, args ...any) (source.Page, error) {
	clock, err := db.Clock(ctx)
	if err != nil {
		return source.Page{}, err
	}
	rows, err := query(ctx, db, statement, scanHeader, args...)
	return source.Page{Rows: rows, Now: clock.Now}, err
}

func (db *Database) headerSQL(s *schema) string {
	e := s.as(entityTable, "e")
	hasMetadata := "false"
	if db.opts.NeedMetadata {
		hasMetadata = `(SELECT 1 FROM ` + s.table(metadataTable) + ` m WHERE m."executionId" = e.id LIMIT 1) IS NOT NULL`
	}
	return `SELECT ` + strings.Join([]string{
		"e.id", e.text("workflowId"), e.text("status"), finishedSQL(e), e.text("mode"), e.text("retryOf"),
		e.seconds("createdAt"), e.seconds("startedAt"), e.seconds("stoppedAt"),
		e.column("deletedAt") + " IS NOT NULL", e.column("waitTill") + " IS NOT NULL", hasMetadata,
		storedAtSQL(e), e.text("xmin"), sizeSQL(s, db.bundles.MaxBytes),
	}, ", ") + ` FROM ` + s.table(entityTable) + ` e`
}

func finishedSQL(e aliased) string { return "coalesce(" + e.column("finished") + ", false)" }

func storedAtSQL(e aliased) string { return "coalesce(" + e.column("storedAt") + ", 'db')" }

// sizeSQL gives the rough size of an execution's data, or -1 past a limit, without reading the data. It is a subquery
// because, in a join, the planner may scan execution_data from its start for every page.
func sizeSQL(s *schema, maxBytes int64) string {
	return fmt.Sprintf(`coalesce((
  SELECT CASE WHEN %[1]s > %[3]d OR %[2]s > %[3]d THEN -1 ELSE coalesce(%[1]s, 0) + %[4]d * CAST(coalesce(%[2]s, 0) AS bigint) END
  FROM %[5]s d WHERE d."executionId" = e.id LIMIT 1), 0)`,
		`octet_length(d.data)`, fmt.Sprintf(s.dialect.JSONSize, `d."workflowData"`), maxBytes, s.dialect.Compression, s.table(dataTable))
}

func scanHeader(row Scanner) (*source.Row, error) {
	r := &source.Row{}
	var finished bool
	var created, started, stopped float64
	var size int64
	err := row.Scan(&r.ID, &r.WorkflowID, &r.Status, &finished, &r.Mode, &r.RetryOf, &created, &started, &stopped,
		&r.Deleted, &r.HasWaitTill, &r.HasMetadata, &r.StoredAt, &r.Version, &size)
	r.CreatedAt, r.StartedAt, r.StoppedAt = FromSeconds(created), FromSeconds(started), FromSeconds(stopped)
	r.TooLarge, r.Size = size < 0, max(size, 0)
	r.NormalizeStatus(finished)
	return r, err
}
