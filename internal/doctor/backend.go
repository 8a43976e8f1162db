package doctor

import (
	"context"
	"fmt"
	"time"

	"github.com/n8ntrace/n8ntrace/shipper"
)

func (e *exam) backend(ctx context.Context) {
	if !e.passes("endpoint", e.cfg.RequireBackend()) {
		return
	}
	e.instance()
	e.history(time.Now())
	if e.cfg.Langfuse.Host != "" && !e.project(ctx) {
		return
	}
	if !e.passes("endpoint", shipper.Probe(ctx, e.cfg.Shipping)) {
		return
	}
	if project := e.cfg.Destination.Project; project != "" {
		e.note("endpoint", Passed, "%s accepts OTLP requests, and traces go to the project %q", e.cfg.Backend.Title, project)
	} else {
		e.note("endpoint", Passed, "it accepts OTLP requests")
	}
}

// instance is for a backend whose projects do not keep the ids of two databases apart.
func (e *exam) instance() {
	switch harm, name := e.cfg.Backend.SharedIDs, e.cfg.Mapping.Instance; {
	case harm == "":
	case name == "":
		e.note("instance", Warned, "without --instance, two n8n databases give the same ids, and %s; "+
			"if more than one will ever send here, give each its own --instance before its first run", harm)
	default:
		e.note("instance", Passed, "the name %q keeps these ids apart from those of other databases", name)
	}
}

// history tells of executions that are too old for the backend, or for MAX_TRACE_AGE.
func (e *exam) history(now time.Time) {
	skippedPast, refusedPast, title := e.cfg.MaxTraceAge, e.cfg.Destination.MaxAge, e.cfg.Backend.Title
	olderThan := func(age time.Duration) bool { return age > 0 && !e.oldest.IsZero() && now.Sub(e.oldest) > age }
	backlog := fmt.Sprintf("the backlog goes back to %s", e.oldest.Format(time.DateOnly))
	switch {
	case refusedPast > 0 && (skippedPast == 0 || skippedPast > refusedPast):
		e.note("history", Warned, "%s refuses old traces, so each would become a dead letter; unset MAX_TRACE_AGE to skip those older than %s",
			title, hours(refusedPast))
	case olderThan(refusedPast):
		e.note("history", Warned, "%s takes no history, so it suits a cron job and not a migration: %s, and what is older than %s is skipped for good",
			title, backlog, hours(skippedPast))
	case olderThan(skippedPast):
		e.note("history", Warned, "%s, and MAX_TRACE_AGE skips for good what is older than %s", backlog, hours(skippedPast))
	case skippedPast > 0:
		e.note("history", Passed, "nothing to ship is older than %s; run more often than that, as older traces are skipped", hours(skippedPast))
	}
}

func hours(d time.Duration) string {
	if d%time.Hour != 0 {
		return d.String()
	}
	return fmt.Sprintf("%dh", d/time.Hour)
}
