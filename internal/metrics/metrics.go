// Package metrics shows a run's stats to Prometheus.
package metrics

import (
	"context"
	"fmt"
	"net"
	"net/http"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/promhttp"

	"github.com/n8ntrace/n8ntrace/internal/pipeline"
	"github.com/n8ntrace/n8ntrace/internal/usageerr"
)

func registry(stats *pipeline.Stats) *prometheus.Registry {
	r := prometheus.NewRegistry()
	r.MustRegister(collector{stats})
	return r
}

// collector reads the stats at each scrape, so the pipeline knows nothing of Prometheus.
type collector struct{ stats *pipeline.Stats }

func (collector) Describe(chan<- *prometheus.Desc) {}

func (c collector) Collect(out chan<- prometheus.Metric) {
	emit := func(kind prometheus.ValueType, name, help string, value float64, labels prometheus.Labels) {
		out <- prometheus.MustNewConstMetric(prometheus.NewDesc("n8ntrace_"+name, help, nil, labels), kind, value)
	}
	counter := func(name, help string, value int64, labels prometheus.Labels) {
		emit(prometheus.CounterValue, name+"_total", help, float64(value), labels)
	}
	s := c.stats.Summary()
	for outcome, n := range map[string]int{"shipped": s.Shipped, "skipped": s.Skipped, "dead_lettered": s.DeadLettered} {
		counter("executions", "Executions by what became of them.", int64(n), prometheus.Labels{"outcome": outcome})
	}
	counter("root_only", "Shipped executions that have a root span alone.", int64(s.RootOnly), nil)
	counter("pruned", "Executions that n8n removed before they were shipped.", s.Pruned, nil)
	counter("spans", "Spans shipped.", int64(s.Spans), nil)
	counter("bytes", "Bytes of spans shipped, before compression.", int64(s.Bytes), nil)
	counter("masked", "Values masked.", int64(s.Masked), nil)
	for model, tokens := range s.TokensByModel {
		counter("tokens", "Tokens in shipped model calls.", tokens.Input, prometheus.Labels{"model": model, "direction": "input"})
		counter("tokens", "Tokens in shipped model calls.", tokens.Output, prometheus.Labels{"model": model, "direction": "output"})
	}
	counter("media_files", "Files by what became of them.", int64(s.MediaAttached), prometheus.Labels{"outcome": "attached"})
	for reason, n := range s.MediaFailed {
		counter("media_files", "Files by what became of them.", int64(n), prometheus.Labels{"outcome": string(reason)})
	}
	emit(prometheus.GaugeValue, "cursor", "The checkpoint's cursor.", float64(s.Cursor), nil)
	emit(prometheus.GaugeValue, "owed", "Executions at or below the cursor that are still owed.", float64(s.Owed), nil)
	emit(prometheus.GaugeValue, "run_duration_seconds", "How long the run has taken.", s.Seconds, nil)
	emit(prometheus.GaugeValue, "last_progress_timestamp_seconds", "When the run began, or last had an answer or ended a pass.",
		float64(c.stats.Standing().LastProgress.Unix()), nil)
}

// Serve answers /metrics, and /healthz, which fails once the run has made no progress for so long.
func Serve(ctx context.Context, address string, stats *pipeline.Stats, patience time.Duration) (stop func(), err error) {
	listener, err := new(net.ListenConfig).Listen(ctx, "tcp", address)
	if err != nil {
		return nil, usageerr.Errorf("METRICS_ADDR cannot be served: %w; choose a free port", err)
	}
	mux := http.NewServeMux()
	mux.Handle("GET /metrics", promhttp.HandlerFor(registry(stats), promhttp.HandlerOpts{}))
	mux.HandleFunc("GET /healthz", func(w http.ResponseWriter, _ *http.Request) {
		if stalled := time.Since(stats.Standing().LastProgress); stalled > patience {
			http.Error(w, fmt.Sprintf("no progress for %s", stalled.Round(time.Second)), http.StatusServiceUnavailable)
			return
		}
		fmt.Fprintln(w, "ok")
	})
	server := &http.Server{Handler: mux, ReadHeaderTimeout: 10 * time.Second}
	go func() { _ = server.Serve(listener) }() // it ends when it is closed
	return func() { _ = server.Close() }, nil
}

// WriteFile writes the metrics of a run that has ended, for node_exporter's textfile collector.
func WriteFile(path string, stats *pipeline.Stats, exitCode int) error {
	r := registry(stats)
	gauge := func(name, help string, value float64) {
		r.MustRegister(prometheus.NewGaugeFunc(prometheus.GaugeOpts{Name: "n8ntrace_" + name, Help: help}, func() float64 { return value }))
	}
	gauge("last_run_exit_code", "The exit code of the last run.", float64(exitCode))
	gauge("last_run_timestamp_seconds", "When the last run ended.", float64(time.Now().Unix()))
	if err := prometheus.WriteToTextfile(path, r); err != nil {
		return fmt.Errorf("cannot write METRICS_FILE: %w; check that its folder can be written", err)
	}
	return nil
}
