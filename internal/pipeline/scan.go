package pipeline

import (
	"cmp"
	"context"
	"errors"
	"maps"
	"math"
	"slices"
	"time"

	"github.com/n8ntrace/n8ntrace/checkpoint"
	"github.com/n8ntrace/n8ntrace/internal/selection"
	"github.com/n8ntrace/n8ntrace/internal/source"
)

// lateCommit is how long an id may be missing below a new row and still turn up: n8n draws it inside a transaction.
const lateCommit = 10 * time.Minute

// A scan is one pass over the database: first what a state owes, then what lies past its cursor.
type scan struct {
	*Pipeline
	state     *checkpoint.State // its own copy
	extent    source.Extent
	upTo      int64
	selection *selection.Selection
	only      func(id int64) bool

	emit func(batch) error
	open batch
}

func (p *Pipeline) newScan(ctx context.Context, state *checkpoint.State) (*scan, error) {
	extent, err := p.db.Extent(ctx, state.Cursor)
	return &scan{Pipeline: p, state: state, extent: extent, upTo: cmp.Or(p.cfg.EndID, math.MaxInt64), selection: &p.cfg.Selection}, err
}

// read is a source.
func (s *scan) read(ctx context.Context, emit func(batch) error) error {
	s.emit = emit
	for _, part := range []func(context.Context) error{s.readOwed, s.readGaps, s.readAhead} {
		if err := part(ctx); err != nil {
			return err
		}
	}
	return s.flush()
}

// size estimates how many ids the pass will go through.
func (s *scan) size() int64 {
	return int64(len(s.state.Owed)) + max(0, min(s.upTo, s.extent.TopID)-s.state.Cursor)
}

func (s *scan) pageSize() int {
	const headers = 1000 // they are light
	return max(headers, s.cfg.FetchBatchSize)
}

// cursorPruned reports whether n8n has removed the row at the cursor, which was done. It prunes the oldest first, so
// what is missing just after that row was most likely pruned too.
func (s *scan) cursorPruned() bool {
	return s.state.Cursor > s.state.Floor && s.extent.CursorID != s.state.Cursor && s.state.Done(s.state.Cursor)
}

func (s *scan) readOwed(ctx context.Context) error {
	owed := slices.DeleteFunc(slices.Sorted(maps.Keys(s.state.Owed)), func(id int64) bool { return id > s.upTo })
	for ids := range slices.Chunk(owed, s.pageSize()) {
		page, err := s.db.HeadersOf(ctx, ids)
		if err != nil {
			return err
		}
		rows := page.Rows
		for _, id := range ids {
			item := &Item{ID: id, step: skip, skipped: Deleted}
			if len(rows) > 0 && rows[0].ID == id {
				item, rows = s.judge(rows[0], page.Now), rows[1:]
			} else if s.state.Owed[id].Finished || s.cursorPruned() { // n8n 1 also deletes running ones that it is not to save
				item.pruned = 1
			}
			if err := s.add(item); err != nil {
				return err
			}
		}
	}
	return nil
}

// readGaps lets a gap go only after a look that began when its time was up.
func (s *scan) readGaps(ctx context.Context) error {
	gaps := s.state.Gaps
	if len(gaps) == 0 {
		return nil
	}
	err := s.eachPage(ctx, gaps[0].From-1, min(gaps[len(gaps)-1].To, s.upTo), func(page source.Page) error {
		for _, row := range page.Rows {
			if _, owed := s.state.Owed[row.ID]; !owed && !s.state.Done(row.ID) {
				if err := s.add(s.judge(row, page.Now)); err != nil {
					return err
				}
			}
		}
		return nil
	})
	for _, gap := range gaps {
		if err == nil && gap.To <= s.upTo && gap.Until.Before(s.extent.Now) {
			err = s.add(&Item{step: closeGap, gap: gap})
		}
	}
	return err
}

// readAhead stops at the id that was highest when the pass began, so that a pass over a busy table ends.
func (s *scan) readAhead(ctx context.Context) error {
	last := s.state.Cursor
	err := s.eachPage(ctx, last, min(s.extent.TopID, s.upTo), func(page source.Page) error {
		deadlines := commitDeadlines(page)
		for i, row := range page.Rows {
			if s.selection.TooNew(row, page.Now) { // the cursor waits here, so that the rest need not all be owed
				return errTooNew
			}
			item := s.judge(row, page.Now)
			if gap := (checkpoint.Gap{From: last + 1, To: row.ID - 1, Until: deadlines[i]}); gap.From <= gap.To {
				if last == s.state.Cursor && s.cursorPruned() {
					item.pruned += gap.To - gap.From + 1
				}
				if gap.Until.After(page.Now) {
					if err := s.add(&Item{step: openGap, gap: gap}); err != nil {
						return err
					}
				}
			}
			last = row.ID
			if err := s.add(item); err != nil {
				return err
			}
		}
		return nil
	})
	if errors.Is(err, errTooNew) {
		return nil
	}
	return err
}

var errTooNew = errors.New("the rest is too new")

// commitDeadlines returns, for each row, until when an id below it may still commit. Later rows count too, as the
// clocks of n8n's workers differ.
func commitDeadlines(page source.Page) []time.Time {
	deadlines := make([]time.Time, len(page.Rows))
	var newest time.Time
	for i, row := range slices.Backward(page.Rows) {
		if created := cmp.Or(row.CreatedAt, row.StartedAt, page.Now); created.After(newest) {
			newest = created
		}
		deadlines[i] = newest.Add(lateCommit)
	}
	return deadlines
}

func (s *scan) eachPage(ctx context.Context, after, upTo int64, visit func(source.Page) error) error {
	for after < upTo {
		page, err := s.db.HeadersAfter(ctx, after, upTo, s.pageSize())
		if err != nil {
			return err
		}
		if err := visit(page); err != nil || len(page.Rows) < s.pageSize() {
			return err
		}
		after = page.Rows[len(page.Rows)-1].ID
	}
	return nil
}

func (s *scan) add(item *Item) error {
	// A row that would make the fetch too large starts the next one.
	if item.step == convert && s.open.rows > 0 && s.open.bytes+item.Row.Size > batchBytes {
		if err := s.flush(); err != nil {
			return err
		}
	}
	if s.open.add(item, s.cfg.FetchBatchSize) {
		return s.flush()
	}
	return nil
}

func (s *scan) flush() error {
	b := s.open
	s.open = batch{}
	rows := make([]*source.Row, 0, b.rows)
	for _, item := range b.items {
		if item.step == convert {
			rows = append(rows, item.Row)
		}
	}
	b.fetch = func(ctx context.Context) error { return s.db.Fill(ctx, rows) }
	return s.emit(b)
}
