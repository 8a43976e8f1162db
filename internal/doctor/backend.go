package doctor

import (
	"context"
	"fmt"
	"time"

	"github.com/n8ntrace/n8ntrace/shipper"
)

func (c *checker) backend(ctx context.Context) {
	if !c.passes("endpoint", c.cfg.RequireBackend()) {
		return
	}
	c.instance()
	c.history()
	if c.cfg.Langfuse.Host != "" && !c.project(ctx) {
		return
	}
	if !c.passes("endpoint", shipper.Probe(ctx, c.cfg.Shipping)) {
		return
	}
	if project := c.cfg.Destination.Project; project != "" {
		c.note("endpoint", Passed, "%s accepts OTLP requests, and traces go to the project %q", c.cfg.Backend.Title, project)
	} else {
		c.note("endpoint", Passed, "it accepts OTLP requests")
	}
}

// instance is for a backend whose projects do not keep the ids of two databases apart.
func (c *checker) instance() {
	switch harm, name := c.cfg.Backend.SharedIDs, c.cfg.Mapping.Instance; {
	case harm == "":
	case name == "":
		c.note("instance", Warned, "without --instance, two n8n databases give the same ids, and %s; "+
			"if more than one will ever send here, give each its own --instance before its first run", harm)
	default:
		c.note("instance", Passed, "the name %q keeps these ids apart from those of other databases", name)
	}
}

// history tells of executions that are too old for the backend, or for MAX_TRACE_AGE.
func (c *checker) history() {
	maxAge, backendsMaxAge, title := c.cfg.MaxTraceAge, c.cfg.Destination.MaxAge, c.cfg.Backend.Title
	switch {
	case backendsMaxAge > 0 && (maxAge == 0 || maxAge > backendsMaxAge):
		c.note("history", Warned, "%s refuses old traces, so each would become a dead letter; unset MAX_TRACE_AGE to skip those older than %s",
			title, hours(backendsMaxAge))
	case c.tooOld > 0 && backendsMaxAge > 0:
		c.note("history", Warned, "%d in the backlog started over %s ago, and will be skipped for good; "+
			"this %s refuses old traces, so it suits a cron job and not a migration", c.tooOld, hours(maxAge), title)
	case c.tooOld > 0:
		c.note("history", Warned, "%d in the backlog started over %s ago, and will be skipped for good; raise or unset MAX_TRACE_AGE to ship them",
			c.tooOld, hours(maxAge))
	case maxAge > 0:
		c.note("history", Passed, "traces that started over %s ago are skipped, so run more often than that", hours(maxAge))
	}
}

func hours(d time.Duration) string {
	if d%time.Hour != 0 {
		return d.String()
	}
	return fmt.Sprintf("%dh", d/time.Hour)
}
