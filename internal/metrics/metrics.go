// Package metrics shows a run's stats to Prometheus. A gauge whose value is not known is left out.
package metrics

import (
	"cmp"
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/n8ntrace/n8ntrace/internal/pipeline"
)

const lastProgressName = "last_progress_timestamp_seconds"

// collector reads the stats at each scrape, so the pipeline knows nothing of Prometheus.
type collector struct {
	stats *pipeline.Stats
	// earlierProgress is when a run before this one last got somewhere, or zero.
	earlierProgress time.Time
	// patience is how long the end of the last pass says that nothing is waiting, or 0 for a run that has ended.
	patience time.Duration
}

func (c collector) registry() *prometheus.Registry {
	r := prometheus.NewRegistry()
	r.MustRegister(c)
	return r
}

func (collector) Describe(chan<- *prometheus.Desc) {}

func (c collector) Collect(metrics chan<- prometheus.Metric) {
	out, summary := output(metrics), c.stats.Summary()
	collectCounters(out, summary)

	standing := c.stats.Standing()
	out.gauge("run_duration_seconds", "How long the run has taken.", summary.Seconds)
	if standing.HasCheckpoint {
		out.gauge("cursor", "The checkpoint's cursor.", float64(summary.Cursor))
		out.gauge("owed", "Records that the checkpoint has passed and that are still owed.", float64(summary.Owed))
		out.gauge("dead_letters", "Dead letters that are open.", float64(standing.DeadLetters))
	}
	if last := cmp.Or(standing.LastProgress, c.earlierProgress); !last.IsZero() {
		out.gauge(lastProgressName, "When a request was last acknowledged, or a pass last ended well.", float64(last.Unix()))
	}
	if age, known := c.backlogAge(standing); known {
		out.gauge("backlog_oldest_age_seconds", "How long ago the oldest execution started that is ready and not shipped.", age.Seconds())
	}
}

func (c collector) backlogAge(standing pipeline.Standing) (age time.Duration, known bool) {
	if !standing.OldestUnsent.IsZero() {
		return max(0, time.Since(standing.OldestUnsent).Truncate(time.Second)), true
	}
	return 0, standing.CaughtUp && (c.patience == 0 || time.Since(standing.LastProgress) < c.patience)
}

func collectCounters(out output, s pipeline.Summary) {
	for outcome, n := range map[string]int{"shipped": s.Shipped, "skipped": s.Skipped, "dead_lettered": s.DeadLettered} {
		out.counter("executions", "Executions by what became of them.", float64(n), prometheus.Labels{"outcome": outcome})
	}
	for outcome, n := range map[string]int{"confirmed": s.Confirmed, "resent": s.Resent} {
		out.counter("unanswered", "Traces of unanswered requests, by what became of them.", float64(n), prometheus.Labels{"outcome": outcome})
	}
	out.counter("root_only", "Shipped executions that have a root span alone.", float64(s.RootOnly), nil)
	out.counter("pruned", "Executions that n8n removed before they were shipped.", float64(s.Pruned), nil)
	out.counter("spans", "Spans shipped.", float64(s.Spans), nil)
	out.counter("bytes", "Bytes of spans shipped, before compression.", float64(s.Bytes), nil)
	out.counter("masked", "Values masked.", float64(s.Masked), nil)
	for model, used := range s.TokensByModel {
		const tokensHelp = "Tokens in shipped model calls."
		out.counter("tokens", tokensHelp, float64(used.Input), prometheus.Labels{"model": model, "direction": "input"})
		out.counter("tokens", tokensHelp, float64(used.Output), prometheus.Labels{"model": model, "direction": "output"})
	}
	const filesHelp = "Files by what became of them."
	out.counter("media_files", filesHelp, float64(s.MediaAttached), prometheus.Labels{"outcome": "attached"})
	for reason, n := range s.MediaFailed {
		out.counter("media_files", filesHelp, float64(n), prometheus.Labels{"outcome": string(reason)})
	}
}

type output chan<- prometheus.Metric

func (o output) counter(name, help string, value float64, labels prometheus.Labels) {
	o <- prometheus.MustNewConstMetric(prometheus.NewDesc("n8ntrace_"+name+"_total", help, nil, labels), prometheus.CounterValue, value)
}

func (o output) gauge(name, help string, value float64) {
	o <- prometheus.MustNewConstMetric(prometheus.NewDesc("n8ntrace_"+name, help, nil, nil), prometheus.GaugeValue, value)
}
