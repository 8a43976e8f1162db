//go:build unix

package main

import (
	"io"
	"net/http"
	"net/http/httptest"
	"sync"
	"time"

	"github.com/n8ntrace/n8ntrace/internal/otlpread"
)

// received counts what a run has sent.
type received struct{ requests, traces, spans int }

// ship times a backfill to a receiver that takes some time to answer. What arrives is only stored while the clock runs,
// and counted after.
func (b *bench) ship(delay time.Duration, env ...string) (sample, received, error) {
	var mu sync.Mutex
	var bodies [][]byte
	server := httptest.NewServer(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
		body := make([]byte, r.ContentLength)
		_, _ = io.ReadFull(r.Body, body) // a short body fails to decode
		time.Sleep(delay)
		mu.Lock()
		defer mu.Unlock()
		bodies = append(bodies, body)
	}))
	defer server.Close()

	env = append(env, "LANGFUSE_HOST="+server.URL, "LANGFUSE_PUBLIC_KEY=pk-lf-bench", "LANGFUSE_SECRET_KEY=sk-lf-bench")
	s, err := b.measure(env, b.binary, "backfill")
	if err != nil {
		return s, received{}, err
	}
	got, err := count(bodies)
	return s, got, err
}

func count(bodies [][]byte) (received, error) {
	got := received{requests: len(bodies)}
	for _, body := range bodies {
		request, _, err := otlpread.ReadRequest(body, "gzip")
		if err != nil {
			return got, err
		}
		for _, scope := range request.GetResourceSpans()[0].GetScopeSpans() {
			for _, span := range scope.GetSpans() {
				got.spans++
				if len(span.GetParentSpanId()) == 0 {
					got.traces++
				}
			}
		}
	}
	return got, nil
}
