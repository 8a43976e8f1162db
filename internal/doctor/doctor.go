// Package doctor tries everything that a backfill needs, and warns of harm before it is done. It sends no span and
// changes no state.
package doctor

import (
	"context"
	"fmt"
	"log/slog"
	"time"

	"github.com/n8ntrace/n8ntrace/internal/config"
)

// Report is the result of all checks. Its JSON form is part of the public interface.
type Report struct {
	OK     bool    `json:"ok"` // no check failed; some may have warned
	Checks []Check `json:"checks"`
}

// Check is one finding. Detail includes the remedy, where one is needed.
type Check struct {
	Name   string `json:"name"`
	Status string `json:"status"`
	Detail string `json:"detail"`
}

// The statuses.
const (
	Passed = "ok"
	Warned = "warn"
	Failed = "fail"
)

type exam struct {
	cfg    *config.Config
	report Report
	oldest time.Time // the start of the oldest execution still to be shipped
	tooOld int       // how many are past MAX_TRACE_AGE
}

// Run makes every check that the failure of another does not prevent.
func Run(ctx context.Context, cfg *config.Config, log *slog.Logger) Report {
	cfg.Shipping.RetryFor = 0
	e := &exam{cfg: cfg, report: Report{OK: true}}
	e.database(ctx, e.state(), log)
	e.backend(ctx)
	e.report.Checks = append(e.report.Checks, privacyCheck(cfg))
	return e.report
}

func (e *exam) note(name, status, format string, args ...any) {
	e.report.Checks = append(e.report.Checks, Check{name, status, fmt.Sprintf(format, args...)})
}

// passes notes an error as a failure.
func (e *exam) passes(name string, err error) bool {
	if err != nil {
		e.report.OK = false
		e.note(name, Failed, "%s", err)
	}
	return err == nil
}
