package shipper_test

import (
	"errors"
	"fmt"
	"net/http"
	"slices"
	"sync/atomic"
	"testing"
	"time"

	. "github.com/n8ntrace/n8ntrace/internal/testkit"
	"github.com/n8ntrace/n8ntrace/shipper"
)

func (r *rig) outcomes() (outcomes []shipper.Outcome) {
	for _, result := range r.results {
		outcomes = append(outcomes, result.Outcome)
	}
	return outcomes
}

func answering(status int, when func(*Request) bool) Answer {
	return func(w http.ResponseWriter, request *Request) bool {
		if when(request) {
			return Refuse(w, status)
		}
		return Accept(w, request)
	}
}

func numbered(n int) func(*Request) bool { return func(r *Request) bool { return r.Number == n } }
func anyRequest(*Request) bool           { return true }
func withSpans(r *Request) bool          { return len(r.Spans) > 0 }

func holding(ids ...int64) func(*Request) bool {
	return func(r *Request) bool {
		return slices.ContainsFunc(r.Executions(), func(id int64) bool { return slices.Contains(ids, id) })
	}
}

func TestEachAttemptIsReported(t *testing.T) {
	t.Parallel()
	retried := []shipper.Outcome{shipper.Sending, shipper.NotSent, shipper.Sending, shipper.Accepted}
	doubted := []shipper.Outcome{shipper.Sending, shipper.InDoubt}
	for status, want := range map[int][]shipper.Outcome{429: retried, 500: retried, 503: retried, 0: doubted, 502: doubted, 504: doubted} {
		r := newRig(t, shipper.Options{ReportDoubt: true, RetryFor: time.Hour}, answering(status, numbered(1)))
		trace := traceOf(0, 2, 0)
		trace.Key = "agent:7"
		Must(t, r.Ship(r.encoder.Encode(trace), 1))
		Must(t, r.Flush())
		Equal(t, fmt.Sprint("outcomes after ", status), r.outcomes(), want)
		Equal(t, "the first", r.results[0], shipper.Result{Key: "agent:7", Outcome: shipper.Sending, SpansSent: 1})
	}

	down := newRig(t, shipper.Options{ReportDoubt: true}, Accept)
	down.Server.Close()
	Contains(t, "the error", fmt.Sprint(down.shipAll(1, 1, 0)), "connection refused")
	Equal(t, "outcomes without a connection", down.outcomes(), retried[:2])
}

func TestADoubtAboutAPartSaysWhatWasAcknowledged(t *testing.T) {
	t.Parallel()
	r := newRig(t, shipper.Options{ReportDoubt: true, RetryFor: time.Hour, MaxRequestBytes: 2600}, answering(502, numbered(2)))
	Must(t, r.shipAll(1, 5, 1000))
	last := r.results[len(r.results)-1]
	Equal(t, "the last result", []int{int(last.Outcome), last.SpansSent}, []int{int(shipper.InDoubt), 1})
	Equal(t, "requests", r.spansPerRequest(), []int{1, 2})
}

func TestARequestThatCannotBeRecordedDoesNotLeave(t *testing.T) {
	t.Parallel()
	receiver, full := NewReceiver(t), errors.New("the disk is full")
	receiver.Start()
	opts := shipper.Options{Endpoint: receiver.URL + "/v1/traces", ReportDoubt: true}
	s, err := shipper.New(t.Context(), opts, func([]shipper.Result) error { return full })
	Must(t, err)
	Must(t, s.Ship(shipper.NewEncoder(opts).Encode(traceOf(1, 1, 0)), 0))
	Equal(t, "the errors", []bool{errors.Is(s.Flush(), full), errors.Is(s.Close(), full)}, []bool{true, true})
	Equal(t, "requests", receiver.Requests(), nil)
}

func TestAnOutagePutsFewRequestsInDoubt(t *testing.T) {
	t.Parallel()
	for most, when := range map[int]func(*Request) bool{2: anyRequest, 12: withSpans} {
		r := newRig(t, shipper.Options{ReportDoubt: true, RetryFor: 500 * time.Millisecond, MaxRequestTraces: 1, Concurrency: 2}, answering(502, when))
		Contains(t, "the error", fmt.Sprint(r.shipAll(50, 1, 0)), "HTTP 502", "RETRY_FOR")
		if doubted := len(r.with(shipper.InDoubt)); doubted == 0 || doubted > most {
			t.Errorf("%d traces are in doubt, want 1 to %d", doubted, most)
		}
	}
}

func TestATraceThatIsNeverAnsweredEndsAloneAndRefused(t *testing.T) {
	t.Parallel()
	r := newRig(t, shipper.Options{ReportDoubt: true, RetryFor: time.Minute}, answering(0, holding(1)))
	Must(t, r.shipAll(20, 1, 0))
	for round := 0; len(r.with(shipper.InDoubt)) > 0 && round < 20; round++ {
		absent := r.with(shipper.InDoubt)
		r.results = nil
		for _, id := range absent {
			Must(t, r.Ship(r.encoder.Encode(traceOf(id, 1, 0)), 0))
		}
		Must(t, r.Flush())
	}
	Equal(t, "refused", r.with(shipper.Refused), []int64{1})
	Equal(t, "arrived", len(r.Traces()), 19)
}

func TestTracesThatFailAndThenGoUnansweredEndInDoubt(t *testing.T) {
	t.Parallel()
	var failures atomic.Int64
	r := newRig(t, shipper.Options{ReportDoubt: true, RetryFor: time.Minute}, func(w http.ResponseWriter, request *Request) bool {
		switch {
		case !withSpans(request):
			return Accept(w, request)
		case failures.Add(1) <= 5: // three times together, and each once alone
			return Refuse(w, http.StatusInternalServerError)
		default:
			return Refuse(w, http.StatusBadGateway)
		}
	})
	Must(t, r.shipAll(2, 1, 0))
	Equal(t, "in doubt, refused", [][]int64{r.with(shipper.InDoubt), r.with(shipper.Refused)}, [][]int64{{1, 2}, nil})
}
