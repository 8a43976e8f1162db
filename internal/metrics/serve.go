package metrics

import (
	"cmp"
	"context"
	"fmt"
	"net"
	"net/http"
	"time"

	"github.com/prometheus/client_golang/prometheus/promhttp"

	"github.com/n8ntrace/n8ntrace/internal/pipeline"
	"github.com/n8ntrace/n8ntrace/internal/usageerr"
)

// Serve answers /metrics, and /healthz, which fails once the run has made no progress for so long. saved is when the
// checkpoint was last saved, or zero.
func Serve(ctx context.Context, address string, stats *pipeline.Stats, saved time.Time, patience time.Duration) (stop func(), err error) {
	listener, err := new(net.ListenConfig).Listen(ctx, "tcp", address)
	if err != nil {
		return nil, usageerr.Errorf("METRICS_ADDR cannot be served: %w; choose a free port", err)
	}
	began, mux := time.Now(), http.NewServeMux()
	mux.Handle("GET /metrics", promhttp.HandlerFor(collector{stats, saved, patience}.registry(), promhttp.HandlerOpts{}))
	mux.HandleFunc("GET /healthz", func(w http.ResponseWriter, _ *http.Request) {
		if stalled := time.Since(cmp.Or(stats.Standing().LastProgress, began)); stalled > patience {
			http.Error(w, fmt.Sprintf("no progress for %s", stalled.Round(time.Second)), http.StatusServiceUnavailable)
			return
		}
		fmt.Fprintln(w, "ok")
	})
	server := &http.Server{Handler: mux, ReadHeaderTimeout: 10 * time.Second}
	go func() { _ = server.Serve(listener) }() // it ends when it is closed
	return func() { _ = server.Close() }, nil
}
