package e2e

import (
	"fmt"
	"maps"
	"net/http"
	"slices"
	"strconv"
	"sync/atomic"
	"testing"
	"time"

	"github.com/n8ntrace/n8ntrace/internal/otlpread"
	. "github.com/n8ntrace/n8ntrace/internal/testkit"
)

// readAPI stands in for Langfuse's read APIs, over what the site's backend has kept. It pages, limits the rate, and
// refuses wide windows.
type readAPI struct {
	site          *site
	legacy        atomic.Bool
	retentionDays atomic.Int64
	lagFor        atomic.Int64 // how many more requests find nothing
	requests      atomic.Int64
	stored        atomic.Pointer[func([]otlpread.Span) []otlpread.Span]
}

func newReadAPI(s *site) *readAPI {
	api := &readAPI{site: s}
	s.backend.Mux.HandleFunc("GET /api/public/", api.serve)
	return api
}

func (api *readAPI) serve(w http.ResponseWriter, r *http.Request) {
	user, password, _ := r.BasicAuth()
	path, query := r.URL.Path[len("/api/public"):], r.URL.Query()
	limit, _ := strconv.Atoi(query.Get("limit"))
	from, fromErr := time.Parse(time.RFC3339, query.Get("fromStartTime")+query.Get("fromTimestamp"))
	to, toErr := time.Parse(time.RFC3339, query.Get("toStartTime")+query.Get("toTimestamp"))
	switch {
	case user != publicKey || password != secretKey:
		Refuse(w, http.StatusUnauthorized)
	case path == "/projects":
		fmt.Fprint(w, JSON(Obj{"data": []Obj{{"id": "p", "name": "Garden", "retentionDays": api.retentionDays.Load()}}}))
	case (path == "/v2/observations") == api.legacy.Load():
		Refuse(w, http.StatusNotFound)
	case api.requests.Add(1) == 2:
		w.Header().Set("Retry-After", "1")
		Refuse(w, http.StatusTooManyRequests)
	case path != "/observations" && (fromErr != nil || toErr != nil), limit > 1000, api.legacy.Load() && limit > 100:
		Refuse(w, http.StatusBadRequest)
	case to.Sub(from) > time.Minute:
		Refuse(w, http.StatusUnprocessableEntity)
	default:
		api.list(w, r, func(span otlpread.Span) bool {
			return (path != "/traces" || span.ParentID == "") && (!query.Has("traceId") || span.TraceID == query.Get("traceId")) &&
				(path == "/observations" || !span.Start.Before(from) && span.Start.Before(to))
		})
	}
}

func (api *readAPI) list(w http.ResponseWriter, r *http.Request, matches func(otlpread.Span) bool) {
	const pageSize = 20
	rows, traces := []Obj{}, api.site.backend.Traces()
	if api.lagFor.Add(-1) >= 0 {
		traces = nil
	}
	for _, id := range slices.Sorted(maps.Keys(traces)) {
		spans := traces[id]
		if stored := api.stored.Load(); stored != nil {
			spans = (*stored)(spans)
		}
		for _, span := range spans {
			if matches(span) && r.URL.Path == "/api/public/traces" {
				rows = append(rows, Obj{"id": span.TraceID})
			} else if matches(span) {
				rows = append(rows, Obj{"id": span.ID, "traceId": span.TraceID})
			}
		}
	}
	page, _ := strconv.Atoi(r.URL.Query().Get("page") + r.URL.Query().Get("cursor"))
	page = max(page, 1)
	pages := (len(rows) + pageSize - 1) / pageSize
	metadata := Obj{}
	if api.legacy.Load() {
		metadata["totalPages"] = pages
	} else if page < pages {
		metadata["cursor"] = strconv.Itoa(page + 1)
	}
	fmt.Fprint(w, JSON(Obj{"data": rows[min(len(rows), (page-1)*pageSize):min(len(rows), page*pageSize)], "meta": metadata}))
}

func TestVerify(t *testing.T) {
	t.Parallel()
	for _, name := range []string{"v2", "legacy"} {
		t.Run(name, func(t *testing.T) {
			s := newSite(t, N8N2)
			api := newReadAPI(s)
			api.legacy.Store(name == "legacy")
			s.ok("backfill", "--start-after-id", "2", "--end-id", "70")
			shipped := s.idsWhere("id BETWEEN 3 AND 70")

			api.lagFor.Store(1)
			r := s.ok("verify", "--json")
			Equal(s, "API and count", r.at("api")+r.at("checked"), fmt.Sprintf("%q%d", name, len(shipped)))

			stored := func(spans []otlpread.Span) []otlpread.Span {
				switch ExecutionID(spans[0]) {
				case 5:
					return nil
				case 6:
					return spans[:3]
				case 7:
					return slices.Concat(spans, spans[1:2])
				}
				return spans
			}
			api.stored.Store(&stored)
			Contains(s, "faults", s.run(1, "verify", "--wait", "0").stdout, "Missing       5\n", "Incomplete    6\n", "Doubled       7\n")
			Equal(s, "a narrower look", s.ok("verify", "--status", "error", "--json").at("checked"), fmt.Sprint(len(s.idsWhere("id <= 70 AND status = 'error'"))))
			Equal(s, "requeued", s.run(1, "verify", "--wait", "0", "--requeue", "--json").at("requeued"), "1")
			Equal(s, "shipped again", s.ships("--end-id", "70"), []int64{5})
		})
	}
}

func TestVerifyKnowsWhatWasNeverMeantToBeThere(t *testing.T) {
	s := newSite(t, N8N2)
	newReadAPI(s).retentionDays.Store(10_000)
	s.sql(`UPDATE execution_entity SET "startedAt" = '1980-01-01' WHERE id = 35`)
	Contains(s, "without a checkpoint", s.run(2, "verify").stderr, "nothing has been shipped")
	s.ok("backfill", "--status", "error,crashed", "--since", "1970-01-02", "--end-id", "50", "--instance", "eu")
	Contains(s, "without the filters", s.run(2, "verify").stderr, "--status=crashed,error")
	Contains(s, "without the instance", s.run(2, "verify", "--status", "error", "--since", "1970-01-02", "--requeue").stderr, `--instance="eu"`)
	r := s.set("INSTANCE_NAME", "eu").ok("verify", "--status", "error", "--since", "1975-01-01", "--json")
	Equal(s, "past the retention", r.at("expired"), "1")

	s.ok("backfill", "--start-after-id", "50")
	Equal(s, "after the filters changed", s.ok("verify", "--json").at("checked"), fmt.Sprint(len(s.idsWhere("id > 50"))))
	s.backend.Reset()
	Contains(s, "another project", s.run(1, "verify", "--wait", "0", "--requeue").stderr, "nothing is requeued")
	Contains(s, "wrong keys", s.set("LANGFUSE_PUBLIC_KEY", "pk-other").run(1, "verify").stderr, "LANGFUSE_PUBLIC_KEY")
}
