// Package demo runs the whole pipeline on a few rows that n8n wrote, to a receiver of its own on loopback.
package demo

import (
	"cmp"
	"context"
	_ "embed" // for the rows
	"encoding/json"
	"fmt"
	"io"
	"log/slog"
	"net"
	"net/http"
	"sync"
	"time"

	"github.com/n8ntrace/n8ntrace/internal/assistant"
	"github.com/n8ntrace/n8ntrace/internal/config"
	"github.com/n8ntrace/n8ntrace/internal/otlpread"
	"github.com/n8ntrace/n8ntrace/internal/pipeline"
	"github.com/n8ntrace/n8ntrace/models"
)

//go:embed executions.jsonl
var executions string

//go:embed thread.json
var threadJSON []byte

// Result is what the demo shipped.
type Result struct {
	Traces  []*models.Trace
	Arrived [][]otlpread.Span // the same traces, as the receiver read them
	Summary pipeline.Summary
}

// Run ships some executions, and a conversation with the assistant that has a pause.
func Run(ctx context.Context) (Result, error) {
	thread := &assistant.Thread{}
	if err := json.Unmarshal(threadJSON, thread); err != nil {
		return Result{}, fmt.Errorf("the demo's conversation is damaged: %w", err)
	}
	listener, err := new(net.ListenConfig).Listen(ctx, "tcp", "127.0.0.1:0")
	if err != nil {
		return Result{}, fmt.Errorf("the demo cannot listen on loopback: %w", err)
	}
	r := &receiver{}
	server := &http.Server{Handler: r, ReadHeaderTimeout: 10 * time.Second}
	go func() { _ = server.Serve(listener) }() // it ends when it is closed
	defer server.Close()

	cfg := config.Defaults()
	cfg.Shipping.Endpoint, cfg.Shipping.Concurrency = "http://"+listener.Addr().String()+"/v1/traces", 1
	var result Result
	stats := pipeline.NewStats(false)
	for _, pass := range []func(*pipeline.Pipeline) error{
		func(p *pipeline.Pipeline) error { return p.Backfill(ctx, stats) },
		func(p *pipeline.Pipeline) error {
			return p.Each(ctx, pipeline.EachOptions{}, func(item *pipeline.Item) error {
				result.Traces = append(result.Traces, item.Trace)
				return item.Err
			})
		},
	} {
		p, err := pipeline.OpenText(executions, cfg, slog.New(slog.DiscardHandler), thread)
		if err == nil {
			err = pass(p)
			p.Close()
		}
		if err != nil {
			return Result{}, err
		}
	}

	r.mu.Lock()
	defer r.mu.Unlock()
	result.Arrived, result.Summary = r.traces, stats.Summary()
	return result, nil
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
