package files

import (
	"context"
	"errors"
	"fmt"
	"iter"
	"slices"

	"github.com/n8ntrace/n8ntrace/internal/jsondoc"
	"github.com/n8ntrace/n8ntrace/internal/logonce"
	"github.com/n8ntrace/n8ntrace/internal/selection"
	"github.com/n8ntrace/n8ntrace/internal/source"
)

// A reading is one pass over the files.
type reading struct {
	*Files
	faults  faults
	logOnce *logonce.Logger
	// best is nil until a copy without all its data has been met.
	best *bestCopies

	lastID, lowestID int64
	// openPage is where a page ends that has the lowest id, and yet is not the last. n8n's API lists the highest first.
	openPage *place
}

// A place is a line of a file.
type place struct {
	path string
	line int
}

func (r *reading) rows(ctx context.Context) iter.Seq[*source.Row] {
	return func(yield func(*source.Row) bool) {
		for _, path := range r.paths {
			if !r.readFile(ctx, path, yield) {
				return
			}
		}
	}
}

// readFile reports whether to go on.
func (r *reading) readFile(ctx context.Context, path string, yield func(*source.Row) bool) bool {
	executions, faulty, unlisted := 0, false, r.faults.unlisted
	for e := range r.entries(path) {
		at := place{path, e.line}
		switch {
		case ctx.Err() != nil:
			return false
		case errors.Is(e.err, errEmpty) && len(r.paths) > 1:
		case errors.Is(e.err, errEndsEarly) && executions > 0:
			r.faults.add(at, fmt.Errorf("%w; the last execution before it is %d, so export again what is missing after that", e.err, r.lastID))
		case e.err != nil:
			r.faults.add(at, e.err)
			faulty = true
		case e.endsPage:
			r.endPage(at, e.hasNextPage)
		default:
			executions++
			r.lastID = e.row.ID
			if r.lowestID == 0 || e.row.ID < r.lowestID {
				r.lowestID, r.openPage = e.row.ID, nil
			}
			if row, err := r.complete(ctx, at, e); err != nil {
				r.faults.add(at, err)
			} else if row != nil && !yield(row) {
				return false
			}
		}
	}
	if executions == 0 && faulty {
		r.faults.mergeFile(path, unlisted)
	} else if executions == 0 {
		r.warn(place{path, 1}, "a file is empty, or lists no execution; check the query or the request that wrote it")
	}
	return true
}

// complete fetches what an entry keeps elsewhere. It returns no row for a copy that is of no use.
func (r *reading) complete(ctx context.Context, at place, e entry) (*source.Row, error) {
	row := e.row
	mayBeInStore := !e.hasData && (e.hasDataColumn || row.StoredAt != "db")
	if row.Cause == "" && mayBeInStore {
		if err := r.bundles.Load(ctx, row); err != nil {
			return nil, fmt.Errorf("execution %d: %w", row.ID, err)
		}
	}
	quality := e.quality()
	if quality < whole && (canShip(row) || !e.hasDataColumn) && r.hasBetter(ctx, row.ID, quality) {
		return nil, nil
	}

	isHeaderAlone := quality == bare && !e.hasDataColumn
	if isHeaderAlone && row.StoredAt != "fs" && row.Cause != source.Withheld {
		if e.hasStatus && !canShip(row) {
			return nil, nil
		}
		return nil, fmt.Errorf("execution %d %w", row.ID, errNoData)
	}
	r.warnOfLosses(at, e)

	if int64(len(row.Data)) > r.bundles.MaxBytes {
		row.Data = ""
		row.Lacks(source.TooLarge)
	}
	// A row without its customData still has n8n's copy in its runs.
	if !row.HasMetadata && r.needMetadata {
		data, _ := jsondoc.ParseStored(row.Data) // the parser reports on damaged data
		row.HasMetadata = data.Get("resultData").Get("metadata").Len() > 0
	}
	row.Size = int64(len(row.Data) + len(row.WorkflowData))
	return row, nil
}

// warnOfLosses says what an execution's trace will lack, and a better export would not.
func (r *reading) warnOfLosses(at place, e entry) {
	if e.isGarbled {
		r.warn(at, "a line is neither UTF-8 nor UTF-16, so some characters are replaced; save the file as UTF-8")
	}
	switch row := e.row; {
	case !e.hasStatus:
		r.warn(at, `an execution has neither "status" nor "stoppedAt", and so counts as unfinished; `+exportAdvice)
	case !selection.IsFinal(row.Status) && !slices.Contains([]string{"new", "running", "waiting"}, row.Status):
		r.warn(at, "an execution has a status that n8n does not write, and so counts as unfinished; export the column as n8n stores it")
	case e.isRedacted:
		r.warn(at, "n8n redacted an execution, so it ships without its inputs, outputs and token counts; "+
			"before you send it, export it without redactExecutionData=true")
	case row.Data != "" && row.WorkflowID != "" && row.WorkflowData == "":
		r.warn(at, `an execution has no "workflowData", without which its nodes' types are not known; `+exportAdvice)
	}
}

func (r *reading) hasBetter(ctx context.Context, id int64, than quality) bool {
	if r.best == nil {
		r.best = r.findBestCopies(ctx)
	}
	return r.best.has(id, than+1)
}

// warn logs each message once, with the first place to which it applies.
func (r *reading) warn(at place, message string) {
	r.logOnce.Warn(message, "file", at.path, "line", at.line)
}

func (r *reading) endPage(at place, hasNext bool) {
	if !hasNext {
		r.openPage = nil
	} else if r.lastID == r.lowestID {
		r.openPage = &at
	}
}

func (r *reading) warnOfMissingPages() {
	if r.openPage != nil {
		r.warn(*r.openPage, fmt.Sprintf("the export is incomplete: a page has a nextCursor, so n8n has more executions below id %d; "+
			"fetch the next pages with cursor=<nextCursor>, or set N8N_API_URL and N8N_API_KEY to have n8ntrace read them", r.lowestID))
	}
}

// logFaults is for a reading that is ended early, and so yields no errors.
func (r *reading) logFaults() {
	for _, err := range r.faults.errors() {
		r.log.Warn("a part of --from-file cannot be read", "error", err.Error())
	}
}
