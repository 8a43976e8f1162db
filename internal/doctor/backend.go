package doctor

import (
	"context"

	"github.com/n8ntrace/n8ntrace/shipper"
)

func (e *exam) backend(ctx context.Context) {
	if !e.passes("endpoint", e.cfg.RequireBackend()) {
		return
	}
	if e.cfg.Langfuse.Host != "" && !e.project(ctx) {
		return
	}
	if e.passes("endpoint", shipper.Probe(ctx, e.cfg.Shipping)) {
		e.note("endpoint", Passed, "it accepts OTLP requests")
	}
}
