package confirm_test

import (
	"context"
	"errors"
	"log/slog"
	"net/http"
	"testing"
	"testing/synctest"
	"time"

	"github.com/n8ntrace/n8ntrace/internal/confirm"
	"github.com/n8ntrace/n8ntrace/internal/langfuse"
	. "github.com/n8ntrace/n8ntrace/internal/testkit"
	"github.com/n8ntrace/n8ntrace/models"
)

// A backend says which of the trace's three spans it shows, so long after the first look.
type backend func(elapsed time.Duration) (spans []byte, err error)

type reader struct {
	backend backend
	began   time.Time
	reads   int
}

func (r *reader) Observations(_ context.Context, traceIDs []string, _, _ time.Time) (map[string][]string, error) {
	r.reads++
	spans, err := r.backend(time.Since(r.began))
	found := map[string][]string{}
	for _, n := range spans {
		found[traceIDs[0]] = append(found[traceIDs[0]], models.SpanID{n}.String())
	}
	return found, err
}

func shows(spans ...byte) backend { return func(time.Duration) ([]byte, error) { return spans, nil } }

func fails(code int, retryAfter time.Duration) backend {
	return func(time.Duration) ([]byte, error) {
		return nil, &langfuse.StatusError{Code: code, RetryAfter: retryAfter}
	}
}

func until(change time.Duration, before, after backend) backend {
	return func(elapsed time.Duration) ([]byte, error) {
		if elapsed < change {
			return before(elapsed)
		}
		return after(elapsed)
	}
}

func TestWhatIsDoneAboutADoubtAndWhen(t *testing.T) {
	const after, second = 3 * time.Minute, time.Second
	unreachable := func(time.Duration) ([]byte, error) { return nil, errors.New("connection refused") }
	for name, c := range map[string]struct {
		backend backend
		age     time.Duration // of the request at the first look
		doubt   confirm.Doubt
		want    confirm.Step
		absent  int
		at      time.Duration
	}{
		"whole":                        {backend: shows(1, 2, 3), want: confirm.Done},
		"late, and in parts":           {backend: until(17*second, shows(3), shows(1, 2)), want: confirm.Done, at: 20 * second},
		"acknowledged spans lag":       {backend: shows(3), doubt: confirm.Doubt{SpansSent: 2}, want: confirm.Done},
		"absent":                       {backend: shows(), want: confirm.SendAll, at: after},
		"partly absent":                {backend: shows(1), want: confirm.SendAbsent, absent: 2, at: after},
		"long ago, still two looks":    {backend: shows(), age: time.Hour, want: confirm.SendAll, at: 5 * second},
		"a failed look is not a look":  {backend: until(second, unreachable, shows()), age: time.Hour, want: confirm.SendAll, at: 10 * second},
		"the clock was set back":       {backend: shows(), age: -time.Hour, want: confirm.SendAll, at: after},
		"no read API":                  {backend: fails(http.StatusNotFound, 0), want: confirm.SendAll},
		"down for a while":             {backend: until(time.Minute, unreachable, shows(1, 2, 3)), age: time.Hour, want: confirm.Done, at: 80 * second},
		"down for good":                {backend: fails(http.StatusBadGateway, 0), want: confirm.SendAll, at: after},
		"a rate limit that passes":     {backend: until(time.Minute, fails(429, time.Minute), shows(1, 2, 3)), age: time.Hour, want: confirm.Done, at: time.Minute},
		"a rate limit that stays":      {backend: fails(429, time.Minute), age: time.Hour, want: confirm.SendAll, at: 2 * time.Minute},
		"incomplete":                   {backend: shows(2), age: time.Hour, doubt: confirm.Doubt{Incomplete: true}, want: confirm.SendAbsent, absent: 2, at: 5 * second},
		"incomplete, and no read API":  {backend: fails(http.StatusForbidden, 0), doubt: confirm.Doubt{Incomplete: true}, want: confirm.Leave},
		"incomplete, and out of sight": {backend: shows(), doubt: confirm.Doubt{Incomplete: true}, want: confirm.Leave, at: after},
	} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				r := &reader{backend: c.backend, began: time.Now()}
				checker := confirm.NewChecker(r, after, slog.New(slog.DiscardHandler))
				c.doubt.Since, c.doubt.Trace = r.began.Add(-c.age), &models.Trace{Spans: []models.Span{{ID: models.SpanID{1}}, {ID: models.SpanID{2}}, {ID: models.SpanID{3}}}}
				finding := confirm.Finding{Next: confirm.Wait}
				for finding.Next == confirm.Wait && r.reads < 10 {
					time.Sleep(time.Until(checker.NextLook()))
					finding = checker.Look(t.Context(), []confirm.Doubt{c.doubt})[0]
				}
				Equal(t, "step, absent spans and time", []any{finding.Next, len(finding.Absent), time.Since(r.began)}, []any{c.want, c.absent, c.at})
			})
		})
	}
}
