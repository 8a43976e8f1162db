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
	e.history()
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
func (e *exam) history() {
	maxAge, backendsMaxAge, title := e.cfg.MaxTraceAge, e.cfg.Destination.MaxAge, e.cfg.Backend.Title
	switch {
	case backendsMaxAge > 0 && (maxAge == 0 || maxAge > backendsMaxAge):
		e.note("history", Warned, "%s refuses old traces, so each would become a dead letter; unset MAX_TRACE_AGE to skip those older than %s",
			title, hours(backendsMaxAge))
	case e.tooOld > 0 && backendsMaxAge > 0:
		e.note("history", Warned, "%d in the backlog started over %s ago, and will be skipped for good; "+
			"this %s refuses old traces, so it suits a cron job and not a migration", e.tooOld, hours(maxAge), title)
	case e.tooOld > 0:
		e.note("history", Warned, "%d in the backlog started over %s ago, and will be skipped for good; raise or unset MAX_TRACE_AGE to ship them",
			e.tooOld, hours(maxAge))
	case maxAge > 0:
		e.note("history", Passed, "traces that started over %s ago are skipped, so run more often than that", hours(maxAge))
	}
}

func hours(d time.Duration) string {
	if d%time.Hour != 0 {
		return d.String()
	}
	return fmt.Sprintf("%dh", d/time.Hour)
}
