package sqldb

import (
	"context"
	"fmt"
	"strings"

	"github.com/n8ntrace/n8ntrace/internal/jsondoc"
	"github.com/n8ntrace/n8ntrace/internal/source"
)

// A body is what a header lacks, with the row's status at the moment when it was read.
type body struct {
	id                                            int64
	status, storedAt                              string
	hasData                                       bool
	data, workflow, tracing, metadata, tags, name string
}

// bodySQL takes all ids as $1, and those whose data is small enough to fetch as $2.
func bodySQL(s *schema) string {
	e, d := s.as(entityTable, "e"), s.as(dataTable, "d")
	metadata := s.ifHas(fmt.Sprintf(`SELECT %s FROM %s m WHERE m."executionId" = e.id`,
		fmt.Sprintf(s.dialect.ObjectOf, "m.key", "m.value"), s.table(metadataTable)), metadataTable)
	// In SQLite, tagId is declared as an integer and holds text.
	tags := s.ifHas(fmt.Sprintf(`SELECT %s FROM %s wt JOIN %s t ON t.id = CAST(wt."tagId" AS text) WHERE wt."workflowId" = e."workflowId"`,
		fmt.Sprintf(s.dialect.ArrayOf, "t.name"), s.table(workflowTagsTable), s.table(tagTable)), workflowTagsTable, tagTable)
	name := s.ifHas(`SELECT w.name FROM `+s.table(workflowTable)+` w WHERE w.id = e."workflowId" AND d."executionId" IS NULL`, workflowTable)
	columns := []string{
		"e.id", e.text("status"), finishedSQL(e), e.seconds("stoppedAt"), e.column("waitTill") + " IS NOT NULL", storedAtSQL(e),
		d.column("executionId") + " IS NOT NULL", d.text("data"), d.text("workflowData"), e.text("tracingContext"), metadata, tags, name,
	}
	return fmt.Sprintf(`SELECT %s FROM %s e LEFT JOIN %s d ON d."executionId" = e.id AND %s WHERE %s`,
		strings.Join(columns, ", "), s.table(entityTable), s.table(dataTable), s.inIDs(`d."executionId"`, "$2"), s.inIDs("e.id", "$1"))
}

func scanBody(row Scanner) (b body, err error) {
	var current source.Row
	var finished bool
	var stopped float64
	err = row.Scan(&b.id, &current.Status, &finished, &stopped, &current.HasWaitTill, &b.storedAt,
		&b.hasData, &b.data, &b.workflow, &b.tracing, &b.metadata, &b.tags, &b.name)
	current.StoppedAt = FromSeconds(stopped)
	current.NormalizeStatus(finished)
	b.status = current.Status
	return b, err
}

// Fill reads the rest of the rows whose headers it is given.
func (db *Database) Fill(ctx context.Context, rows []*source.Row) error {
	if len(rows) == 0 {
		return nil
	}
	used := db.schema()
	bodies, err := db.bodies(ctx, rows)
	if fault := faultOf(err); fault.Kind == BadRow {
		return db.fillOneByOne(ctx, rows, fault)
	}
	if err != nil {
		return err
	}
	var outside []*source.Row
	for _, row := range rows {
		row.Err = nil // it may have been postponed
		b, found := bodies[row.ID]
		if !found || b.status != row.Status {
			row.Changed = true
			continue
		}
		b.copyTo(row)
		switch {
		case row.TooLarge:
			row.Lacks(source.TooLarge)
		case !b.hasData, b.data == "" && b.storedAt != "db":
			outside = append(outside, row)
		}
	}
	if len(outside) > 0 && !used.hasColumn(entityTable, "storedAt") {
		return db.fillWithoutPlace(ctx, outside, used)
	}
	return db.bundles.Load(ctx, outside...)
}

// fillWithoutPlace takes rows that have no data in the database, and were read without the column that says where else
// it is. They count as having none only if n8n really lacks that column.
func (db *Database) fillWithoutPlace(ctx context.Context, rows []*source.Row, used *schema) error {
	current, err := db.refresh(ctx)
	if err != nil {
		return err
	}
	if current != used {
		return db.Fill(ctx, rows)
	}
	for _, row := range rows {
		if current.columnExists(entityTable, "storedAt") {
			row.Err = current.require(entityTable, "storedAt")
		} else {
			row.Lacks(source.NoData)
		}
	}
	return nil
}

func (db *Database) bodies(ctx context.Context, rows []*source.Row) (map[int64]body, error) {
	ids, fetched := make([]int64, 0, len(rows)), make([]int64, 0, len(rows))
	for _, row := range rows {
		ids = append(ids, row.ID)
		if !row.TooLarge {
			fetched = append(fetched, row.ID)
		}
	}
	bodies, err := query(ctx, db, bodySQL, scanBody, ids, fetched)
	byID := make(map[int64]body, len(bodies))
	for _, b := range bodies {
		byID[b.id] = b
	}
	return byID, err
}

// fillOneByOne keeps a row that the database cannot send from holding up the others.
func (db *Database) fillOneByOne(ctx context.Context, rows []*source.Row, fault *Fault) error {
	if len(rows) == 1 {
		rows[0].Err = fmt.Errorf("the database cannot send the row: %s", fault.Reason)
		return nil
	}
	for i := range rows {
		if err := db.Fill(ctx, rows[i:i+1]); err != nil {
			return err
		}
	}
	return nil
}

func (b body) copyTo(row *source.Row) {
	row.Data, row.WorkflowData, row.WorkflowName, row.StoredAt = b.data, b.workflow, b.name, b.storedAt
	row.Tags = nil // the row may have been filled before
	row.ReadLabels(parseOptional(b.tracing), parseOptional(b.metadata), parseOptional(b.tags))
}

func parseOptional(json string) (v jsondoc.Value) {
	if json != "" {
		v, _ = jsondoc.Parse(json) // a trace can do without a damaged label
	}
	return v
}
