package api

import (
	"context"
	"errors"
	"slices"
	"strings"

	"github.com/n8ntrace/n8ntrace/internal/source"
)

// A group is executions whose data is asked for in one request. n8n builds the whole reply in its memory and tells no
// size beforehand, so a group is only of neighbours in the list whose workflows have been seen to give small ones.
const (
	// A group takes two requests, so a smaller one saves none.
	minGroup, maxGroup = 3, 50
	// maxGroupBytes ends a reply that is far larger than was expected.
	maxGroupBytes = 4 * source.FillBytes
)

// A profile is what a workflow's executions have been like.
type profile struct {
	size int64 // that of the largest recent one
	// traced is set if they have a tracing context that is not in their data too, as with n8n's own OpenTelemetry on.
	traced bool
}

func (s *Source) noteSize(workflowID string, size int64) {
	const fading = 32 // a single large execution is not held against its workflow for ever
	p := s.workflows[workflowID]
	p.size = max(size, p.size-p.size/fading)
	s.workflows[workflowID] = p
}

// noteTracing takes an execution that was asked for by id. A caller's traceparent is also in a webhook's headers.
func (s *Source) noteTracing(row *source.Row) {
	if row.Traceparent == "" {
		return
	}
	if isFromCaller := row.Mode == "webhook" && strings.Contains(row.Data, row.Traceparent); !isFromCaller {
		p := s.workflows[row.WorkflowID]
		p.traced = true
		s.workflows[row.WorkflowID] = p
	}
}

// needsOwnRequest reports whether a trace depends on tracingContext or createdAt, which the list leaves out. The time
// of creation tells the runs that a retry or a partial run has copied, and stands in for a missing start.
func (s *Source) needsOwnRequest(row *source.Row) bool {
	return s.workflows[row.WorkflowID].traced || row.RetryOf != "" || row.Mode == "retry" || row.Mode == "manual" || row.StartedAt.IsZero()
}

// groupSize returns how many of the first rows are expected to fit in so many bytes. It is at least one.
func (s *Source) groupSize(rows []*source.Row, room int64) int {
	n := 0
	for ; n < min(len(rows), maxGroup); n++ {
		p, known := s.workflows[rows[n].WorkflowID]
		room -= p.size
		isNext := n == 0 || s.areNeighbours(rows[n-1].ID, rows[n].ID)
		if !known || room < 0 || !isNext {
			break
		}
	}
	return max(n, 1)
}

func (s *Source) areNeighbours(id, next int64) bool {
	if next == id+1 {
		return true
	}
	i, isListed := slices.BinarySearch(s.listed, id)
	return isListed && i+1 < len(s.listed) && s.listed[i+1] == next
}

func groupRequest(upTo int64, rows int) request {
	r := listRequest(upTo, int64(rows))
	r.query.Set("includeData", "true")
	r.dataBytes = maxGroupBytes
	return r
}

// readGroup returns those executions of a group that it could get. The others are to be asked for one by one.
// It first reads the last one alone, which shows whether executions have grown, or n8n has begun to trace them.
func (s *Source) readGroup(ctx context.Context, headers []*source.Row) (map[int64]*source.Row, error) {
	if len(headers) < minGroup {
		return nil, nil
	}
	headers, lastID := headers[:len(headers)-1], headers[len(headers)-1].ID
	last, err := s.readOne(ctx, lastID)
	if last == nil || last.Size > source.FillBytes {
		return nil, err
	}
	fetched := map[int64]*source.Row{lastID: last}
	headers = headers[:s.groupSize(headers, source.FillBytes)]
	if s.workflows[last.WorkflowID].traced {
		return fetched, nil
	}

	r := groupRequest(headers[len(headers)-1].ID, len(headers))
	r.tries = 1
	reply, err := s.client.get(ctx, r)
	if errors.Is(err, errReplyTooLarge) {
		for _, header := range headers {
			s.noteSize(header.WorkflowID, maxGroupBytes/int64(len(headers)))
		}
		return fetched, nil
	}
	if err != nil && !isOfData(err) {
		return nil, err
	}
	for _, entry := range reply.Get("data").Items() {
		row, err := s.decodeWhole(entry)
		if err != nil {
			return nil, err
		}
		asExpected := slices.ContainsFunc(headers, func(header *source.Row) bool { return header.ID == row.ID && header.Status == row.Status })
		if asExpected && row.Data != "" && !s.needsOwnRequest(row) {
			fetched[row.ID] = row
		}
	}
	return fetched, nil
}
