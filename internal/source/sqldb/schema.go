package sqldb

import (
	"context"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/n8ntrace/n8ntrace/internal/usageerr"
)

// n8n's tables of executions, without their prefix.
const (
	entityTable       = "execution_entity"
	dataTable         = "execution_data"
	metadataTable     = "execution_metadata"
	workflowTable     = "workflow_entity"
	tagTable          = "tag_entity"
	workflowTagsTable = "workflows_tags"
	binaryTable       = "binary_data"
)

// neededColumns lists the columns without which a table is of no use.
var neededColumns = map[string][]string{
	entityTable:       {"id", "workflowId", "status", "mode", "startedAt", "stoppedAt"},
	dataTable:         {"executionId", "data", "workflowData"},
	metadataTable:     {"executionId", "key", "value"},
	workflowTable:     {"id", "name"},
	tagTable:          {"id", "name"},
	workflowTagsTable: {"workflowId", "tagId"},
	binaryTable:       {"fileId", "data"},
}

// A schema says which of n8n's tables and columns existed, and could be read, at one moment. It never changes.
type schema struct {
	dialect  Dialect
	prefix   string
	tables   []string                   // those that were looked for, without the prefix
	readable map[string]map[string]bool // by table, with the prefix, and by column
}

// schema returns the tables as they were last seen.
func (db *Database) schema() *schema { return db.lastSchema.Load() }

// findSchema looks for n8n's tables under each prefix that they may have.
func (db *Database) findSchema(ctx context.Context) (*schema, error) {
	prefixes := []string{"n8n_", ""}
	if db.opts.Prefix != nil {
		prefixes = []string{*db.opts.Prefix}
	}
	for _, prefix := range prefixes {
		s, err := db.readSchema(ctx, prefix, slices.Sorted(maps.Keys(neededColumns)))
		if err != nil {
			return nil, err
		}
		if s.exists(entityTable) {
			return s, db.checkSchema(s)
		}
	}
	return nil, db.missingTables(ctx, prefixes[len(prefixes)-1])
}

// refresh looks at the tables again, as n8n may have been upgraded or a grant changed. From now on the schema also
// knows the tables that are named here. It returns the same schema as before if nothing differs.
func (db *Database) refresh(ctx context.Context, tables ...string) (*schema, error) {
	for {
		before := db.schema()
		all := slices.Compact(slices.Sorted(slices.Values(slices.Concat(before.tables, tables))))
		current, err := db.readSchema(ctx, before.prefix, all)
		if err != nil {
			return nil, err
		}
		sameTables := len(all) == len(before.tables)
		if sameTables && maps.EqualFunc(before.readable, current.readable, maps.Equal) {
			return before, nil
		}
		if err := db.checkSchema(current); err != nil {
			return nil, err
		}
		if db.lastSchema.CompareAndSwap(before, current) {
			if sameTables {
				db.log.Info("n8n's tables, or the right to read them, have changed; reading them as they are now")
			}
			return current, nil
		}
	}
}

func (db *Database) readSchema(ctx context.Context, prefix string, tables []string) (*schema, error) {
	names := make([]string, len(tables))
	for i, table := range tables {
		names[i] = prefix + table
	}
	var columns []Column
	err := db.retry(ctx, func() (err error) {
		columns, err = db.conn.Columns(ctx, names)
		return err
	})
	s := &schema{dialect: db.conn.Dialect(), prefix: prefix, tables: tables, readable: map[string]map[string]bool{}}
	for _, column := range columns {
		if s.readable[column.Table] == nil {
			s.readable[column.Table] = map[string]bool{}
		}
		s.readable[column.Table][column.Name] = column.Readable
	}
	return s, err
}

// checkSchema returns what keeps this run from reading executions.
func (db *Database) checkSchema(s *schema) error {
	if s.columnExists(entityTable, "data") && !s.exists(dataTable) {
		return usageerr.Errorf("the database %s is that of n8n 0, which is too old; upgrade n8n to 1.0 or later", db.conn.Name())
	}
	for _, table := range []string{entityTable, dataTable} {
		if err := s.require(table); err != nil {
			return err
		}
	}
	if err := s.require(metadataTable); err != nil && db.opts.NeedMetadata {
		return fmt.Errorf("REQUIRE_EXECUTION_METADATA needs a table: %w", err)
	}
	return nil
}

func (db *Database) missingTables(ctx context.Context, prefix string) error {
	var schema, table string
	err := db.retry(ctx, func() (err error) {
		schema, table, err = db.conn.FindTable(ctx, entityTable)
		return err
	})
	if err != nil {
		return err
	}
	setting := "DB_TABLE_PREFIX=" + strings.TrimSuffix(table, entityTable)
	advice := "check that it is n8n's database"
	if schema != "" {
		advice = fmt.Sprintf("it has %s, so set DB_POSTGRESDB_SCHEMA=%s and %s", Quote(schema, table), schema, setting)
	} else if table != "" {
		advice = fmt.Sprintf("it has %s, so set %s", Quote(table), setting)
	}
	return usageerr.Errorf("the database %s has no table %s; %s", db.conn.Name(), Quote(db.conn.Dialect().Schema, prefix+entityTable), advice)
}

func (s *schema) exists(table string) bool { return s.readable[s.prefix+table] != nil }

func (s *schema) columnExists(table, column string) bool {
	_, exists := s.readable[s.prefix+table][column]
	return exists
}

// hasColumn reports whether a column exists and may be read.
func (s *schema) hasColumn(table, column string) bool { return s.readable[s.prefix+table][column] }

func (s *schema) has(table string, columns ...string) bool {
	return s.require(table, columns...) == nil
}

// require says why a table cannot be read, with its neededColumns and any that are named here.
func (s *schema) require(table string, columns ...string) error {
	if !s.exists(table) {
		return usageerr.Errorf("the table %s does not exist; check that this is the whole of n8n's database", s.table(table))
	}
	for _, column := range slices.Concat(neededColumns[table], columns) {
		if !s.columnExists(table, column) {
			return usageerr.Errorf("the table %s has no column %q; upgrade n8n, as this version is too old", s.table(table), column)
		}
		if !s.hasColumn(table, column) {
			return fmt.Errorf("this role may not read %s; run GRANT USAGE ON SCHEMA %s and GRANT SELECT ON %[1]s for it",
				s.table(table), Quote(s.dialect.Schema))
		}
	}
	return nil
}
