package postgres

import (
	"context"
	"fmt"

	"github.com/jackc/pgx/v5"

	"github.com/n8ntrace/n8ntrace/internal/source"
)

// headerSQL takes sizes row by row: in a plain join, the planner may scan execution_data from its start for every page.
// Neither size function reads the value itself.
func headerSQL(s *schema, needMetadata bool) string {
	hasMetadata := "false"
	if needMetadata {
		hasMetadata = `coalesce((SELECT true FROM ` + s.table(metadataTable) + ` m WHERE m."executionId" = e.id LIMIT 1), false)`
	}
	return fmt.Sprintf(`
SELECT e.id, coalesce(e."workflowId"::text, ''), coalesce(e.status, ''), coalesce(e.mode, ''), coalesce(%s::text, ''),
  %s, %s, %s, %s IS NOT NULL, %s IS NOT NULL, %s, coalesce(%s, 'db'), coalesce(%s::text, ''),
  coalesce(d.data, 0), coalesce(d.workflow, 0), date_part('epoch', now())
FROM %s e
LEFT JOIN LATERAL (
  SELECT octet_length(d.data) AS data, pg_column_size(d."workflowData") AS workflow FROM %s d WHERE d."executionId" = e.id LIMIT 1
) d ON true `,
		s.column("retryOf", "text"), s.epoch("createdAt"), s.epoch("startedAt"), s.epoch("stoppedAt"),
		s.column("deletedAt", "timestamptz"), s.column("waitTill", "timestamptz"), hasMetadata,
		s.column("storedAt", "text"), s.column("xmin", "text"), s.table(entityTable), s.table(dataTable))
}

const pageSQL = `WHERE e.id > $1::int8 AND e.id <= $2::int8 ORDER BY e.id LIMIT $3::int8`

// HeadersAfter returns the first headers whose ids are above after and at most upTo.
func (db *Database) HeadersAfter(ctx context.Context, after, upTo int64, limit int) (source.Page, error) {
	return db.headers(ctx, pageSQL, after, upTo, limit)
}

// HeadersOf returns the headers of those ids that have a row.
func (db *Database) HeadersOf(ctx context.Context, ids []int64) (source.Page, error) {
	return db.headers(ctx, `WHERE e.id = ANY($1::int8[]) ORDER BY e.id`, ids)
}

// Changed returns those of the ids that are no longer unfinished rows.
func (db *Database) Changed(ctx context.Context, ids []int64) ([]int64, error) {
	return query(ctx, db.conn, pgx.RowTo[int64], fmt.Sprintf(`
SELECT owed FROM unnest($1::int8[]) owed
WHERE NOT EXISTS (SELECT FROM %s e WHERE e.id = owed AND e.status IN ('new', 'running', 'waiting') AND %s IS NULL)`,
		db.schema.table(entityTable), db.schema.column("deletedAt", "timestamptz")), ids)
}

func (db *Database) headers(ctx context.Context, where string, args ...any) (source.Page, error) {
	var now float64
	rows, err := query(ctx, db.conn, func(result pgx.CollectableRow) (*source.Row, error) {
		r := &source.Row{}
		var created, started, stopped float64
		var dataSize, workflowSize int64
		err := result.Scan(&r.ID, &r.WorkflowID, &r.Status, &r.Mode, &r.RetryOf, &created, &started, &stopped,
			&r.Deleted, &r.HasWaitTill, &r.HasMetadata, &r.StoredAt, &r.Version, &dataSize, &workflowSize, &now)
		r.CreatedAt, r.StartedAt, r.StoppedAt = fromEpoch(created), fromEpoch(started), fromEpoch(stopped)
		if r.TooLarge = max(dataSize, workflowSize) > db.bundles.MaxBytes; !r.TooLarge {
			const usualCompression = 3 // the workflow's size is that on disk
			r.Size = dataSize + usualCompression*workflowSize
		}
		return r, err
	}, db.headerSQL+where, args...)
	return source.Page{Rows: rows, Now: fromEpoch(now)}, err
}
