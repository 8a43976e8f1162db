package api

import (
	"context"
	"slices"
	"time"

	"github.com/n8ntrace/n8ntrace/internal/source"
)

// HeadersOf returns the headers of those ids that have a row. It takes an id to have none only when n8n says so.
func (s *Source) HeadersOf(ctx context.Context, ids []int64) (source.Page, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	began := time.Now()
	var rows []*source.Row
	ids = slices.Sorted(slices.Values(ids))
	for _, status := range []string{"waiting", anyStatus} {
		if len(ids) > fewIDs {
			found, rest, err := s.findIDs(ctx, status, ids)
			if err != nil {
				return source.Page{}, err
			}
			rows, ids = append(rows, found...), rest
		}
	}
	found, err := s.askByID(ctx, slices.Values(ids), len(ids))
	return source.Page{Rows: sortedByID(append(rows, found...)), Now: s.client.serverTime(began)}, err
}

// Changed returns the ids that no list of unfinished executions shows. It may name one that is hidden from the lists,
// or that has just gone from one of them to another.
func (s *Source) Changed(ctx context.Context, ids []int64) ([]int64, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	ids = slices.DeleteFunc(slices.Sorted(slices.Values(ids)), s.waitedLately())
	for _, id := range ids {
		delete(s.waiting, id)
	}
	for _, status := range []string{"waiting", "running", "new"} {
		found, rest, err := s.findIDs(ctx, status, ids)
		if err != nil {
			return nil, err
		}
		for _, row := range found {
			if status == "waiting" {
				s.waiting[row.ID] = time.Now()
			}
		}
		ids = rest
	}
	return ids, nil
}

// waitedLately tells the executions that need no new look yet. The API cannot be asked what has changed, so a look at
// thousands takes many pages, and those past the first few are spread out to one a second.
func (s *Source) waitedLately() func(id int64) bool {
	const freePages = 2
	since := time.Now().Add(-time.Duration(len(s.waiting)/maxPage-freePages) * time.Second)
	return func(id int64) bool { return s.waiting[id].After(since) }
}

// findIDs returns the rows that the list of a status has for some ids, which are in rising order, and the other ids.
func (s *Source) findIDs(ctx context.Context, status string, ids []int64) (rows []*source.Row, rest []int64, err error) {
	var ranges []idRange
	for _, id := range ids {
		if id < maxUsualID {
			ranges = append(ranges, idRange{id, id})
		}
	}
	rows, err = s.find(ctx, status, ranges)
	found := make(map[int64]bool, len(rows))
	for _, row := range rows {
		found[row.ID] = true
	}
	return rows, slices.DeleteFunc(ids, func(id int64) bool { return found[id] }), err
}
