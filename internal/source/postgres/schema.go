package postgres

import (
	"context"
	"fmt"
	"log/slog"
	"strings"

	"github.com/jackc/pgx/v5"

	"github.com/n8ntrace/n8ntrace/internal/usageerr"
)

// n8n's tables, without their prefix.
const (
	entityTable       = "execution_entity"
	dataTable         = "execution_data"
	metadataTable     = "execution_metadata"
	workflowTable     = "workflow_entity"
	tagTable          = "tag_entity"
	workflowTagsTable = "workflows_tags"
	binaryTable       = "binary_data"
)

// tableColumns lists the columns without which a table is of no use.
var tableColumns = map[string][]string{
	entityTable:       {"id", "workflowId", "status", "mode", "startedAt", "stoppedAt"},
	dataTable:         {"executionId", "data", "workflowData"},
	metadataTable:     {"executionId", "key", "value"},
	workflowTable:     {"id", "name"},
	tagTable:          {"id", "name"},
	workflowTagsTable: {"workflowId", "tagId"},
	binaryTable:       {"fileId", "data"},
}

// A schema knows which of n8n's tables and columns exist and may be read.
type schema struct {
	name, prefix string
	readable     map[string]map[string]bool // by table and column
}

const columnsSQL = `
SELECT c.relname, a.attname, has_schema_privilege(n.oid, 'USAGE') AND has_column_privilege(c.oid, a.attnum, 'SELECT')
FROM pg_catalog.pg_class c
JOIN pg_catalog.pg_namespace n ON n.oid = c.relnamespace
JOIN pg_catalog.pg_attribute a ON a.attrelid = c.oid AND NOT a.attisdropped
WHERE n.nspname = $1 AND c.relname = ANY($2::name[])`

func readSchema(ctx context.Context, c *connection, name string, prefix *string, log *slog.Logger) (*schema, error) {
	prefixes := []string{"n8n_", ""}
	if prefix != nil {
		prefixes = []string{*prefix}
	}
	var tables []string
	for table := range tableColumns {
		for _, prefix := range prefixes {
			tables = append(tables, prefix+table)
		}
	}
	type column struct {
		Table, Name string
		Readable    bool
	}
	columns, err := query(ctx, c, pgx.RowToStructByPos[column], columnsSQL, name, tables)
	if err != nil {
		return nil, err
	}
	s := &schema{name: name, readable: map[string]map[string]bool{}}
	for _, column := range columns {
		if s.readable[column.Table] == nil {
			s.readable[column.Table] = map[string]bool{}
		}
		s.readable[column.Table][column.Name] = column.Readable
	}

	for i, prefix := range prefixes {
		if s.prefix = prefix; s.exists(entityTable) {
			if i > 0 {
				log.Info("DB_TABLE_PREFIX is not set; using the tables without a prefix")
			}
			if err := s.require(entityTable); err != nil {
				return nil, err
			}
			return s, s.require(dataTable)
		}
	}
	return nil, usageerr.Errorf("the database %s has no table %s.%s%s; %s", c.address(), name, prefixes[0], entityTable, suggestTables(ctx, c))
}

func suggestTables(ctx context.Context, c *connection) string {
	type table struct{ Schema, Name string }
	found, _ := query(ctx, c, pgx.RowToStructByPos[table],
		`SELECT schemaname, tablename FROM pg_catalog.pg_tables WHERE tablename LIKE '%execution\_entity' ORDER BY 1, 2 LIMIT 1`)
	if len(found) == 0 {
		return "check that it is n8n's database, and DB_POSTGRESDB_SCHEMA and DB_TABLE_PREFIX"
	}
	return fmt.Sprintf("it has %s.%s, so set DB_POSTGRESDB_SCHEMA=%[1]s and DB_TABLE_PREFIX=%[3]s",
		found[0].Schema, found[0].Name, strings.TrimSuffix(found[0].Name, entityTable))
}

func (s *schema) exists(table string) bool { return s.readable[s.prefix+table] != nil }

func (s *schema) hasColumn(table, column string) bool { return s.readable[s.prefix+table][column] }

func (s *schema) has(table string) bool { return s.require(table) == nil }

func (s *schema) require(table string) error {
	if !s.exists(table) {
		return usageerr.Errorf("the table %s does not exist; check DB_POSTGRESDB_SCHEMA and DB_TABLE_PREFIX", s.table(table))
	}
	for _, column := range tableColumns[table] {
		if readable, exists := s.readable[s.prefix+table][column]; !exists {
			return usageerr.Errorf("the table %s has no column %q; n8n 1.0 or later is needed", s.table(table), column)
		} else if !readable {
			return fmt.Errorf("this role may not read %s; run GRANT USAGE ON SCHEMA %s and GRANT SELECT ON %[1]s for it",
				s.table(table), pgx.Identifier{s.name}.Sanitize())
		}
	}
	return nil
}

// table returns a table's quoted name.
func (s *schema) table(table string) string {
	return pgx.Identifier{s.name, s.prefix + table}.Sanitize()
}

// column returns an entity's column, or NULL where this n8n or this role has none.
func (s *schema) column(name, sqlType string) string {
	if s.hasColumn(entityTable, name) {
		return "e." + pgx.Identifier{name}.Sanitize()
	}
	return "NULL::" + sqlType
}

// epoch returns a time column as seconds, which neither the session's time zone nor its date style can change.
func (s *schema) epoch(name string) string {
	return "coalesce(date_part('epoch', " + s.column(name, "timestamptz") + "), 0)"
}

// ifHas returns an expression that needs some tables, or another in its place.
func (s *schema) ifHas(expression, otherwise string, tables ...string) string {
	for _, table := range tables {
		if !s.has(table) {
			return otherwise
		}
	}
	return expression
}
