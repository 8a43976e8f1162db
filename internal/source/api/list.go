package api

import (
	"cmp"
	"context"
	"encoding/base64"
	"fmt"
	"math"
	"net/http"
	"net/url"
	"slices"
	"strconv"

	"github.com/n8ntrace/n8ntrace/internal/jsondoc"
	"github.com/n8ntrace/n8ntrace/internal/source"
)

const (
	maxPage   = 250 // n8n's own limit
	noBound   = math.MaxInt64
	anyStatus = ""
	// maxUsualID is the highest id that n8n's column holds on PostgreSQL, where asking about a higher one is an error.
	maxUsualID = math.MaxInt32

	noRunningList = "this n8n cannot list running executions, so n8ntrace asks for missing ids one by one, " +
		"and can overlook a long execution among hundreds that were not saved; upgrade n8n, or read its database"
)

// A listing is one page of the list, in rising order.
type listing struct {
	rows []*source.Row
	// from is the id from which on the page has every execution that the list shows.
	from int64
}

func listRequest(upTo, limit int64) request {
	r := request{path: "executions", scope: "execution:list", query: url.Values{"limit": {strconv.FormatInt(limit, 10)}}}
	if upTo != noBound {
		// The cursor means "ids below this", and n8n takes one that it did not make itself.
		r.query.Set("cursor", base64.StdEncoding.EncodeToString(fmt.Appendf(nil, `{"lastId":"%d","limit":%d}`, upTo+1, limit)))
	}
	return r
}

// list returns the newest executions of a status whose ids are above after and at most upTo. It returns none for a
// status by which this n8n cannot filter.
func (s *Source) list(ctx context.Context, status string, after, upTo int64) (listing, error) {
	return s.listAtMost(ctx, status, upTo, min(maxPage, upTo-after))
}

func (s *Source) listAtMost(ctx context.Context, status string, upTo, limit int64) (listing, error) {
	if s.unfiltered[status] {
		return listing{}, nil
	}
	r := listRequest(upTo, limit)
	if status != anyStatus {
		r.query.Set("status", status)
	}
	reply, err := s.client.get(ctx, r)
	if status != anyStatus && hasStatus(err, http.StatusBadRequest) {
		s.unfiltered[status] = true
		return listing{}, nil
	} else if err != nil {
		return listing{}, err
	}
	defer jsondoc.Release(reply)
	rows, err := s.decodeHeaders(ctx, reply.Get("data"), upTo)
	if status != anyStatus && slices.ContainsFunc(rows, func(row *source.Row) bool { return row.Status != status }) {
		s.unfiltered[status] = true // it ignores the parameter
		return listing{}, nil
	}
	page := listing{rows: rows}
	if reply.Get("nextCursor").Text() != "" && len(rows) > 0 {
		page.from = rows[0].ID
	}
	return page, err
}

func (s *Source) decodeHeaders(ctx context.Context, entries jsondoc.Value, upTo int64) (rows []*source.Row, err error) {
	if !entries.IsArray() {
		return nil, s.client.unexpected("its answer is no list of executions")
	}
	for _, entry := range entries.Items() {
		row, err := s.decodeHeader(entry)
		if err != nil {
			return nil, err
		}
		if row.ID > upTo {
			return nil, s.client.unexpected("it ignores the cursor of a request for executions")
		}
		// The list of an older n8n has no statuses, so only a request by id tells a canceled execution from a failed one.
		if !entry.Get("status").Exists() && row.Status == "error" {
			exact, err := s.header(ctx, row.ID)
			if err != nil {
				return nil, err
			}
			row = cmp.Or(exact, row)
		}
		rows = append(rows, row)
	}
	return sortedByID(rows), nil
}

func (s *Source) decodeHeader(entry jsondoc.Value) (*source.Row, error) {
	row, err := source.DecodeExecution(entry)
	if err != nil {
		return nil, s.client.unexpected("its answer cannot be used: %v", err)
	}
	row.Version = strconv.FormatInt(row.StoppedAt.UnixMilli(), 10) // nothing else tells that a crashed row was written again
	row.HasMetadata = true                                         // for all that a header shows; Fill finds out
	return row, nil
}

// sortedByID also drops the later of two rows with one id.
func sortedByID(rows []*source.Row) []*source.Row {
	slices.SortStableFunc(rows, func(a, b *source.Row) int { return cmp.Compare(a.ID, b.ID) })
	return slices.CompactFunc(rows, func(a, b *source.Row) bool { return a.ID == b.ID })
}

func executionRequest(id int64) request {
	return request{path: "executions/" + strconv.FormatInt(id, 10), scope: "execution:read"}
}

// header asks for one execution by its id, which finds it in any state. It returns nil if there is none.
func (s *Source) header(ctx context.Context, id int64) (*source.Row, error) {
	if id <= 0 {
		return nil, nil
	}
	if bound, err := s.bounded(ctx, id); err != nil || bound < id {
		return nil, err
	}
	reply, err := s.client.get(ctx, executionRequest(id))
	if isMissing(err) {
		return nil, nil
	} else if err != nil {
		return nil, err
	}
	row, err := s.decodeHeader(reply)
	if err == nil && row.ID != id {
		return nil, s.client.unexpected("it answered with execution %d when asked for %d", row.ID, id)
	}
	return row, err
}

// bounded lowers an id that may be past what n8n can be asked about to the highest that there is.
func (s *Source) bounded(ctx context.Context, id int64) (int64, error) {
	if id < maxUsualID {
		return id, nil
	}
	topID, err := s.highestID(ctx, noBound)
	return min(id, topID), err
}

// highestID returns the highest id up to a bound that the lists show, or 0.
func (s *Source) highestID(ctx context.Context, upTo int64) (id int64, err error) {
	for _, status := range []string{"running", anyStatus} { // in this order, one that ends in between is seen
		page, err := s.listAtMost(ctx, status, upTo, 1)
		if err != nil {
			return 0, err
		}
		for _, row := range page.rows {
			id = max(id, row.ID)
		}
	}
	return id, nil
}

// listOldest returns the first rows of the plain list above after and up to upTo, and fewer than the limit only if there
// are no more. A page is of use only if it reaches down to after, so the range that is asked about grows where ids are
// sparse and shrinks where they are dense. That crosses a hole of millions in a few dozen requests.
func (s *Source) listOldest(ctx context.Context, after, upTo int64, limit int) (rows []*source.Row, err error) {
	width, denseAt := int64(maxPage), int64(0) // more than a page of rows lie between after and denseAt
	for after < upTo && len(rows) < limit {
		end := after + min(width, upTo-after)
		page, err := s.list(ctx, anyStatus, after, end)
		if err != nil {
			return nil, err
		}
		if page.from > after+1 {
			width, denseAt = max((page.from-after)/2, int64(len(page.rows))), page.from
			continue
		}
		found := above(page.rows, after)
		rows, after = append(rows, found...), end
		switch {
		case after < denseAt:
			width = max(min(width, (denseAt-after)/2), maxPage)
		case len(found) == 0:
			width *= 8
		case len(found) < maxPage/2:
			width *= 2
		}
	}
	return rows[:min(len(rows), limit)], nil
}

func above(rows []*source.Row, id int64) []*source.Row {
	return slices.DeleteFunc(rows, func(row *source.Row) bool { return row.ID <= id })
}

// find returns the rows of a status that the list shows in some ranges, which are in rising order. It skips what lies
// between them wherever that saves a request.
func (s *Source) find(ctx context.Context, status string, ranges []idRange) (rows []*source.Row, err error) {
	upTo := int64(noBound)
	for len(ranges) > 0 {
		upTo = min(upTo, ranges[len(ranges)-1].last)
		page, err := s.list(ctx, status, ranges[0].first-1, upTo)
		if err != nil {
			return nil, err
		}
		for _, row := range page.rows {
			i, _ := slices.BinarySearchFunc(ranges, row.ID, func(r idRange, id int64) int { return cmp.Compare(r.last, id) })
			if i < len(ranges) && ranges[i].first <= row.ID {
				rows = append(rows, row)
			}
		}
		upTo = page.from - 1
		for len(ranges) > 0 && ranges[len(ranges)-1].first > upTo {
			ranges = ranges[:len(ranges)-1]
		}
	}
	return rows, nil
}
