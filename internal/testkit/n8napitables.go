package testkit

import (
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"time"
)

// apiTables reads n8n's tables into the shapes of its API, with SQL that PostgreSQL and SQLite share.
type apiTables struct {
	selectRows func(ctx context.Context, statement string, args ...any) ([]Obj, error)
	close      func()
	folder     string
}

func (t apiTables) query(ctx context.Context, statement string, args ...any) ([]Obj, error) {
	rows, err := t.selectRows(ctx, statement, args...)
	for _, row := range rows {
		for column, value := range row {
			row[column] = apiValue(column, value)
		}
	}
	return append([]Obj{}, rows...), err
}

// apiValue spells a column's value as the API does, whichever database it came from.
func apiValue(column string, value any) any {
	if content, ok := value.([]byte); ok {
		value = string(content)
	}
	if n, ok := value.(int32); ok {
		value = int64(n)
	}
	if text, ok := value.(string); ok && strings.HasSuffix(column, "At") {
		if at, err := time.Parse(time.DateTime, text); err == nil {
			value = at
		}
	}
	switch v := value.(type) {
	case time.Time:
		return v.UTC().Format("2006-01-02T15:04:05.000Z")
	case int64:
		switch column {
		case "finished", "usedPrivateCredentials":
			return v != 0
		case "id", "executionId":
			return strconv.FormatInt(v, 10)
		}
	case string:
		if column == "tracingContext" || column == "workflowData" {
			return json.RawMessage(v)
		}
	}
	return value
}

func (t apiTables) executions(ctx context.Context, condition string, args ...any) ([]Obj, error) {
	return t.query(ctx, `SELECT * FROM execution_entity WHERE "deletedAt" IS NULL`+condition, args...)
}

func (t apiTables) tags(ctx context.Context, workflowID any) ([]Obj, error) {
	return t.query(ctx, `SELECT t.id, t.name, t."createdAt", t."updatedAt" FROM tag_entity t JOIN workflows_tags w ON w."tagId" = t.id
		WHERE w."workflowId" = $1 ORDER BY t.name`, workflowID)
}

// withData adds each execution's data. Like n8n, it drops one whose data is missing or cannot be read.
func (t apiTables) withData(ctx context.Context, rows []Obj, displayLimit int64) ([]Obj, error) {
	ids := "0"
	for _, row := range rows {
		row["customData"], ids = Obj{}, ids+","+row["id"].(string)
	}
	stored, err := t.query(ctx, `SELECT "executionId", data, "workflowData" FROM execution_data WHERE "executionId" IN (`+ids+`)`)
	if err != nil {
		return nil, err
	}
	metadata, err := t.query(ctx, `SELECT "executionId", key, value FROM execution_metadata WHERE "executionId" IN (`+ids+`)`)
	whole := []Obj{}
	for _, row := range rows {
		for _, entry := range metadata {
			if entry["executionId"] == row["id"] {
				row["customData"].(Obj)[entry["key"].(string)] = entry["value"]
			}
		}
		var flatted string
		flatted, row["workflowData"] = t.bundle(row, stored)
		if size, _ := row["jsonSizeBytes"].(int64); size > displayLimit || size == 0 && int64(len(flatted)) > displayLimit {
			row["data"], row["dataTooLargeToDisplay"] = Obj{"version": 1, "resultData": Obj{"runData": Obj{}}}, true
		} else if row["data"] = expandFlatted(flatted); row["data"] == nil {
			continue
		}
		whole = append(whole, row)
	}
	return whole, err
}

func (t apiTables) bundle(row Obj, stored []Obj) (flatted string, workflow any) {
	for _, entry := range stored {
		if entry["executionId"] == row["id"] {
			return entry["data"].(string), entry["workflowData"]
		}
	}
	var bundle struct {
		Data         string
		WorkflowData json.RawMessage
	}
	content, _ := os.ReadFile(filepath.Join(t.folder, fmt.Sprintf("workflows/%s/executions/%s/execution_data/bundle.json", row["workflowId"], row["id"])))
	_ = json.Unmarshal(content, &bundle) // without data, the caller drops the row
	return bundle.Data, bundle.WorkflowData
}

// expandFlatted returns flatted text as plain JSON, with its order of keys and its spelling, or nil if it is broken.
func expandFlatted(text string) any {
	var elements []json.RawMessage
	if json.Unmarshal([]byte(text), &elements) != nil || len(elements) == 0 {
		return nil
	}
	var out []byte
	open := make([]bool, len(elements))
	var write func(i int)
	write = func(i int) {
		rest := []byte(elements[i])
		if open[i] {
			out = append(out, `"[Circular Reference]"`...)
			return
		}
		open[i] = true
		for elements[i][0] != '"' && bytes.IndexByte(rest, '"') >= 0 {
			start := bytes.IndexByte(rest, '"')
			end := start + quotedLength(rest[start:])
			if reference, err := strconv.Atoi(string(rest[start+1 : end-1])); err == nil && rest[end] != ':' && reference < len(elements) {
				out = append(out, rest[:start]...)
				write(reference)
			} else {
				out = append(out, rest[:end]...)
			}
			rest = rest[end:]
		}
		out, open[i] = append(out, rest...), false
	}
	write(0)
	return json.RawMessage(out)
}

// quotedLength returns the length of the JSON string with which some text begins.
func quotedLength(text []byte) int {
	i := 1
	for ; text[i] != '"'; i++ {
		if text[i] == '\\' {
			i++
		}
	}
	return i + 1
}
