package api

import (
	"context"
	"iter"
	"slices"
	"time"

	"github.com/n8ntrace/n8ntrace/internal/source"
)

const (
	// fewIDs are asked for one by one, as that takes no more requests than the lists would.
	fewIDs = 2
	// The search by id for hidden executions ends after so many ids in a row that have none: in a whole page of headers,
	// or, where n8n cannot list the running ones, at each end of each hole.
	missesInPage, missesInHole = 32, 100
)

// HeadersAfter returns the first headers whose ids are above after and at most upTo.
func (s *Source) HeadersAfter(ctx context.Context, after, upTo int64, limit int) (source.Page, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	began := time.Now()
	upTo, err := s.bounded(ctx, upTo)
	if err != nil {
		return source.Page{}, err
	}
	rows, err := s.listOldest(ctx, after, upTo, limit)
	if err != nil {
		return source.Page{}, err
	}
	if len(rows) == limit {
		upTo = rows[limit-1].ID
	}
	if rows, err = s.addHidden(ctx, rows, idRange{after + 1, upTo}); err != nil {
		return source.Page{}, err
	}
	rows = rows[:min(len(rows), limit)]
	s.noteListed(after, rows)
	return source.Page{Rows: rows, Now: s.client.serverTime(began)}, nil
}

// addHidden adds the executions that the plain list left out of a range.
//
// That list hides what n8n is running. The list of running executions shows those, and a second look at the plain list
// the ones that ended or began to wait in between. Some are in neither list: those that are queued for a worker, and
// in an older n8n all that have not finished. Only a request by id finds them.
func (s *Source) addHidden(ctx context.Context, rows []*source.Row, whole idRange) ([]*source.Row, error) {
	if holes := holesIn(rows, whole); countIDs(holes) <= fewIDs {
		found, err := s.askByID(ctx, falling(holes), fewIDs)
		return sortedByID(append(rows, found...)), err
	}
	for _, status := range []string{"running", anyStatus} {
		found, err := s.find(ctx, status, holesIn(rows, whole))
		if err != nil {
			return nil, err
		}
		rows = sortedByID(append(rows, found...))
	}
	whole.first = max(whole.first, s.passed+1)
	found, err := s.searchByID(ctx, holesIn(rows, whole))
	return sortedByID(append(rows, found...)), err
}

// searchByID cannot ask for every id, since most holes are executions that were pruned or never saved.
func (s *Source) searchByID(ctx context.Context, holes []idRange) (rows []*source.Row, err error) {
	if !s.unfiltered["running"] {
		return s.askByID(ctx, falling(holes), missesInPage) // a queue holds the newest
	}
	s.logOnce.Warn(noRunningList)
	for _, hole := range holes {
		middle := hole.first + (hole.last-hole.first)/2
		for _, ids := range []iter.Seq[int64]{rising(idRange{hole.first, middle}), falling([]idRange{{middle + 1, hole.last}})} {
			found, err := s.askByID(ctx, ids, missesInHole)
			if err != nil {
				return nil, err
			}
			rows = append(rows, found...)
		}
	}
	return rows, nil
}

// askByID asks for each id until so many in a row are missing.
func (s *Source) askByID(ctx context.Context, ids iter.Seq[int64], maxMisses int) (rows []*source.Row, err error) {
	misses := 0
	for id := range ids {
		row, err := s.header(ctx, id)
		if err != nil {
			return nil, err
		}
		if row != nil {
			rows, misses = append(rows, row), 0
			continue
		}
		misses++
		if misses == maxMisses {
			break
		}
	}
	return rows, nil
}

// noteListed keeps the page before too, as a batch of rows can reach back into it.
func (s *Source) noteListed(after int64, rows []*source.Row) {
	if n := len(s.listed); n > 0 && s.listed[n-1] == after {
		s.listed = slices.Delete(s.listed, 0, max(0, n-maxPage))
	} else {
		s.listed = s.listed[:0]
	}
	for _, row := range rows {
		s.listed = append(s.listed, row.ID)
	}
}
