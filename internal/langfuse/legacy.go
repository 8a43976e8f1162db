package langfuse

import (
	"context"
	"net/url"
	"strconv"
)

// writesLegacyOnly is asked when the current API has shown nothing yet. Spans may only be late, but Langfuse 4 in its
// legacy mode never shows any there. That is so if the legacy API has some trace that the current one lacks. It takes
// one request while neither has any, and none once the answer is known.
func (r *Reader) writesLegacyOnly(ctx context.Context, w window) (bool, error) {
	var traces []row
	_, err := narrowing(w, func(part window) ([]row, error) {
		if len(traces) > 0 {
			return nil, nil
		}
		p, err := r.get(ctx, "/traces", url.Values{
			"fromTimestamp": {stamp(part.from)}, "toTimestamp": {stamp(part.to)}, "fields": {"core"}, "limit": {"1"}, "page": {"1"},
		})
		traces = p.Data
		return nil, err
	})
	if err != nil && !IsRetryable(err) {
		r.api = currentAPI
		return false, nil
	}
	if err != nil || len(traces) == 0 {
		return false, err
	}
	rows, err := r.listCurrent(ctx, []string{traces[0].ID}, w)
	if len(rows) > 0 {
		r.api = currentAPI
	}
	return len(rows) == 0 && err == nil, err
}

// listLegacy asks about each trace in turn, as the legacy API takes no list of them.
func (r *Reader) listLegacy(ctx context.Context, traceIDs []string) (rows []row, _ error) {
	const limit = 100
	for _, traceID := range traceIDs {
		for number, more := 1, true; more; number++ {
			p, err := r.get(ctx, "/observations", url.Values{"traceId": {traceID}, "limit": {strconv.Itoa(limit)}, "page": {strconv.Itoa(number)}})
			if err != nil {
				return rows, err
			}
			for _, observation := range p.Data {
				rows = append(rows, row{ID: observation.ID, TraceID: traceID})
			}
			more = len(p.Data) == limit
			if p.Meta.TotalPages != nil {
				more = len(p.Data) > 0 && number < *p.Meta.TotalPages
			}
		}
	}
	return rows, nil
}
