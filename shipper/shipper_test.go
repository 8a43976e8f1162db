package shipper_test

import (
	"context"
	"fmt"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"go.uber.org/goleak"

	. "github.com/n8ntrace/n8ntrace/internal/testkit"
	"github.com/n8ntrace/n8ntrace/models"
	"github.com/n8ntrace/n8ntrace/shipper"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

func Example() {
	backend := httptest.NewServer(http.HandlerFunc(func(http.ResponseWriter, *http.Request) {}))
	defer backend.Close()

	opts := shipper.Options{Endpoint: backend.URL + "/v1/traces", Gzip: true}
	s, err := shipper.New(context.Background(), opts, func(results []shipper.Result) error {
		fmt.Println(results[0].ExecutionID, results[0].Outcome == shipper.Accepted)
		return nil
	})
	if err != nil {
		panic(err)
	}
	defer s.Close()
	trace := &models.Trace{ID: models.TraceID{15: 0x42}, ExecutionID: 42, Spans: []models.Span{{ID: models.SpanID{1}, Name: "Greeter"}}}
	if err := s.Ship(shipper.NewEncoder(opts).Encode(trace), 0); err != nil {
		panic(err)
	}
	if err := s.Flush(); err != nil {
		panic(err)
	}
	// Output: 42 true
}

// traceOf returns a trace, for an id below 100, whose spans each have an output of so many bytes.
// The root sends its output twice.
func traceOf(id int64, spans, bytes int) *models.Trace {
	trace := &models.Trace{ID: models.TraceID{15: byte(id/10<<4 | id%10)}, ExecutionID: id}
	for i := range spans {
		trace.Spans = append(trace.Spans, models.Span{
			ID: models.SpanID{1, byte(i)}, ParentID: models.SpanID{byte(min(i, 1))}, Name: "N", Start: Began, End: Began,
			Output: models.Payload{Text: strings.Repeat("é", bytes/2)},
		})
	}
	return trace
}

type rig struct {
	*Receiver
	*shipper.Shipper
	encoder *shipper.Encoder

	mu      sync.Mutex
	results []shipper.Result
}

func newRig(t *testing.T, opts shipper.Options, answer Answer) *rig {
	t.Helper()
	r := &rig{Receiver: NewReceiver(t)}
	r.AnswerWith(answer)
	r.Start()
	opts.Endpoint, opts.Langfuse = r.URL+"/v1/traces", true
	var err error
	r.encoder = shipper.NewEncoder(opts)
	r.Shipper, err = shipper.New(t.Context(), opts, func(results []shipper.Result) error {
		r.mu.Lock()
		defer r.mu.Unlock()
		r.results = append(r.results, results...)
		return nil
	})
	Must(t, err)
	t.Cleanup(func() { Must(t, r.Close()) })
	return r
}

// shipAll ships the executions 1 to n and flushes.
func (r *rig) shipAll(n int64, spans, bytes int) error {
	for id := range n {
		if err := r.Ship(r.encoder.Encode(traceOf(id+1, spans, bytes)), 0); err != nil {
			return err
		}
	}
	return r.Flush()
}

func (r *rig) spansPerRequest() (counts []int) {
	for _, request := range r.Requests() {
		if len(request.Spans) > 0 {
			counts = append(counts, len(request.Spans))
		}
	}
	return counts
}

func (r *rig) with(outcome shipper.Outcome) (ids []int64) {
	r.mu.Lock()
	defer r.mu.Unlock()
	for _, result := range r.results {
		if result.Outcome == outcome {
			ids = append(ids, result.ExecutionID)
		}
	}
	slices.Sort(ids)
	return ids
}

func TestWhatClosesARequest(t *testing.T) {
	for name, c := range map[string]struct {
		opts shipper.Options
		want []int
	}{
		"nothing":                 {shipper.Options{}, []int{15}},
		"spans":                   {shipper.Options{MaxRequestSpans: 7}, []int{6, 6, 3}},
		"fewer spans than one":    {shipper.Options{MaxRequestSpans: 2}, []int{3, 3, 3, 3, 3}},
		"traces":                  {shipper.Options{MaxRequestTraces: 4}, []int{12, 3}},
		"bytes":                   {shipper.Options{MaxRequestBytes: 10_000}, []int{6, 6, 3}},
		"fewer bytes than one":    {shipper.Options{MaxRequestBytes: 2600}, []int{1, 2, 1, 2, 1, 2, 1, 2, 1, 2}},
		"a low queue limit":       {shipper.Options{QueueLimit: 6, MaxRequestSpans: 100, SoftQueueLimit: 50}, []int{6, 6, 3}},
		"a queue below one trace": {shipper.Options{QueueLimit: 1}, []int{3, 3, 3, 3, 3}},
		"the soft limit":          {shipper.Options{SoftQueueLimit: 7, SoftQueuePause: time.Hour}, []int{9, 6}},
	} {
		r := newRig(t, c.opts, Accept)
		Must(t, r.shipAll(5, 3, 1000))
		Equal(t, name, r.spansPerRequest(), c.want)
		Equal(t, name+": accepted", r.with(shipper.Accepted), []int64{1, 2, 3, 4, 5})
	}

	r := newRig(t, shipper.Options{MaxRequestDelay: time.Millisecond}, Accept)
	Must(t, r.Ship(r.encoder.Encode(traceOf(1, 1, 0)), 0))
	Eventually(t, "a request without a flush", func() bool { return len(r.Requests()) == 1 })
}

func TestQueueLimitsHoldWhileTheBackendStalls(t *testing.T) {
	release := make(chan struct{})
	opts := shipper.Options{Concurrency: 8, QueueLimit: 9, SoftQueueLimit: 2, SoftQueuePause: time.Millisecond}
	r := newRig(t, opts, func(w http.ResponseWriter, request *Request) bool {
		<-release
		return Accept(w, request)
	})
	done := make(chan error)
	go func() { done <- r.shipAll(20, 3, 0) }()
	// The soft limit only pauses, so three traces get out; the hard limit lets no fourth follow.
	Eventually(t, "three requests", func() bool { return len(r.Requests()) >= 3 })
	close(release)
	Must(t, <-done)
	for _, request := range r.Requests() {
		if request.InFlight > 3 {
			t.Errorf("%d requests of 3 spans were unanswered", request.InFlight)
		}
	}
	Equal(t, "accepted", len(r.with(shipper.Accepted)), 20)
}

func TestRequestsThinOutAndRecover(t *testing.T) {
	const struggling = 8
	var opening sync.WaitGroup
	opening.Add(4)
	recovered := make(chan struct{})
	r := newRig(t, shipper.Options{Concurrency: 4, MaxRequestTraces: 1, RetryFor: time.Hour}, func(w http.ResponseWriter, request *Request) bool {
		switch {
		case request.Number <= 4:
			opening.Done()
			opening.Wait()
		case request.Number == struggling+8:
			close(recovered)
		case request.Number > struggling+4: // these are answered only once four are in flight
			<-recovered
		}
		if time.Sleep(20 * time.Millisecond); request.Number <= struggling {
			return Refuse(w, http.StatusServiceUnavailable)
		}
		return Accept(w, request)
	})
	Must(t, r.shipAll(20, 1, 0))
	for _, request := range r.Requests()[4:struggling] {
		Equal(t, "in flight while it struggles", request.InFlight, 1)
	}
	Equal(t, "in flight after", r.Requests()[struggling+7].InFlight, 4)
}

func TestRetryAfterIsObeyed(t *testing.T) {
	for _, header := range []func() string{
		func() string { return "1" },
		func() string { return time.Now().Add(2 * time.Second).UTC().Format(http.TimeFormat) },
	} {
		r := newRig(t, shipper.Options{RetryFor: time.Hour}, func(w http.ResponseWriter, request *Request) bool {
			if w.Header().Set("Retry-After", header()); request.Number == 1 {
				return Refuse(w, http.StatusTooManyRequests)
			}
			return Accept(w, request)
		})
		Must(t, r.shipAll(1, 1, 0))
		if wait := r.Requests()[1].Time.Sub(r.Requests()[0].Time); wait < time.Second {
			t.Errorf("tried again after %s", wait)
		}
	}
}

func TestAnswersThatStopAtOnce(t *testing.T) {
	status := func(code int) Answer { return func(w http.ResponseWriter, _ *Request) bool { return Refuse(w, code) } }
	for advice, answer := range map[string]Answer{
		"LANGFUSE_SECRET_KEY": status(401), "quota": status(403), "LANGFUSE_HOST": status(404),
		"redirect to https://login.test/in;": func(w http.ResponseWriter, _ *Request) bool {
			w.Header().Set("Location", "https://login.test/in?state=secret")
			return Refuse(w, http.StatusTemporaryRedirect)
		},
		"web page": func(w http.ResponseWriter, _ *Request) bool {
			fmt.Fprint(w, "<!DOCTYPE html><title>Sign in</title>")
			return false
		},
		"[REDACTED]": func(w http.ResponseWriter, request *Request) bool {
			http.Error(w, "\x1b[2Jbad "+request.Header.Get("Authorization"), http.StatusUnauthorized)
			return false
		},
	} {
		r := newRig(t, shipper.Options{RetryFor: time.Hour, MaxRequestTraces: 1, Headers: map[string]string{"Authorization": "Bearer long-enough-secret"}}, answer)
		err := fmt.Sprint(r.shipAll(3, 1, 0))
		Contains(t, "the error", err, advice)
		Lacks(t, "the error", err, "secret", "\x1b")
		Equal(t, advice+": requests with spans, and results", []int{len(r.spansPerRequest()), len(r.results)}, []int{1, 0})
	}
}

func refusing(ids ...int64) Answer { return answering(http.StatusBadRequest, holding(ids...)) }

func TestRefusalsAreNarrowedDown(t *testing.T) {
	for _, traces := range []int{0, 1} {
		r := newRig(t, shipper.Options{MaxRequestTraces: traces}, refusing(1, 5, 6))
		Must(t, r.shipAll(6, 1, 0))
		Equal(t, "refused, accepted", [][]int64{r.with(shipper.Refused), r.with(shipper.Accepted)}, [][]int64{{1, 5, 6}, {2, 3, 4}})
	}

	alone := newRig(t, shipper.Options{}, refusing(1))
	Must(t, alone.shipAll(1, 1, 0))
	Equal(t, "the only one", alone.with(shipper.Refused), []int64{1})

	for n, answer := range map[int64]Answer{3: refusing(1, 2, 3), 1: func(w http.ResponseWriter, _ *Request) bool { return Refuse(w, 400) }} {
		r := newRig(t, shipper.Options{}, answer)
		Contains(t, "when all are refused", fmt.Sprint(r.shipAll(n, 1, 0)), "refuses every execution")
		Equal(t, "results", r.results, nil)
	}
}

func TestPartialSuccess(t *testing.T) {
	for body, want := range map[string]shipper.Outcome{
		`{"partialSuccess":{"rejectedSpans":"2","errorMessage":"no"}}`: shipper.PartlyRejected,
		"\x0a\x02\x08\x02": shipper.PartlyRejected,
		`{"partialSuccess":{"errorMessage":"only a warning"}}`: shipper.Accepted,
		"OK": shipper.Accepted,
	} {
		r := newRig(t, shipper.Options{}, func(w http.ResponseWriter, _ *Request) bool {
			fmt.Fprint(w, body)
			return true
		})
		Must(t, r.shipAll(2, 1, 0))
		Equal(t, body, r.with(want), []int64{1, 2})
		Equal(t, "requests", len(r.Requests()), 1)
	}
}

func TestALoneSpanIsCutUntilItFits(t *testing.T) {
	r := newRig(t, shipper.Options{}, func(w http.ResponseWriter, request *Request) bool {
		if len(request.Body) > 30_000 {
			return Refuse(w, http.StatusRequestEntityTooLarge)
		}
		return Accept(w, request)
	})
	Must(t, r.shipAll(1, 2, 100_000))
	Equal(t, "spans", len(r.Traces()[1]), 2)
	for _, span := range r.Traces()[1] {
		Equal(t, "flag", span.Attributes["langfuse.observation.metadata.n8n.truncated.output"], any(true))
		Contains(t, "what is left", span.Attributes.Text("langfuse.observation.output"), strings.Repeat("é", 2000))
	}
}
