package langfuse

import (
	"context"
	"errors"
	"log/slog"
	"net/http"
	"net/url"
	"strconv"
	"time"

	"github.com/n8ntrace/n8ntrace/internal/retrywait"
)

// Reader lists what a project holds, by whichever read API the server has. It waits out rate limits.
type Reader struct {
	client   *Client
	retryFor time.Duration
	log      *slog.Logger
	legacy   bool // the server has no v2 API
}

// Reader returns a Reader that tries each request for so long.
func (c *Client) Reader(retryFor time.Duration, log *slog.Logger) *Reader {
	return &Reader{client: c, retryFor: retryFor, log: log}
}

// API names the read API in use.
func (r *Reader) API() string {
	if r.legacy {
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

// Observations returns the ids of the observations of some traces, with any repeats, by trace id. All of them must
// start from "from" and before "to".
func (r *Reader) Observations(ctx context.Context, traceIDs []string, from, to time.Time) (map[string][]string, error) {
	found := make(map[string][]string, len(traceIDs))
	for _, id := range traceIDs {
		found[id] = nil
	}
	var rows []row
	var err error
	if !r.legacy {
		rows, err = r.narrowing(from, to, func(from, to time.Time) ([]row, error) { return r.current(ctx, found, from, to) })
		r.legacy = Status(err).Code == http.StatusNotFound
	}
	if r.legacy {
		rows, err = r.fromLegacy(ctx, found, from, to)
	}
	if err != nil {
		return nil, r.client.explain(err)
	}
	for _, row := range rows {
		found[row.TraceID] = append(found[row.TraceID], row.ID)
	}
	return found, nil
}

func stamp(t time.Time) string { return t.UTC().Format("2006-01-02T15:04:05.000Z") }

// narrowing halves a window that the server finds too heavy.
func (r *Reader) narrowing(from, to time.Time, list func(from, to time.Time) ([]row, error)) ([]row, error) {
	rows, err := list(from, to)
	if Status(err).Code != http.StatusUnprocessableEntity || to.Sub(from) < 2*time.Millisecond {
		return rows, err
	}
	middle := from.Add(to.Sub(from) / 2).Truncate(time.Millisecond)
	if rows, err = r.narrowing(from, middle, list); err != nil {
		return nil, err
	}
	later, err := r.narrowing(middle, to, list)
	return append(rows, later...), err
}

// current lists a window of time, since the rate limit allows few requests and each gives a thousand rows.
func (r *Reader) current(ctx context.Context, wanted map[string][]string, from, to time.Time) (rows []row, err error) {
	query := url.Values{"fromStartTime": {stamp(from)}, "toStartTime": {stamp(to)}, "fields": {"core"}, "limit": {"1000"}}
	if len(wanted) == 1 {
		for id := range wanted {
			query.Set("traceId", id)
		}
	}
	for {
		p, err := r.get(ctx, "/v2/observations", query)
		if err != nil {
			return nil, err
		}
		for _, row := range p.Data {
			if _, ok := wanted[row.TraceID]; ok {
				rows = append(rows, row)
			}
		}
		if p.Meta.Cursor == "" || p.Meta.Cursor == query.Get("cursor") {
			return rows, nil
		}
		query.Set("cursor", p.Meta.Cursor)
	}
}

// fromLegacy lists the traces that exist, then the observations of each.
func (r *Reader) fromLegacy(ctx context.Context, wanted map[string][]string, from, to time.Time) (rows []row, err error) {
	traces, err := r.narrowing(from, to, func(from, to time.Time) ([]row, error) {
		return r.numbered(ctx, "/traces", url.Values{"fromTimestamp": {stamp(from)}, "toTimestamp": {stamp(to)}, "fields": {"core"}})
	})
	if err != nil {
		return nil, err
	}
	listed := map[string]bool{}
	for _, trace := range traces {
		if _, ok := wanted[trace.ID]; !ok || listed[trace.ID] {
			continue
		}
		listed[trace.ID] = true
		observations, err := r.numbered(ctx, "/observations", url.Values{"traceId": {trace.ID}})
		if err != nil {
			return nil, err
		}
		for _, observation := range observations {
			rows = append(rows, row{ID: observation.ID, TraceID: trace.ID})
		}
	}
	return rows, nil
}

func (r *Reader) numbered(ctx context.Context, path string, query url.Values) (rows []row, err error) {
	const limit = 100
	query.Set("limit", strconv.Itoa(limit))
	for number := 1; ; number++ {
		query.Set("page", strconv.Itoa(number))
		p, err := r.get(ctx, path, query)
		if err != nil {
			return nil, err
		}
		rows = append(rows, p.Data...)
		if total := p.Meta.TotalPages; len(p.Data) == 0 || total != nil && number >= *total || total == nil && len(p.Data) < limit {
			return rows, nil
		}
	}
}

func (r *Reader) get(ctx context.Context, path string, query url.Values) (page, error) {
	schedule := retrywait.For(r.retryFor)
	for {
		var p page
		attempt, cancel := context.WithTimeout(ctx, time.Minute)
		err := r.client.call(attempt, http.MethodGet, path+"?"+query.Encode(), nil, &p)
		cancel()
		if err == nil && p.Data == nil {
			err = ErrNotLangfuse
		}
		status := Status(err)
		mayPass := status.Code == 0 || status.Code == http.StatusTooManyRequests || status.Code >= 500
		if err == nil || !mayPass || errors.Is(err, ErrNotLangfuse) || ctx.Err() != nil {
			return p, err
		}
		wait, again := schedule.Next(status.RetryAfter)
		if !again {
			return p, err
		}
		r.log.Info("waiting for Langfuse", "error", err.Error(), "wait", wait.Round(time.Millisecond).String())
		if err := retrywait.Sleep(ctx, wait); err != nil {
			return p, err
		}
	}
}
