package progress

import (
	"context"
	"slices"

	"github.com/n8ntrace/n8ntrace/checkpoint"
)

// readOwed looks again at the owed executions. Any number may be waiting, so it reads only those that have changed.
func (s *executionScan) readOwed(ctx context.Context) error {
	const askedAtOnce = 50_000
	var unfinished, others []int64
	for id, debt := range s.State.Owed {
		switch {
		case id > s.upTo:
		case debt == checkpoint.Debt{}:
			unfinished = append(unfinished, id)
		default:
			others = append(others, id)
		}
	}
	slices.Sort(unfinished)
	for ids := range slices.Chunk(unfinished, askedAtOnce) {
		changed, err := s.Source.Changed(ctx, ids)
		if err != nil {
			return err
		}
		others = append(others, changed...)
	}
	slices.Sort(others)
	s.expect(int64(len(others)))
	for ids := range slices.Chunk(others, s.pageSize()) {
		if err := s.readIDs(ctx, ids); err != nil {
			return err
		}
	}
	return nil
}

func (s *executionScan) readIDs(ctx context.Context, ids []int64) error {
	page, err := s.Source.HeadersOf(ctx, ids)
	if err != nil {
		return err
	}
	rows := page.Rows
	for _, id := range ids {
		var entry Entry
		if len(rows) > 0 && rows[0].ID == id {
			entry, rows = s.decide(rows[0], page.Now), rows[1:]
		} else if entry, err = s.missing(ctx, id); err != nil {
			return err
		}
		if err := s.add(entry); err != nil {
			return err
		}
	}
	return nil
}

// missing decides about an owed id that has no row. A replica may only not have it yet, so there the id is given up as
// a gap is: when the replica has replayed well past the creation of the next row.
func (s *executionScan) missing(ctx context.Context, id int64) (Entry, error) {
	debt := s.State.Owed[id]
	if s.extent.Lagging {
		next, err := s.Source.HeadersAfter(ctx, id-1, s.extent.TopID, 1)
		if err != nil {
			return Entry{}, err
		}
		if len(next.Rows) == 0 || next.Rows[0].ID == id || commitDeadlines(next)[0].After(s.extent.Now) {
			return Entry{Ref: Ref{ID: id}, Action: Wait, Reason: NotOnReplica, Debt: debt}, nil
		}
	}
	entry := Entry{Ref: Ref{ID: id}, Action: Skip, Reason: Deleted}
	if debt.Finished || s.cursorPruned { // n8n 1 also deletes running ones that it is not to save
		entry.Pruned = 1
	}
	return entry, nil
}

// checkPruning sets cursorPruned. n8n also removes the rows that it was told not to save, but then leaves older ones.
// Pruning leaves only those that are unfinished, which are owed.
func (s *executionScan) checkPruning(ctx context.Context) error {
	const maxLooks = 20
	state, below := s.State, s.extent.CursorID
	if !s.FromCheckpoint || s.extent.Lagging || below == state.Cursor || state.Cursor <= state.Floor || !state.Done(state.Cursor) {
		return nil
	}
	for looks := 0; below > 0 && !state.Done(below) && looks < maxLooks; looks++ {
		extent, err := s.Source.Extent(ctx, below-1)
		if err != nil {
			return err
		}
		below = extent.CursorID
	}
	s.cursorPruned = below == 0 || !state.Done(below)
	return nil
}
