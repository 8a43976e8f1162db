package postgres

import (
	"context"
	"fmt"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgtype"

	"github.com/n8ntrace/n8ntrace/internal/jsondoc"
	"github.com/n8ntrace/n8ntrace/internal/source"
)

// bodySQL takes all ids as $1, and those whose data is small enough to fetch as $2. JSON is read as text, since
// PostgreSQL's JSON operators refuse some of what n8n stores.
func bodySQL(s *schema) string {
	metadata := s.ifHas(`(SELECT json_object_agg(m.key, m.value)::text FROM `+s.table(metadataTable)+` m WHERE m."executionId" = e.id)`,
		"NULL::text", metadataTable)
	tags := s.ifHas(`(SELECT json_agg(t.name)::text FROM `+s.table(workflowTagsTable)+` wt JOIN `+s.table(tagTable)+
		` t ON t.id = wt."tagId" WHERE wt."workflowId" = e."workflowId")`, "NULL::text", workflowTagsTable, tagTable)
	name := s.ifHas(`(SELECT w.name FROM `+s.table(workflowTable)+` w WHERE w.id = e."workflowId" AND d."executionId" IS NULL)`, "NULL::text", workflowTable)
	return fmt.Sprintf(`
SELECT e.id, e.status, d.data, d."workflowData"::text, %s::text, %s, %s, %s
FROM %s e
LEFT JOIN %s d ON d."executionId" = e.id AND d."executionId" = ANY($2::int8[])
WHERE e.id = ANY($1::int8[])`,
		s.column("tracingContext", "text"), metadata, tags, name, s.table(entityTable), s.table(dataTable))
}

type body struct {
	id                                                    int64
	status, data, workflow, tracing, metadata, tags, name pgtype.Text
}

// Fill reads the rest of the rows whose headers it is given.
func (db *Database) Fill(ctx context.Context, rows []*source.Row) error {
	if len(rows) == 0 {
		return nil
	}
	byID := make(map[int64]*source.Row, len(rows))
	ids, fetched := make([]int64, 0, len(rows)), make([]int64, 0, len(rows))
	for _, row := range rows {
		byID[row.ID], ids = row, append(ids, row.ID)
		if !row.TooLarge {
			fetched = append(fetched, row.ID)
		}
	}
	bodies, err := query(ctx, db.conn, func(result pgx.CollectableRow) (b body, err error) {
		err = result.Scan(&b.id, &b.status, &b.data, &b.workflow, &b.tracing, &b.metadata, &b.tags, &b.name)
		return b, err
	}, db.bodySQL, ids, fetched)

	const badValue, corrupted = "22", "XX"
	if hasState(err, badValue, corrupted) {
		return db.fillOneByOne(ctx, rows, err)
	}
	if err != nil {
		return err
	}
	var outside []*source.Row
	for _, b := range bodies {
		if row := byID[b.id]; row.Status == b.status.String {
			if !fill(row, b) {
				outside = append(outside, row)
			}
			delete(byID, b.id)
		}
	}
	for _, row := range byID {
		row.Changed = true
	}
	return db.bundles.Load(ctx, outside...)
}

// fillOneByOne keeps a row that the server cannot send from holding up the others.
func (db *Database) fillOneByOne(ctx context.Context, rows []*source.Row, cause error) error {
	if len(rows) == 1 {
		rows[0].Err = fmt.Errorf("the database cannot send the row: %s", describe(cause))
		return nil
	}
	for i := range rows {
		if err := db.Fill(ctx, rows[i:i+1]); err != nil {
			return err
		}
	}
	return nil
}

// fill reports whether the row is then done. If not, its data is kept outside the database.
func fill(row *source.Row, b body) bool {
	row.Data, row.WorkflowData, row.WorkflowName = b.data.String, b.workflow.String, b.name.String
	row.ReadLabels(parseOptional(b.tracing), parseOptional(b.metadata), parseOptional(b.tags))
	if row.TooLarge {
		row.Lacks(source.TooLarge)
	}
	return row.TooLarge || b.data.Valid && (b.data.String != "" || row.StoredAt == "db")
}

func parseOptional(json pgtype.Text) (v jsondoc.Value) {
	if json.Valid {
		v, _ = jsondoc.Parse(json.String) // PostgreSQL has checked it
	}
	return v
}
