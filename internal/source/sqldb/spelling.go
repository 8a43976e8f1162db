package sqldb

import (
	"fmt"
	"strings"
)

// Quote returns a name as SQL. A schema may go first, and is left out if it is empty.
func Quote(parts ...string) string {
	var quoted []string
	for _, part := range parts {
		if part != "" {
			quoted = append(quoted, `"`+strings.ReplaceAll(part, `"`, `""`)+`"`)
		}
	}
	return strings.Join(quoted, ".")
}

// table returns a table's name as SQL, with its schema and prefix.
func (s *schema) table(table string) string { return Quote(s.dialect.Schema, s.prefix+table) }

// aliased spells the columns of a table that a statement calls by an alias. A column that this n8n lacks, or that this
// role may not read, is NULL.
type aliased struct {
	schema       *schema
	table, alias string
}

func (s *schema) as(table, alias string) aliased { return aliased{s, table, alias} }

func (a aliased) has(column string) bool { return a.schema.hasColumn(a.table, column) }

func (a aliased) column(name string) string {
	if !a.has(name) {
		return "NULL"
	}
	return a.alias + "." + Quote(name)
}

// text spells any column as text, with "" for NULL. JSON is read this way too, since PostgreSQL's JSON operators refuse
// some of what n8n stores.
func (a aliased) text(name string) string {
	return "coalesce(CAST(" + a.column(name) + " AS text), '')"
}

// seconds spells a time column for FromSeconds, in a form that no time zone or date style can change.
func (a aliased) seconds(name string) string {
	if !a.has(name) {
		return "0"
	}
	return "coalesce(" + fmt.Sprintf(a.schema.dialect.Seconds, a.column(name)) + ", 0)"
}

// inIDs tests an expression against a parameter that is an []int64.
func (s *schema) inIDs(expression, parameter string) string {
	return fmt.Sprintf(s.dialect.InIDs, expression, parameter)
}

// inTexts tests an expression against a parameter that is a []string.
func (s *schema) inTexts(expression, parameter string) string {
	return fmt.Sprintf(s.dialect.InTexts, expression, parameter)
}

// ifHas returns a subquery's value as text, or "" where one of the tables that it needs cannot be read.
func (s *schema) ifHas(subquery string, tables ...string) string {
	for _, table := range tables {
		if !s.has(table) {
			return "''"
		}
	}
	return "coalesce(CAST((" + subquery + ") AS text), '')"
}
