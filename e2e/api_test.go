package e2e

import (
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	. "github.com/n8ntrace/n8ntrace/internal/testkit"
)

// throughAPI makes a site read its database through the stand-in for n8n's API.
func throughAPI(s *site) *N8NAPI {
	s.Helper()
	n8n, err := StartN8NAPIOn(s.pg, s.database, s.corpus.Path("storage"))
	Must(s, err)
	s.Cleanup(n8n.Close)
	s.unset("PG_DSN", "N8N_STORAGE_PATH").set("N8N_API_URL", n8n.URL, "N8N_API_KEY", APIKey)
	return n8n
}

func TestALongHistoryTakesFewRequestsOfTheAPIAndAnIdlePollFewer(t *testing.T) {
	s := newSite(t, N8N2)
	want := s.repeatCorpus(600)
	s.sql(`UPDATE execution_entity SET status = 'waiting', "waitTill" = '3000-01-01' WHERE id <= 200; DELETE FROM execution_entity WHERE id % 50 = 0`)
	for id := range want {
		if id <= 200 || id%50 == 0 {
			delete(want, id)
		}
	}
	n8n := throughAPI(s)
	s.set("N8N_API_URL", n8n.URL+"/api/v1/").ok("backfill")
	s.wantOnce(want)
	if requests := n8n.TakeRequests(); len(requests) > len(want)/2 {
		t.Errorf("%d requests for %d executions", len(requests), len(want))
	}
	s.ok("backfill")
	if requests := n8n.TakeRequests(); len(requests) > 10 {
		t.Errorf("an idle poll took %d requests:\n%s", len(requests), strings.Join(requests, "\n"))
	}
	s.wantOnce(want)
}

func TestTheAPIGivesTheSpansOfTheDatabaseAlsoManyToARequest(t *testing.T) {
	s := newSite(t, N8N2)
	s.repeatCorpus(250)
	s.sql(`DELETE FROM execution_entity WHERE id IN (SELECT id FROM repeated WHERE original = 64)`) // the API rewrites its cycle
	s.ok("check", "--write", "digests")
	throughAPI(s)
	s.ok("check", "--against", "digests")
}

func TestTheAPIsRateLimitIsObeyed(t *testing.T) {
	s := newSite(t, N8N2)
	var mu sync.Mutex
	var times []time.Time
	throughAPI(s).Set(APIOptions{Intercept: func(w http.ResponseWriter, _ *http.Request) bool {
		mu.Lock()
		defer mu.Unlock()
		if times = append(times, time.Now()); len(times) != 10 {
			return false
		}
		w.Header().Set("Retry-After", "1")
		return !Refuse(w, http.StatusTooManyRequests)
	}})
	Contains(t, "the log", s.ok("backfill").stderr, "429", "trying again")
	s.wantOnce(s.expected())
	mu.Lock()
	defer mu.Unlock()
	if wait := times[10].Sub(times[9]); wait < time.Second {
		t.Errorf("the next request came after %s", wait)
	}
}

func TestAWrongAddressKeyOrScopeForTheAPIGivesOneMessageAndLosesNothing(t *testing.T) {
	s := newSite(t, N8N2)
	n8n := throughAPI(s)
	var keysElsewhere atomic.Int32
	elsewhere := httptest.NewServer(http.HandlerFunc(func(http.ResponseWriter, *http.Request) { keysElsewhere.Add(1) }))
	defer elsewhere.Close()
	closed := httptest.NewServer(nil)
	closed.Close()
	answer := func(answer http.HandlerFunc) APIOptions {
		return APIOptions{Intercept: func(w http.ResponseWriter, r *http.Request) bool { answer(w, r); return true }}
	}
	without := func(parameter string) APIOptions {
		return APIOptions{Intercept: func(_ http.ResponseWriter, r *http.Request) bool {
			r.URL.RawQuery = strings.Replace(r.URL.RawQuery, parameter+"=", "unknown=", 1)
			return false
		}}
	}
	for _, c := range []struct {
		want     string
		code     int
		settings []string
		options  APIOptions
	}{
		{"begins with https://", 2, []string{"N8N_API_URL", "n8n.example"}, APIOptions{}},
		{"N8N_API_KEY is not", 2, []string{"N8N_API_KEY", ""}, APIOptions{}},
		{"check that n8n is up", 1, []string{"N8N_API_URL", closed.URL}, APIOptions{}},
		{"address of n8n itself", 1, []string{"N8N_API_URL", n8n.URL + "/home/workflows"}, APIOptions{}},
		{"use http in place of https", 1, []string{"N8N_API_URL", strings.Replace(n8n.URL, "http", "https", 1)}, APIOptions{}},
		{"check N8N_API_KEY", 1, []string{"N8N_API_KEY", "another-key"}, APIOptions{}},
		{"the scope execution:list", 1, nil, APIOptions{DeniedScopes: []string{"execution:list"}}},
		{"the scope execution:read", 1, nil, APIOptions{DeniedScopes: []string{"execution:read"}}},
		{"ignores the cursor", 1, nil, without("cursor")},
		{"with its data", 1, nil, without("includeData")},
		{"with a web page", 1, nil, answer(func(w http.ResponseWriter, _ *http.Request) { _, _ = io.WriteString(w, "<html>Log in</html>") })},
		{"redirects to " + elsewhere.URL, 1, nil, answer(func(w http.ResponseWriter, r *http.Request) {
			http.Redirect(w, r, elsewhere.URL+"?key="+APIKey, http.StatusTemporaryRedirect)
		})},
		{"bad key [REDACTED]", 1, nil, answer(func(w http.ResponseWriter, _ *http.Request) {
			http.Error(w, `{"message":"bad key `+APIKey+`"}`, http.StatusUnauthorized)
		})},
	} {
		n8n.Set(c.options)
		r := s.set(c.settings...).run(c.code, "backfill", "--end-id", "9")
		Equal(t, "times that it says "+c.want+" in "+r.stderr, strings.Count(r.stderr, c.want), 1)
		Lacks(t, "the output", r.stdout+r.stderr, APIKey, "trying again")
		s.set("N8N_API_URL", n8n.URL, "N8N_API_KEY", APIKey)
	}
	Equal(t, "requests to where a redirect points", keysElsewhere.Load(), 0)
	n8n.Set(APIOptions{})
	s.ok("backfill")
	s.wantOnce(s.expected())
	for _, request := range s.backend.Requests() {
		Lacks(t, "a request to the backend", JSON(request.Header)+string(request.Body), APIKey)
	}
}

func TestLargeExecutionsThroughTheAPIAllShip(t *testing.T) {
	s := newSite(t, N8N2)
	s.sql(`TRUNCATE execution_entity CASCADE`)
	want := map[int64]int{}
	for id := range int64(12) {
		record := NewWorkflow().Run("A", Out(strings.Repeat("fern ", int(id/4%2)*300_000))).Record(id + 1)
		record.Data = Flatten(Decode(record.Data))
		s.insert(record)
		want[id+1] = 2
	}
	throughAPI(s).Set(APIOptions{MaxDisplaySize: 1_000_000})
	s.ok("backfill")
	s.wantOnce(want)
}

func TestRequiringMetadataSelectsTheSameThroughTheAPI(t *testing.T) {
	s := newSite(t, N8N2)
	want := s.idsWhere(`EXISTS (SELECT FROM execution_metadata WHERE "executionId" = e.id)`)
	throughAPI(s)
	s.ok("backfill", "--require-execution-metadata")
	Equal(t, "ids", s.arrivedIDs(), want)
}
