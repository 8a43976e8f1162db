// Package doctor tries everything that a backfill needs, and warns of harm before it is done. It sends no span and
// changes no state.
package doctor

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"time"

	"github.com/n8ntrace/n8ntrace/checkpoint"
	"github.com/n8ntrace/n8ntrace/internal/config"
	"github.com/n8ntrace/n8ntrace/internal/extractor"
	"github.com/n8ntrace/n8ntrace/internal/langfuse"
	"github.com/n8ntrace/n8ntrace/internal/pipeline"
	"github.com/n8ntrace/n8ntrace/shipper"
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
}

// Run makes every check that the failure of another does not prevent.
func Run(ctx context.Context, cfg config.Config, log *slog.Logger) Report {
	cfg.Shipping.RetryFor = 0
	e := &exam{cfg: &cfg, report: Report{OK: true}}
	e.database(ctx, e.state(), log)
	e.backend(ctx)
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

func (e *exam) state() *checkpoint.State {
	folder, _ := filepath.Abs(filepath.Dir(e.cfg.CheckpointFile)) // "" fails below
	if e.passes("state folder", tryWriting(folder)) {
		e.note("state folder", Passed, "%s can be written", folder)
	}
	state, letters, err := pipeline.ReadState(e.cfg)
	if err == nil {
		err = pipeline.CheckSelection(state, &e.cfg.Selection)
	}
	switch {
	case !e.passes("checkpoint", err):
		return &checkpoint.State{}
	case len(letters) > 0:
		e.note("checkpoint", Warned, "at id %d, with dead letters (%d); see n8ntrace status, then run n8ntrace retry", state.Cursor, len(letters))
	case state.Cursor == 0:
		e.note("checkpoint", Passed, "none yet, so a backfill starts at the oldest execution")
	default:
		e.note("checkpoint", Passed, "at id %d", state.Cursor)
	}
	return state
}

// tryWriting writes in the folder, or in the nearest one above it, where a backfill would create it.
func tryWriting(folder string) error {
	existing := folder
	for _, err := os.Stat(existing); os.IsNotExist(err) && existing != filepath.Dir(existing); _, err = os.Stat(existing) {
		existing = filepath.Dir(existing)
	}
	file, err := os.CreateTemp(existing, ".n8ntrace-doctor-")
	if err == nil {
		defer os.Remove(file.Name())
		defer file.Close()
		_, err = file.Write(make([]byte, 16<<10))
	}
	if err != nil {
		return fmt.Errorf("%s cannot be written: %w; make it writable for this user, or move CHECKPOINT_FILE", folder, errors.Unwrap(err))
	}
	return nil
}

func (e *exam) database(ctx context.Context, state *checkpoint.State, log *slog.Logger) {
	p, err := pipeline.Open(ctx, e.cfg, log)
	if !e.passes("database", err) {
		return
	}
	defer p.Close()
	survey, err := p.Database().Survey(ctx)
	if !e.passes("database", err) {
		return
	}
	e.note("database", Passed, "%s, PostgreSQL %s, table %s", survey.Address, survey.Version, survey.Table)
	switch {
	case len(survey.Unreadable) > 0:
		e.note("privileges", Warned, "tags, metadata or files will be left out; GRANT SELECT ON %s", strings.Join(survey.Unreadable, ", "))
	case survey.CanWrite:
		e.note("privileges", Passed, "n8ntrace only reads, but this role could write; docs/database.md shows one that cannot")
	default:
		e.note("privileges", Passed, "this role can read all that is needed, and cannot write")
	}

	backlog, err := p.Backlog(ctx, state)
	if !e.passes("backlog", err) {
		return
	}
	e.oldest = backlog.OldestStarted
	e.note("backlog", Passed, "%d to ship, %d unfinished", backlog.Executions, backlog.Unfinished)
	e.storage(ctx, p.Database(), state.Cursor)
}

func (e *exam) storage(ctx context.Context, db *extractor.Database, after int64) {
	newest, counts, err := db.Outside(ctx, after)
	if e.passes("storage", err) && len(newest) == 0 {
		e.note("storage", Passed, "every execution to ship is in the database")
	}
	for _, row := range newest {
		switch count := counts[row.StoredAt]; {
		case row.Err != nil:
			e.passes("storage", fmt.Errorf("execution %d: %w; let this user read n8n's storage folder", row.ID, row.Err))
		case row.Cause == "" || row.Cause == extractor.TooLarge:
			e.note("storage", Passed, "executions outside the database (%d) can be read from N8N_STORAGE_PATH", count)
		case row.StoredAt == "fs":
			e.note("storage", Warned, "executions outside the database (%d) would ship as a root span alone, for good: %s; "+
				"mount n8n's storage folder and point N8N_STORAGE_PATH at it", count, row.Cause.Explain())
		default:
			e.note("storage", Warned, "executions outside the database (%d) would ship as a root span alone, for good: %s; "+
				"export them with n8n's API and use --from-file", count, row.Cause.Explain())
		}
	}
}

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

// project reports whether the endpoint is worth trying: a proxy may let OTLP through and nothing else.
func (e *exam) project(ctx context.Context) bool {
	project, err := e.cfg.LangfuseClient().Project(ctx)
	if langfuse.Status(err).Code == http.StatusNotFound || errors.Is(err, langfuse.ErrNotLangfuse) {
		e.note("keys", Warned, "the project cannot be looked up, so verify and media uploads will not work: %s", err)
		return true
	}
	if !e.passes("keys", err) {
		return false
	}
	e.note("keys", Passed, "they belong to the project %q", project.Name)
	switch keepsSince := project.KeepsSince(time.Now()); {
	case keepsSince.IsZero():
		e.note("retention", Passed, "the project has no retention limit")
	case !e.oldest.IsZero() && e.oldest.Before(keepsSince):
		e.note("retention", Warned, "the project keeps %[1]g days, but executions go back to %[2]s; Langfuse would bill the older ones and "+
			"then delete them, so raise its retention or pass --since %[1]gd", project.RetentionDays, e.oldest.Format(time.DateOnly))
	default:
		e.note("retention", Passed, "the project keeps %g days", project.RetentionDays)
	}
	return true
}
