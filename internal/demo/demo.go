// Package demo runs the whole pipeline on a few rows that n8n wrote, to a receiver of its own on loopback.
package demo

import (
	"cmp"
	"context"
	_ "embed" // for the rows
	"fmt"
	"io"
	"log/slog"
	"net"
	"net/http"
	"sync"
	"time"

	"github.com/n8ntrace/n8ntrace/internal/config"
	"github.com/n8ntrace/n8ntrace/internal/otlpread"
	"github.com/n8ntrace/n8ntrace/internal/pipeline"
)

//go:embed executions.jsonl
var executions string

// Run returns the traces that arrived, each as its spans, and the run's summary.
func Run(ctx context.Context) ([][]otlpread.Span, pipeline.Summary, error) {
	listener, err := new(net.ListenConfig).Listen(ctx, "tcp", "127.0.0.1:0")
	if err != nil {
		return nil, pipeline.Summary{}, fmt.Errorf("the demo cannot listen on loopback: %w", err)
	}
	r := &receiver{}
	server := &http.Server{Handler: r, ReadHeaderTimeout: 10 * time.Second}
	go func() { _ = server.Serve(listener) }() // it ends when it is closed
	defer server.Close()

	cfg := config.Defaults()
	cfg.Shipping.Endpoint, cfg.Shipping.Concurrency = "http://"+listener.Addr().String()+"/v1/traces", 1
	p, err := pipeline.OpenText(executions, cfg, slog.New(slog.DiscardHandler))
	if err != nil {
		return nil, pipeline.Summary{}, err
	}
	defer p.Close()
	tally := pipeline.NewTally(false)
	err = p.Backfill(ctx, tally)

	r.mu.Lock()
	defer r.mu.Unlock()
	return r.traces, tally.Summary(), err
}

type receiver struct {
	mu     sync.Mutex
	traces [][]otlpread.Span
}

func (r *receiver) ServeHTTP(w http.ResponseWriter, request *http.Request) {
	body, readErr := io.ReadAll(request.Body)
	decoded, _, err := otlpread.ReadRequest(body, request.Header.Get("Content-Encoding"))
	if err := cmp.Or(readErr, err); err != nil {
		http.Error(w, err.Error(), http.StatusBadRequest)
		return
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	for _, span := range otlpread.Spans(decoded.GetResourceSpans()) {
		if span.ParentID == "" || len(r.traces) == 0 {
			r.traces = append(r.traces, nil)
		}
		r.traces[len(r.traces)-1] = append(r.traces[len(r.traces)-1], span)
	}
}
