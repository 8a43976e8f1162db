package files_test

import (
	"bytes"
	"compress/gzip"
	"fmt"
	"io"
	"log/slog"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/n8ntrace/n8ntrace/internal/source"
	"github.com/n8ntrace/n8ntrace/internal/source/files"
	. "github.com/n8ntrace/n8ntrace/internal/testkit"
)

// data has the characters that each format must escape.
const data = `[{"resultData":"1"},{"runData":"2"},{"a \"b\" | c,\t\n\\ ü]}":1}]`

func execution(id int) string {
	return JSON(Obj{"id": id, "status": "success", "workflowData": Obj{"id": "w"}, "data": data})
}

// fill puts executions 1, 2 and 3 in place of <1>, <2> and <3>.
func fill(layout string) string {
	return strings.NewReplacer("<1>", execution(1), "<2>", execution(2), "<3>", execution(3)).Replace(layout)
}

func quoted(cell string) string { return `"` + strings.ReplaceAll(cell, `"`, `""`) + `"` }

func copied(text string) string { return strings.NewReplacer(`\`, `\\`, "\n", `\n`).Replace(text) }

// table has executions 1 and 2.
func table(separator string, escape func(string) string, null string) string {
	row := strings.Join([]string{"", "success", null, escape(`{"id":"w"}`), escape(data)}, separator) + "\n"
	return strings.Join([]string{"id", "status", "deletedAt", "workflowData", "data"}, separator) + "\n1" + row + "2" + row
}

type outcome struct {
	ids         []int64
	rows        []*source.Row
	errors, log []string
}

func read(t *testing.T, path string) (o outcome) {
	t.Helper()
	var log bytes.Buffer
	f, err := files.Open(path, source.Bundles{MaxBytes: 1 << 20}, false, slog.New(slog.NewTextHandler(&log, nil)))
	Must(t, err)
	for row, err := range f.Rows(t.Context()) {
		if err != nil {
			o.errors = append(o.errors, err.Error())
		} else {
			o.ids, o.rows = append(o.ids, row.ID), append(o.rows, row)
		}
	}
	for line := range strings.Lines(log.String()) {
		o.log = append(o.log, line)
	}
	return o
}

// folder takes names and contents in turn.
func folder(t *testing.T, pairs ...string) string {
	t.Helper()
	dir := t.TempDir()
	for i := 0; i < len(pairs); i += 2 {
		Must(t, os.WriteFile(filepath.Join(dir, pairs[i]), []byte(pairs[i+1]), 0o600))
	}
	return dir
}

func readText(t *testing.T, content string) outcome {
	t.Helper()
	return read(t, filepath.Join(folder(t, "export", content), "export"))
}

func reply(t *testing.T, name string) string {
	t.Helper()
	return string(ReadFile(t, N8N2SQLite.Path("api/"+name+".json")))
}

func wantOne(t *testing.T, what string, messages []string, parts ...string) {
	t.Helper()
	if len(messages) != 1 {
		t.Errorf("%s: want one message, got %q", what, messages)
		return
	}
	Contains(t, what, messages[0], parts...)
}

func exports() map[string]string {
	var zipped bytes.Buffer
	zip := gzip.NewWriter(&zipped)
	_, _ = io.WriteString(zip, fill("<1>\n<2>")) // a buffer does not fail
	_ = zip.Close()
	csv := table(",", quoted, "")
	header, rows, _ := strings.Cut(csv, "\n")
	first, second, _ := strings.Cut(rows, "\n")
	return map[string]string{
		"joined pages":           fill(`{"data":[<1>],"nextCursor":"c"}{"nextCursor":null,"data":[<2>]}`),
		"a list of pages":        fill(`[{"data":[<1>],"nextCursor":"c"},{"data":[<2>],"nextCursor":null}]`),
		"a list of lists":        fill(`[[<1>],[],[<2>,null]]`),
		"the editor's":           fill("{\n \"data\": <1>\n}{\"data\":{\"count\":1,\"results\":[<2>]}}"),
		"a node's items":         fill(`[{"json":<1>,"pairedItem":{"item":0}},{"json":{"data":[<2>]}}]`),
		"DBeaver's":              fill("{\n\"select \\\"data\\\" from e\": [\n\t<1>,\n\t<2>\n]}"),
		"a column of JSON":       JSON([]Obj{{"row_to_json": execution(1)}, {"row_to_json": Decode(execution(2))}}),
		"psql's screen":          fill(" row_to_json \n-------\n <1>\n <2>\n(2 rows)\n\n"),
		"COPY of JSON":           copied(execution(1)) + "\n" + copied(execution(2)) + "\n",
		"COPY of a list":         copied(fill("[<1>, \n <2>]")) + "\n",
		"CSV of JSON":            "row_to_json\n" + quoted(execution(1)) + "\n" + quoted(execution(2)),
		"CSV":                    csv,
		"CSV from an old Mac":    strings.ReplaceAll(csv, "\n", "\r"),
		"CSV files, joined":      "\uFEFF" + header + "\r\n" + first + "\r\n,,,,\r\n\uFEFF" + header + "\r\n" + second,
		"semicolons and a title": "sep=;\nExecutions\n" + table(";", quoted, "NULL"),
		"tabs, quoted":           table("\t", quoted, "<null>"),
		"tabs, as they are":      table("\t", func(cell string) string { return cell }, "[NULL]"),
		"COPY":                   table("\t", copied, `\N`),
		"gzip":                   zipped.String(),
	}
}

func TestEveryLayoutGivesTheSameRows(t *testing.T) {
	for name, content := range exports() {
		o := readText(t, content)
		Equal(t, name, o.ids, []int64{1, 2})
		Equal(t, name+": messages", append(o.errors, o.log...), nil)
		for _, row := range o.rows {
			Equal(t, name, []any{row.Data, row.WorkflowID, row.Status, row.Deleted}, []any{data, "w", "success", false})
		}
	}
	Equal(t, "data that is a list, and comes first", readText(t, `{"data":`+data+`,"id":1,"status":"success"}`).rows[0].Data, data)
}

func TestWhatCannotBeUsedIsExplainedOnce(t *testing.T) {
	many := func(line string) string { return strings.Repeat(line+"\n", 300) }
	_, rows, _ := strings.Cut(table(",", quoted, ""), "\n")
	for content, parts := range map[string][]string{
		"":                                       {"empty", "execution_entity"},
		"SQLite format 3\x00" + many("{\x01"):    {"SQLite", "--sqlite FILE"},
		"--\n-- PostgreSQL database dump\n":      {"dump", "PG_DSN"},
		"PK\x03\x04":                             {"archive", "execution_entity"},
		many("\x89\x01\x00\x00"):                 {"not text"},
		"<!DOCTYPE html>\n" + many("<p>"):        {"web page"},
		" id | data\n----+-----\n" + many("1|x"): {"psql", "CSV HEADER"},
		"id|data\n" + many("1|x"):                {"psql", "CSV HEADER"},
		many(rows):                               {"without the names of its columns", "HEADER"},
		many("hello"):                            {"line 1:", "no execution", "execution_entity"},
		many(`{"level":"info"}`):                 {"line 1:", "no execution", "execution_entity"},
		"[" + strings.Repeat(JSON(Obj{"data": data})+",\n", 3) + "null]": {"data column"},
		many(data):                                {"data column", "execution_entity", "299 more"},
		many(`{"executionId":1,"data":"[]"}`):     {"execution_data alone", "execution_entity"},
		"id,finished\n" + many("1,t"):             {`no "data"`, "execution_data", "299 more"},
		"id,data\n" + many(`1,"[{"`):              {"cut off", "spreadsheet"},
		"id,startedAt\n" + many("1,9/10/26 9:00"): {"line 2:", `startedAt, "9/10/26 9:00"`, "year first"},
		"Execution was successful:\n====\n" + `{"data":{"resultData":{}},"mode":"cli","status":"success"}`: {"n8n execute"},
		reply(t, "list"):          {"includeData=true"},
		reply(t, "workflows"):     {"a workflow"},
		reply(t, "error-bad-key"): {`"Unauthorized"`, "X-N8N-API-KEY"},
	} {
		wantOne(t, fmt.Sprintf("%.40q", content), readText(t, content).errors, parts...)
	}
	wantOne(t, "an empty page", readText(t, reply(t, "status-unknown")).log, "lists no execution")
	wantOne(t, "no status", readText(t, many(`{"id":1,"data":"[]"}`)).log, "counts as unfinished")
	wantOne(t, "no workflow", readText(t, "id,status,workflowId,data\n1,success,w,[]").log, "workflowData")
	wantOne(t, "another status", readText(t, "id,status,data\n1,done,[]").log, "counts as unfinished")
}

func TestDamageSpoilsNoOtherExecution(t *testing.T) {
	second := execution(2)
	for cut := 1; cut < len(second); cut++ {
		o := readText(t, fill("<1>\n"+second[:cut]+"\n<3>"))
		Equal(t, second[:cut], o.ids, []int64{1, 3})
		wantOne(t, second[:cut], o.errors, "line 2:")
	}
	for layout, want := range map[string]string{
		"[\n <1>,\n {\"id\":\n oops},\n <3>\n]":                         "line 4:",
		"[<1>,{},<3>]":                                                  "entry 2:",
		"[<1>,<3>,{\"id\":4":                                            "the last execution before it is 3",
		"[\n <1>,\n {\"id:2},\n <2>\n]\n[\n <3>]":                       "nothing is read up to line 6",
		"{\"data\":[<1>,{\"id\n{\"data\":[<3>]}":                        "line 1:",
		strings.Replace(table(",", quoted, ""), "\n2,", "\n2,x\n3,", 1): "line 3:",
	} {
		o := readText(t, fill(layout))
		Equal(t, layout, o.ids, []int64{1, 3})
		wantOne(t, layout, o.errors, want)
	}
	o := readText(t, fill("<1>\n"+strings.Repeat("oops\n", 500)))
	Equal(t, "many damaged lines", o.errors[100:], []string{"400 more lines cannot be read, and are not listed"})
}

func TestTheCopyWithDataIsPreferred(t *testing.T) {
	for lesser, whole := range map[string]string{
		"one-data-large": "one-data-large-unlimited", "one-data-redacted": "one-data-agent-tagged", "one": "one-data-agent-tagged",
	} {
		want := readText(t, reply(t, whole)).rows
		for _, order := range [][2]string{{lesser, whole}, {whole, lesser}} {
			o := read(t, folder(t, "a.json", reply(t, order[0]), "b.json", reply(t, order[1])))
			Equal(t, fmt.Sprint(order), o.rows, want)
			Equal(t, fmt.Sprint(order), append(o.errors, o.log...), nil)
		}
	}

	large := reply(t, "one-data-large")
	running := strings.Replace(reply(t, "one-data-large-unlimited"), `"status":"success"`, `"status":"running"`, 1)
	o := readText(t, large+large+running)
	Equal(t, "its cause, beside a copy that cannot ship", o.rows[0].Cause, source.Withheld)
	wantOne(t, "redacted replies", readText(t, reply(t, "one-data-redacted")+reply(t, "one-data-redacted-error")).log, "redactExecutionData")
}

func TestAMissingLastPageIsWarnedOf(t *testing.T) {
	pagesMissed := func(numbers ...int) (warnings []string) {
		var pages string
		for _, number := range numbers {
			pages += reply(t, fmt.Sprint("data-page-", number))
		}
		return slices.DeleteFunc(readText(t, pages).log, func(line string) bool { return !strings.Contains(line, "nextCursor") })
	}
	wantOne(t, "the first page", pagesMissed(1), "below id 14")
	wantOne(t, "two pages", pagesMissed(2, 1), "below id 4")
	Equal(t, "all pages", pagesMissed(3, 1, 2), nil)
}

func TestAFolderMayHoldOtherFiles(t *testing.T) {
	o := read(t, folder(t, "a.csv", table(",", quoted, ""), "bb.json.gz", exports()["gzip"], "report.csv", "key,cost\na,1", "empty.json", "", "notes.txt", "hello"))
	Equal(t, "ids", o.ids, []int64{1, 2, 1, 2})
	Equal(t, "errors", o.errors, nil)
	Contains(t, "the log", fmt.Sprint(o.log), "report.csv", "empty.json")
}

func TestReleasedDumpsAreRead(t *testing.T) {
	o := read(t, Root("testdata", "formats", "dump-v1"))
	Equal(t, "ids", o.ids, []int64{2, 72})
	want := N8N2.Records(t)[2]
	want.RetryOf, want.WorkflowName, want.Tags, want.Metadata = "1", "Sample", []string{"garden"}, map[string]string{"userId": "u-7"}
	want.Traceparent = "00-0af7651916cd43dd8448eb211c80319c-b7ad6b7169203331-01"
	Equal(t, "a whole row", o.rows[0].Record, want)
	Equal(t, "a row without its data", o.rows[1].Cause, source.NoStoragePath)
}

func FuzzRows(f *testing.F) {
	for _, content := range exports() {
		f.Add(content)
	}
	f.Fuzz(func(t *testing.T, content string) {
		for row, err := range files.Text(content, source.Bundles{MaxBytes: 1 << 20}).Rows(t.Context()) {
			if err == nil && row.ID <= 0 {
				t.Errorf("an execution has the id %d", row.ID)
			}
		}
	})
}
