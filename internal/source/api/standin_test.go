package api_test

import (
	"database/sql"
	"encoding/json"
	"io"
	"net/http"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	_ "modernc.org/sqlite"

	. "github.com/n8ntrace/n8ntrace/internal/testkit"
)

// startN8N serves a copy of the SQLite corpus, and returns that copy too.
func startN8N(t *testing.T) (*N8NAPI, *sql.DB) {
	t.Helper()
	db, err := sql.Open("sqlite", filepath.Join(t.TempDir(), "database.sqlite")+"?_pragma=synchronous(off)")
	Must(t, err)
	db.SetMaxOpenConns(1)
	_, err = db.ExecContext(t.Context(), string(ReadFile(t, N8N2SQLite.Path("dump.sql"))))
	Must(t, err)
	n8n := StartN8NAPI(db, N8N2SQLite.Path("storage"))
	t.Cleanup(n8n.Close)
	return n8n, db
}

func TestTheStandInAnswersAsN8NDid(t *testing.T) {
	t.Parallel()
	n8n, _ := startN8N(t)
	var recorded []struct {
		File, Request, Key string
		Status             int
	}
	Must(t, json.Unmarshal(ReadFile(t, N8N2SQLite.Path("api/index.json")), &recorded))
	neverAsked := regexp.MustCompile(`started(After|Before)|redactExecutionData|test-runs|v1/tags|executions/\d+/tags|workflows/\w+$`)

	compared := 0
	for _, exchange := range recorded {
		if neverAsked.MatchString(exchange.Request) {
			continue
		}
		options := APIOptions{MaxDisplaySize: 100_000}
		request, err := http.NewRequestWithContext(t.Context(), http.MethodGet, n8n.URL+strings.TrimPrefix(exchange.Request, "GET "), nil)
		Must(t, err)
		if exchange.Key != "wrong" && exchange.Key != "none" {
			request.Header.Set("X-N8N-API-KEY", APIKey)
		}
		if exchange.Key == "has tag:list only" {
			options.DeniedScopes = []string{"execution:list"}
		}
		n8n.Set(options)
		response, err := http.DefaultClient.Do(request)
		Must(t, err)
		body, err := io.ReadAll(response.Body)
		Must(t, err)
		Must(t, response.Body.Close())

		got, want := Decode(string(body)), Decode(string(ReadFile(t, N8N2SQLite.Path("api/"+exchange.File))))
		if exchange.File == "workflows.json" {
			got, want = tagsByWorkflow(got), tagsByWorkflow(want)
		}
		Equal(t, exchange.File+": status", response.StatusCode, exchange.Status)
		Equal(t, exchange.File, got, want)
		compared++
	}
	if compared < len(recorded)*3/4 {
		t.Errorf("only %d of %d replies were compared", compared, len(recorded))
	}
}

func tagsByWorkflow(page any) any {
	tags := Obj{}
	for _, workflow := range At(page, "data").([]any) {
		names := map[any]bool{}
		for _, tag := range At(workflow, "tags").([]any) {
			names[At(tag, "name")] = true
		}
		tags[At(workflow, "id").(string)] = names
	}
	return tags
}
