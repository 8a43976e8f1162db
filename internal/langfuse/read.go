package langfuse

import (
	"context"
	"encoding/json"
	"errors"
	"log/slog"
	"net/http"
	"net/url"
	"slices"
	"time"

	"github.com/n8ntrace/n8ntrace/internal/httpclient"
	"github.com/n8ntrace/n8ntrace/internal/retrywait"
)

// TracesPerRead is how many trace ids a request names at first. Langfuse takes a URL with 381, and a proxy may take less.
const TracesPerRead = 150

// A readAPI is which of its read APIs a server is known to answer from.
type readAPI uint8

const (
	eitherAPI readAPI = iota
	currentAPI
	legacyAPI
)

// Reader lists what a project holds, by whichever read API the server has. It is not safe for concurrent use.
type Reader struct {
	client   *Client
	retryFor time.Duration
	log      *slog.Logger

	api           readAPI
	tracesPerRead int
	unfiltered    bool // the server refuses a list of trace ids
}

// Reader returns a Reader that waits out faults and rate limits for so long at each request.
func (c *Client) Reader(retryFor time.Duration, log *slog.Logger) *Reader {
	return &Reader{client: c, retryFor: retryFor, log: log, tracesPerRead: TracesPerRead}
}

// API names the read API in use.
func (r *Reader) API() string {
	if r.api == legacyAPI {
		return "legacy"
	}
	return "v2"
}

type row struct {
	ID      string `json:"id"`
	TraceID string `json:"traceId"`
}

type page struct {
	Data []row
	Meta struct {
		Cursor     string
		TotalPages *int
	}
}

// A window is the times from one and before another.
type window struct{ from, to time.Time }

func stamp(t time.Time) string { return t.UTC().Format("2006-01-02T15:04:05.000Z") }

// Observations returns the ids of the observations of some traces, with any repeats, by trace id. All of them must
// start from "from" and before "to". With an error, it still returns those that it had found.
func (r *Reader) Observations(ctx context.Context, traceIDs []string, from, to time.Time) (map[string][]string, error) {
	rows, err := r.list(ctx, slices.Compact(slices.Sorted(slices.Values(traceIDs))), window{from, to})
	found := make(map[string][]string, len(traceIDs))
	for _, row := range rows {
		found[row.TraceID] = append(found[row.TraceID], row.ID)
	}
	if err != nil {
		return found, r.client.explain(err)
	}
	return found, nil
}

// list settles on an API only when that has answered, as a proxy may give 404 for both while Langfuse restarts.
func (r *Reader) list(ctx context.Context, traceIDs []string, w window) ([]row, error) {
	if r.api != legacyAPI {
		rows, err := r.listCurrent(ctx, traceIDs, w)
		if len(rows) > 0 {
			r.api = currentAPI
		}
		switch {
		case r.api == currentAPI, err != nil && !isAbsent(err):
			return rows, err
		case err == nil:
			if isLegacy, err := r.writesLegacyOnly(ctx, w); !isLegacy {
				return nil, err
			}
		}
	}
	rows, err := r.listLegacy(ctx, traceIDs)
	if err == nil {
		r.api = legacyAPI
	}
	return rows, err
}

// isAbsent reports whether a server lacks an API. Some releases of Langfuse 3 have the current one's route, and give 501.
func isAbsent(err error) bool {
	return slices.Contains([]int{http.StatusNotFound, http.StatusGone, http.StatusNotImplemented}, Status(err).Code)
}

// listCurrent takes trace ids in order.
func (r *Reader) listCurrent(ctx context.Context, traceIDs []string, w window) (rows []row, _ error) {
	for len(traceIDs) > 0 {
		asked := traceIDs
		if !r.unfiltered {
			asked = traceIDs[:min(len(traceIDs), r.tracesPerRead)]
		}
		found, err := narrowing(w, func(w window) ([]row, error) { return r.followCursor(ctx, asked, w) })
		code := Status(err).Code
		isTooLong := code == http.StatusRequestURITooLong || code == http.StatusRequestHeaderFieldsTooLarge
		switch {
		case isTooLong && len(asked) > 1 && !r.unfiltered:
			r.tracesPerRead = len(asked) / 2
		case code == http.StatusBadRequest && !r.unfiltered:
			r.unfiltered = true
		case err != nil:
			return append(rows, found...), err
		default:
			rows, traceIDs = append(rows, found...), traceIDs[len(asked):]
		}
	}
	return rows, nil
}

// narrowing halves a window that the server finds too heavy.
func narrowing(w window, list func(window) ([]row, error)) ([]row, error) {
	rows, err := list(w)
	if Status(err).Code != http.StatusUnprocessableEntity || w.to.Sub(w.from) < 2*time.Millisecond {
		return rows, err
	}
	middle := w.from.Add(w.to.Sub(w.from) / 2).Truncate(time.Millisecond)
	if rows, err = narrowing(window{w.from, middle}, list); err != nil {
		return rows, err
	}
	later, err := narrowing(window{middle, w.to}, list)
	return append(rows, later...), err
}

// followCursor reads every page of one query. A page may be empty and still have more after it.
func (r *Reader) followCursor(ctx context.Context, traceIDs []string, w window) (rows []row, _ error) {
	query := url.Values{"fromStartTime": {stamp(w.from)}, "toStartTime": {stamp(w.to)}, "fields": {"core"}, "limit": {"1000"}}
	if !r.unfiltered {
		ids, _ := json.Marshal(traceIDs) // strings can always be encoded
		query.Set("filter", `[{"type":"stringOptions","column":"traceId","operator":"any of","value":`+string(ids)+`}]`)
	} else if len(traceIDs) == 1 {
		query.Set("traceId", traceIDs[0])
	}
	for {
		p, err := r.get(ctx, "/v2/observations", query)
		if err != nil {
			return rows, err
		}
		for _, row := range p.Data {
			if _, isWanted := slices.BinarySearch(traceIDs, row.TraceID); isWanted {
				rows = append(rows, row)
			}
		}
		if p.Meta.Cursor == "" || p.Meta.Cursor == query.Get("cursor") {
			return rows, nil
		}
		query.Set("cursor", p.Meta.Cursor)
	}
}

func (r *Reader) get(ctx context.Context, path string, query url.Values) (p page, _ error) {
	const timeout = 30 * time.Second
	err := retrywait.Retry(ctx, r.retryFor, r.log, "waiting for Langfuse", func() error {
		attempt, cancel := context.WithTimeout(ctx, timeout)
		defer cancel()
		p = page{}
		err := r.client.call(attempt, http.MethodGet, path+"?"+query.Encode(), nil, &p)
		if err == nil && p.Data == nil {
			err = ErrNotLangfuse
		}
		if err != nil && IsRetryable(err) {
			return retrywait.Retryable(err, Status(err).RetryAfter)
		}
		return err
	})
	return p, err
}

// IsRetryable tells a read API that is down or busy from one that is missing or refuses us, which is not worth a wait.
func IsRetryable(err error) bool {
	code := Status(err).Code
	if code == 0 {
		return !errors.Is(err, ErrNotLangfuse)
	}
	return httpclient.IsBusyOrDown(code) && code != http.StatusNotImplemented
}
