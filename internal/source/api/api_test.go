package api_test

import (
	"database/sql"
	"fmt"
	"log/slog"
	"math"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/n8ntrace/n8ntrace/internal/source"
	"github.com/n8ntrace/n8ntrace/internal/source/api"
	. "github.com/n8ntrace/n8ntrace/internal/testkit"
)

// An instance is a stand-in for n8n, with a source that reads it.
type instance struct {
	*testing.T
	*api.Source
	n8n *N8NAPI
	db  *sql.DB
	log strings.Builder
}

func newInstance(t *testing.T) *instance {
	t.Helper()
	t.Parallel()
	in := &instance{T: t}
	in.n8n, in.db = startN8N(t)
	in.reopen(1 << 30)
	return in
}

func (in *instance) reopen(maxBytes int64) {
	address, err := url.Parse(in.n8n.URL + "/api/v1")
	Must(in, err)
	in.Source = api.Open(api.Options{URL: address, Key: APIKey, RetryFor: time.Minute, MaxBytes: maxBytes}, slog.New(slog.NewTextHandler(&in.log, nil)))
	in.Cleanup(in.Close)
}

func (in *instance) sql(statement string, args ...any) {
	in.Helper()
	_, err := in.db.ExecContext(in.Context(), statement, args...)
	Must(in, err)
}

// replaceRows leaves the executions with these ids, each a copy of one small success.
func (in *instance) replaceRows(ids []int64) {
	in.Helper()
	in.sql(`CREATE TABLE IF NOT EXISTS original AS SELECT * FROM execution_entity e JOIN execution_data d ON d."executionId" = e.id WHERE id = 19;
		DELETE FROM execution_entity; DELETE FROM execution_data; DELETE FROM execution_metadata`)
	in.sql(`INSERT INTO execution_entity (id, "workflowId", finished, mode, status, "createdAt", "startedAt", "stoppedAt")
		SELECT value, "workflowId", finished, mode, status, "createdAt", "startedAt", "stoppedAt" FROM original, json_each($1)`, JSON(append([]int64{}, ids...)))
}

func (in *instance) addData() {
	in.sql(`INSERT INTO execution_data ("executionId", data, "workflowData") SELECT e.id, data, "workflowData" FROM original, execution_entity e`)
}

func idsFrom(first, last, step int64) (ids []int64) {
	for id := first; id <= last; id += step {
		ids = append(ids, id)
	}
	return ids
}

func idsOf(rows []*source.Row) (ids []int64) {
	for _, row := range rows {
		ids = append(ids, row.ID)
	}
	return ids
}

// allHeaders pages through the executions as a scan does.
func (in *instance) allHeaders(limit int) (rows []*source.Row) {
	in.Helper()
	for after := int64(0); ; after = rows[len(rows)-1].ID {
		page, err := in.HeadersAfter(in.Context(), after, math.MaxInt64, limit)
		Must(in, err)
		if rows = append(rows, page.Rows...); len(page.Rows) < limit {
			return rows
		}
	}
}

func (in *instance) wantAtMostRequests(most int) {
	in.Helper()
	if requests := in.n8n.TakeRequests(); len(requests) > most {
		in.Errorf("%d requests, want at most %d:\n%.3000s", len(requests), most, strings.Join(requests, "\n"))
	}
}

func TestHeadersAreCompleteWhateverTheHoles(t *testing.T) {
	in := newInstance(t)
	stretches := rapid.SliceOfN(rapid.Custom(func(t *rapid.T) [3]int64 {
		return [3]int64{
			rapid.SampledFrom([]int64{0, 1, 3, 249, 250, 251, 40_000, 9_000_000}).Draw(t, "hole"),
			rapid.SampledFrom([]int64{1, 2, 249, 250, 251, 400}).Draw(t, "rows"),
			rapid.SampledFrom([]int64{1, 1, 2, 700}).Draw(t, "step"),
		}
	}), 1, 4)
	for seed := range 8 {
		var ids []int64
		next := int64(1)
		for _, s := range stretches.Example(seed) {
			ids = append(ids, idsFrom(next+s[0], next+s[0]+(s[1]-1)*s[2], s[2])...)
			next = ids[len(ids)-1] + 1
		}
		in.replaceRows(ids)
		in.sql(`UPDATE execution_entity SET status = 'running' WHERE id % 7 = 0`)
		Equal(t, fmt.Sprintf("ids of %v", stretches.Example(seed)), idsOf(in.allHeaders(300)), ids)
	}
}

func TestIDsThatBeginInTheMillionsTakeFewRequests(t *testing.T) {
	in := newInstance(t)
	ids := idsFrom(48_000_001, 48_002_000, 1)
	in.replaceRows(ids)
	Equal(t, "ids", idsOf(in.allHeaders(1000)), ids)
	in.wantAtMostRequests(90)
}

func TestNoChangeOfStatusBetweenRequestsHidesAnExecution(t *testing.T) {
	in := newInstance(t)
	ids := []int64{1, 5, 6, 9}
	in.replaceRows(ids)
	// Execution 5 always has the status that the next request will not show.
	in.n8n.Set(APIOptions{Intercept: func(_ http.ResponseWriter, r *http.Request) bool {
		status := "running"
		if r.FormValue("status") == "running" {
			status = "waiting"
		}
		in.sql(`UPDATE execution_entity SET status = $1 WHERE id = 5`, status)
		return false
	}})
	Equal(t, "ids", idsOf(in.allHeaders(100)), ids)
}

func TestAnExecutionThatEndsBetweenTwoListsIsFoundAmongManyHoles(t *testing.T) {
	in := newInstance(t)
	ids := []int64{1, 5, 900}
	in.replaceRows(ids)
	in.sql(`UPDATE execution_entity SET status = 'running' WHERE id = 5`)
	in.n8n.Set(APIOptions{Intercept: func(_ http.ResponseWriter, r *http.Request) bool {
		if r.FormValue("status") == "running" {
			in.sql(`UPDATE execution_entity SET status = 'success'`)
		}
		return false
	}})
	page, err := in.HeadersAfter(t.Context(), 0, 900, 100)
	Must(t, err)
	Equal(t, "ids", idsOf(page.Rows), ids)
}

func TestQueuedExecutionsThatNoListShowsAreFound(t *testing.T) {
	in := newInstance(t)
	queued := idsFrom(500, 700, 2)
	ids := slices.Concat([]int64{1}, queued, []int64{701})
	in.replaceRows(ids)
	in.sql(`UPDATE execution_entity SET status = 'new' WHERE id BETWEEN 500 AND 700`)
	in.n8n.Set(APIOptions{Active: queued})
	Equal(t, "ids", idsOf(in.allHeaders(1000)), ids)
}

func TestAnOlderN8NHidesNothingUnfinished(t *testing.T) {
	for name, options := range map[string]APIOptions{
		"refuses the filter": {Old: true},
		"ignores the filter": {Old: true, Intercept: func(_ http.ResponseWriter, r *http.Request) bool {
			r.URL.RawQuery = strings.Replace(r.URL.RawQuery, "status=", "unknown=", 1)
			return false
		}},
	} {
		t.Run(name, func(t *testing.T) {
			in := newInstance(t)
			ids := []int64{1, 3, 70, 140, 150, 5000, 5001}
			in.replaceRows(ids)
			in.sql(`UPDATE execution_entity SET status = CASE id WHEN 3 THEN 'waiting' WHEN 5000 THEN 'new' ELSE 'running' END WHERE id IN (3, 70, 140, 5000)`)
			in.n8n.Set(options)
			Equal(t, "ids", idsOf(in.allHeaders(100)), ids)
			page, err := in.HeadersOf(t.Context(), []int64{2, 3, 70, 150, 5000})
			Must(t, err)
			Equal(t, "owed ids", idsOf(page.Rows), []int64{3, 70, 150, 5000})
			Equal(t, "warnings", strings.Count(in.log.String(), "cannot list running executions"), 1)
		})
	}
}

func TestExtent(t *testing.T) {
	in := newInstance(t)
	in.sql(`DELETE FROM execution_entity WHERE id = 26`) // 25 is running, 18 is gone and 17 is marked as deleted
	created := func(id int64) (at time.Time) {
		var text string
		Must(t, in.db.QueryRowContext(t.Context(), `SELECT "createdAt" || '' FROM execution_entity WHERE id = $1`, id).Scan(&text))
		at, err := time.Parse(time.DateTime, text)
		Must(t, err)
		return at
	}
	for cursor, atCursor := range map[int64]int64{0: 0, 3: 3, 18: 16, 25: 25, 26: 25, math.MaxInt64: 25} {
		got, err := in.Extent(t.Context(), cursor)
		Must(t, err)
		want := source.Extent{Now: got.Now, TopID: 25, Sequence: -1, CursorID: atCursor}
		if atCursor > 0 {
			want.CursorCreated = created(atCursor)
		}
		Equal(t, fmt.Sprint("extent at ", cursor), got, want)
	}
}

func TestTheTimeIsTheServers(t *testing.T) {
	in := newInstance(t)
	for _, lead := range []time.Duration{-time.Hour, 0, time.Hour} {
		in.n8n.Set(APIOptions{Intercept: func(w http.ResponseWriter, _ *http.Request) bool {
			w.Header().Set("Date", time.Now().Add(lead).UTC().Format(http.TimeFormat))
			return false
		}})
		before := time.Now()
		extent, err := in.Extent(t.Context(), 0)
		Must(t, err)
		slack := min(lead.Abs(), time.Second+time.Since(before)) // none for a clock that agrees with ours
		if extent.Now.Before(before.Add(lead-slack)) || extent.Now.After(time.Now().Add(lead+slack)) {
			t.Errorf("with a clock that leads by %s, the time is %s at %s", lead, extent.Now, before)
		}
	}
}

func TestChangedNamesWhatHasFinishedOrGone(t *testing.T) {
	in := newInstance(t)
	changed, err := in.Changed(t.Context(), []int64{11, 12, 13, 17, 18, 25, 26, 99})
	Must(t, err)
	Equal(t, "changed", changed, []int64{11, 17, 18, 99})
	in.wantAtMostRequests(3)
}

func TestThousandsOfWaitingExecutionsAreNotListedAtEveryPoll(t *testing.T) {
	in := newInstance(t)
	ids := idsFrom(1, 5000, 1)
	in.replaceRows(ids)
	in.sql(`UPDATE execution_entity SET status = 'waiting' WHERE id <> 77`)
	for _, most := range []int{22, 3} {
		changed, err := in.Changed(t.Context(), ids)
		Must(t, err)
		Equal(t, "changed", changed, []int64{77})
		in.wantAtMostRequests(most)
	}
}

func TestOnlyN8NsOwn404MeansDeleted(t *testing.T) {
	in := newInstance(t)
	_, err := in.Extent(t.Context(), 0)
	Must(t, err)
	var requests atomic.Int32
	in.n8n.Set(APIOptions{Intercept: func(w http.ResponseWriter, r *http.Request) bool {
		if requests.Add(1) > 1 {
			return false
		}
		http.NotFound(w, r) // as a proxy answers while n8n restarts
		return true
	}})
	page, err := in.HeadersOf(t.Context(), []int64{12, 17})
	Must(t, err)
	Equal(t, "ids", idsOf(page.Rows), []int64{12})
	Contains(t, "the log", in.log.String(), "404", "trying again")
}

func TestUnknownWorkflowsAreNamedIfTheKeyCanTell(t *testing.T) {
	in := newInstance(t)
	ids := []string{"kTQfu6Z7nHxFXITa", "nope"}
	unknown, err := in.UnknownWorkflows(t.Context(), ids)
	Must(t, err)
	Equal(t, "unknown", unknown, ids[1:])
	in.n8n.Set(APIOptions{DeniedScopes: []string{"workflowTags:list"}})
	unknown, err = in.UnknownWorkflows(t.Context(), ids)
	Must(t, err)
	Equal(t, "unknown without the scope", unknown, nil)
}
