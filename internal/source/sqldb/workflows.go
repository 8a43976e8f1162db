package sqldb

import (
	"context"
	"slices"
)

// UnknownWorkflows returns those of the ids that n8n has no workflow for, or none if this role cannot tell.
func (db *Database) UnknownWorkflows(ctx context.Context, ids []string) ([]string, error) {
	if !db.schema().has(workflowTable) {
		return nil, nil
	}
	known, err := query(ctx, db, func(s *schema) string {
		id := s.as(workflowTable, "w").text("id")
		return `SELECT ` + id + ` FROM ` + s.table(workflowTable) + ` w WHERE ` + s.inTexts(id, "$1")
	}, scanOne[string], ids)
	if err != nil {
		return nil, err
	}
	return slices.DeleteFunc(slices.Clone(ids), func(id string) bool { return slices.Contains(known, id) }), nil
}
