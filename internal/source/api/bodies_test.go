package api_test

import (
	"net/http"
	"slices"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/n8ntrace/n8ntrace/internal/source"
	. "github.com/n8ntrace/n8ntrace/internal/testkit"
)

// fillAll reads every execution as the pipeline does, and returns the most bytes that one call read.
func (in *instance) fillAll() (byID map[int64]*source.Row, mostBytes int64) {
	in.Helper()
	byID = map[int64]*source.Row{}
	headers := in.allHeaders(1000)
	in.n8n.TakeRequests()
	for rows := range slices.Chunk(headers, 100) {
		for len(rows) > 0 {
			Must(in, in.Fill(in.Context(), rows))
			var bytes int64
			rows = slices.DeleteFunc(rows, func(row *source.Row) bool {
				byID[row.ID], bytes = row, bytes+int64(len(row.Data))
				return !row.IsPostponed()
			})
			mostBytes = max(mostBytes, bytes)
		}
	}
	return byID, mostBytes
}

func TestSmallExecutionsComeManyToARequest(t *testing.T) {
	in := newInstance(t)
	in.replaceRows(idsFrom(1, 900, 3))
	in.addData()
	rows, _ := in.fillAll()
	in.wantAtMostRequests(16)
	Equal(t, "rows", len(rows), 300)
	for _, row := range rows {
		Contains(t, "the data", row.Data, `"runData":{"Webhook"`)
	}
}

func TestExecutionsThatGrowAreReadInBoundedParts(t *testing.T) {
	in := newInstance(t)
	in.replaceRows(idsFrom(1, 40, 1))
	in.addData()
	const size = 1_500_000
	in.sql(`UPDATE execution_data SET data = $1 WHERE "executionId" BETWEEN 20 AND 27`,
		Flatten(Obj{"resultData": Obj{"runData": Obj{}}, "text": strings.Repeat("a", size)}))
	rows, mostBytes := in.fillAll()
	if mostBytes > source.FillBytes+size+1000 {
		t.Errorf("one call read %d bytes", mostBytes)
	}
	for id, row := range rows {
		Equal(t, "the data is whole", [2]bool{len(row.Data) > size, row.Data != ""}, [2]bool{20 <= id && id <= 27, true})
	}
}

func TestWhatTheListLeavesOutIsAskedForWhereATraceNeedsIt(t *testing.T) {
	in := newInstance(t)
	in.replaceRows(idsFrom(1, 120, 1))
	in.addData()
	const traceparent = "00-4bf92f3577b34da6a3ce929d0e0e4736-00f067aa0ba902b7-01"
	in.sql(`UPDATE execution_entity SET "tracingContext" = $1 WHERE id >= 70`, JSON(Obj{"traceparent": traceparent}))
	in.sql(`UPDATE execution_entity SET mode = 'retry', "retryOf" = '3' WHERE id = 10`)
	rows, _ := in.fillAll()
	for id := int64(70); id <= 120; id++ {
		Equal(t, "traceparent", rows[id].Traceparent, traceparent)
	}
	Equal(t, "the retry has no time of creation", rows[10].CreatedAt.IsZero(), false)
}

func TestLimitsOnSize(t *testing.T) {
	in := newInstance(t)
	in.n8n.Set(APIOptions{MaxDisplaySize: 100_000})
	rows, _ := in.fillAll()
	Contains(t, "data past n8n's limit", rows[20].Data, "chain oil chain oil")

	in.reopen(150_000)
	rows, _ = in.fillAll()
	Equal(t, "past ours", rows[20].Cause, source.TooLarge)
	Lacks(t, "the requests", strings.Join(in.n8n.TakeRequests(), " "), "ignoreDataSizeLimit")

	in.n8n.Set(APIOptions{})
	rows, _ = in.fillAll()
	Equal(t, "past ours alone", [2]string{string(rows[20].Cause), rows[20].Data}, [2]string{"too_large", ""})

	in.reopen(1 << 30)
	in.n8n.Set(APIOptions{MaxDisplaySize: 100_000, Intercept: func(_ http.ResponseWriter, r *http.Request) bool {
		r.URL.RawQuery = strings.Replace(r.URL.RawQuery, "ignoreDataSizeLimit", "unknown", 1)
		return false
	}})
	rows, _ = in.fillAll()
	Equal(t, "past a limit that cannot be lifted", rows[20].Cause, source.Withheld)
}

func TestAnExecutionThatN8NCannotSendStopsNoOther(t *testing.T) {
	in := newInstance(t)
	in.replaceRows(idsFrom(1, 20, 1))
	in.addData()
	in.sql(`DELETE FROM execution_data WHERE "executionId" IN (5, 9); UPDATE execution_entity SET "storedAt" = 'fs' WHERE id = 9`)
	rows, _ := in.fillAll()
	Equal(t, "without a row of data", rows[5].Cause, source.NoData)
	Contains(t, "without its bundle", rows[9].Err.Error(), "not of this one", "500")
	for id, row := range rows {
		Equal(t, "has data", row.Data != "", id != 5 && id != 9)
	}
}

func TestAnOutageOfAllDataIsBlamedOnNoExecution(t *testing.T) {
	in := newInstance(t)
	in.replaceRows([]int64{1, 2})
	in.addData()
	var failures atomic.Int32
	in.n8n.Set(APIOptions{Intercept: func(w http.ResponseWriter, r *http.Request) bool {
		return r.FormValue("includeData") != "" && failures.Add(1) <= 5 && !Refuse(w, http.StatusInternalServerError)
	}})
	rows, _ := in.fillAll()
	Equal(t, "errors", []error{rows[1].Err, rows[2].Err}, []error{nil, nil})
}

func TestARowThatChangesOrGoesIsNotFilled(t *testing.T) {
	in := newInstance(t)
	in.replaceRows(idsFrom(1, 10, 1))
	in.addData()
	rows := in.allHeaders(100)
	in.sql(`UPDATE execution_entity SET status = 'waiting' WHERE id = 4; DELETE FROM execution_entity WHERE id = 6`)
	Must(t, in.Fill(t.Context(), rows))
	Equal(t, "changed", idsOf(slices.DeleteFunc(rows, func(row *source.Row) bool { return !row.Changed })), []int64{4, 6})
}

func TestTagsComeUnderEitherScope(t *testing.T) {
	in := newInstance(t)
	for _, denied := range [][]string{{"workflow:list"}, {"workflowTags:list"}, {"workflow:list", "workflowTags:list"}} {
		in.n8n.Set(APIOptions{DeniedScopes: denied})
		in.reopen(1 << 30)
		want := []string{"production", "support 🌿"}
		if len(denied) == 2 {
			want = nil
		}
		rows, _ := in.fillAll()
		Equal(t, "tags without "+strings.Join(denied, " and "), rows[1].Tags, want)
		Equal(t, "warnings", strings.Count(in.log.String(), "will lack their workflows' tags"), len(denied)-1)
	}
}

func TestARedactedReplyIsNamedOnce(t *testing.T) {
	in := newInstance(t)
	in.n8n.Set(APIOptions{Intercept: func(w http.ResponseWriter, r *http.Request) bool {
		if r.URL.RequestURI() != "/api/v1/executions/1?includeData=true" {
			return false
		}
		_, err := w.Write(ReadFile(t, N8N2SQLite.Path("api/one-data-redacted.json")))
		return err == nil
	}})
	for range 2 {
		in.fillAll()
	}
	Equal(t, "warnings", strings.Count(in.log.String(), "redaction policy"), 1)
}
