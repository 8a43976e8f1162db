package metrics

import (
	"cmp"
	"fmt"
	"os"
	"strconv"
	"strings"
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/n8ntrace/n8ntrace/internal/pipeline"
)

// WriteFile writes the metrics of a run that has ended, for node_exporter's textfile collector. saved is when the
// checkpoint had last been saved before the run, or zero.
func WriteFile(path string, stats *pipeline.Stats, saved time.Time, exitCode int) error {
	r := collector{stats: stats, earlierProgress: cmp.Or(lastProgressIn(path), saved)}.registry()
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

// lastProgressIn reads the file of the run before, since a pass that finds nothing new saves no checkpoint.
func lastProgressIn(path string) time.Time {
	content, _ := os.ReadFile(path) // the first run has none
	for line := range strings.Lines(string(content)) {
		if value, found := strings.CutPrefix(line, "n8ntrace_"+lastProgressName+" "); found {
			if seconds, err := strconv.ParseFloat(strings.TrimSpace(value), 64); err == nil {
				return time.Unix(int64(seconds), 0)
			}
		}
	}
	return time.Time{}
}
