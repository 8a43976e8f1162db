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

// A checker makes the checks, and notes their results in its report.
type checker struct {
	cfg    *config.Config
	report Report
	oldest time.Time // the start of the oldest execution still to be shipped
	tooOld int       // how many are past MAX_TRACE_AGE
}

// Run makes every check that the failure of another does not prevent.
func Run(ctx context.Context, cfg *config.Config, log *slog.Logger) Report {
	cfg.Shipping.RetryFor = 0
	c := &checker{cfg: cfg, report: Report{OK: true}}
	c.database(ctx, c.state(), log)
	c.backend(ctx)
	c.report.Checks = append(c.report.Checks, privacyCheck(cfg))
	return c.report
}

func (c *checker) note(name, status, format string, args ...any) {
	c.report.Checks = append(c.report.Checks, Check{name, status, fmt.Sprintf(format, args...)})
}

// passes notes an error as a failure.
func (c *checker) passes(name string, err error) bool {
	if err != nil {
		c.report.OK = false
		c.note(name, Failed, "%s", err)
	}
	return err == nil
}
