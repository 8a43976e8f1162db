package progress

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"math"
	"slices"
	"strconv"
	"time"

	"github.com/n8ntrace/n8ntrace/checkpoint"
	"github.com/n8ntrace/n8ntrace/internal/source"
	"github.com/n8ntrace/n8ntrace/internal/times"
)

// lateCommit is how long an id may be missing below a new row and still turn up: n8n draws it inside a transaction.
const lateCommit = 10 * time.Minute

// Options are the settings that every Scanner follows.
type Options struct {
	BatchSize int           // records in one fetch
	SettleFor time.Duration // how long a record must have been finished
	RetryFor  time.Duration // how long to wait for a replica; negative is for ever
	Log       *slog.Logger
}

// Executions scans a source's executions by rising id. Its records are of type *source.Row.
type Executions struct {
	Options
	Source  source.Source
	Bundles source.Bundles
}

// An executionScan is one pass: first the ids that a state owes, then its gaps, and then what lies past its cursor.
type executionScan struct {
	*Executions
	Pass
	batcher
	extent source.Extent
	upTo   int64
	// cursorPruned is set when n8n has pruned the row at the cursor. It prunes the oldest first, so what is missing
	// just after that row was most likely pruned too.
	cursorPruned bool
}

// Scan implements Scanner.
func (x *Executions) Scan(ctx context.Context, pass Pass, emit func(Batch) error) (err error) {
	s := &executionScan{
		Executions: x, Pass: pass, upTo: cmp.Or(pass.EndID, math.MaxInt64),
		batcher: batcher{emit: emit, maxRecords: x.BatchSize, fetch: x.fill},
	}
	if s.extent, err = x.checkedExtent(ctx, cmp.Or(pass.Checkpoint, &checkpoint.State{})); err != nil {
		return err
	}
	parts := []func(context.Context) error{s.checkPruning, s.readOwed, s.readGaps, s.readAhead}
	if pass.OwedOnly {
		parts = []func(context.Context) error{s.readOwed}
	}
	for _, part := range parts {
		if err := part(ctx); err != nil {
			return err
		}
	}
	return s.flush()
}

func (x *Executions) fill(ctx context.Context, records []Record) error {
	rows := make([]*source.Row, len(records))
	for i, record := range records {
		rows[i] = record.(*source.Row)
	}
	return x.Source.Fill(ctx, rows)
}

// Find implements Scanner.
func (x *Executions) Find(ctx context.Context, typed string) ([]Entry, error) {
	id, err := strconv.ParseInt(typed, 10, 64)
	if err != nil {
		return nil, nil
	}
	page, err := x.Source.HeadersOf(ctx, []int64{id})
	if err == nil {
		err = x.Source.Fill(ctx, page.Rows)
	}
	switch {
	case err != nil:
		return nil, err
	case len(page.Rows) == 0:
		return nil, fmt.Errorf("n8n has no execution %d; check the id, though n8n may have pruned it", id)
	case page.Rows[0].Changed:
		return nil, fmt.Errorf("execution %d changed while it was read; try again", id)
	}
	return []Entry{found(page.Rows[0])}, nil
}

func (s *executionScan) pageSize() int {
	const headers = 1000 // they are light
	return max(headers, s.BatchSize)
}

// readGaps lets a gap go only after a look that began when its time was up, by what the source had committed.
func (s *executionScan) readGaps(ctx context.Context) error {
	gaps := s.State.Gaps
	if len(gaps) == 0 {
		return nil
	}
	err := s.eachPage(ctx, gaps[0].From-1, min(gaps[len(gaps)-1].To, s.upTo), func(page source.Page) error {
		for _, row := range page.Rows {
			if _, owed := s.State.Owed[row.ID]; !owed && !s.State.Done(row.ID) {
				s.expect(1)
				if err := s.add(s.firstLook(row, page.Now)); err != nil {
					return err
				}
			}
		}
		return nil
	})
	for _, gap := range gaps {
		if err == nil && gap.To <= s.upTo && gap.Until.Before(s.extent.Now) {
			err = s.add(Entry{Action: Move, Position: Position{CloseGap: gap}})
		}
	}
	return err
}

var errTooNew = errors.New("the rest is too new")

func (s *executionScan) readAhead(ctx context.Context) error {
	// passed follows the position as the scan moves it, since the state is only read.
	passed := &checkpoint.State{Cursor: s.State.Cursor, CursorCreated: s.State.CursorCreated, Gaps: s.State.Gaps}
	end, checked := min(s.extent.TopID, s.upTo), s.extent.Now
	s.expect(max(0, end-passed.Cursor))
	err := s.eachPage(ctx, passed.Cursor, end, func(page source.Page) error {
		// The source may have been away, and come back as another database.
		if s.FromCheckpoint && page.Now.Sub(checked) > recheckAfter {
			if _, err := s.checkedExtent(ctx, passed); err != nil {
				return err
			}
			checked = page.Now
		}
		return s.readPage(page, passed)
	})
	if errors.Is(err, errTooNew) {
		return nil
	}
	return err
}

func (s *executionScan) readPage(page source.Page, passed *checkpoint.State) error {
	if count := int64(len(page.Rows)); count > 0 {
		s.expect(count - (page.Rows[count-1].ID - passed.Cursor)) // ids without a row were expected too
	}
	deadlines := commitDeadlines(page)
	for i, row := range page.Rows {
		if s.Selection.TooNew(row, page.Now) { // the cursor waits here, so that the rest need not all be owed
			return errTooNew
		}
		entry := s.firstLook(row, page.Now)
		if gap := (checkpoint.Gap{From: passed.Cursor + 1, To: row.ID - 1, Until: deadlines[i]}); gap.From <= gap.To {
			if passed.Cursor == s.State.Cursor && s.cursorPruned {
				entry.Pruned += gap.To - gap.From + 1
			}
			if gap.Until.After(page.Now) {
				entry.Position.OpenGap = gap
			}
		}
		passed.Cursor, passed.CursorCreated = row.ID, times.Later(passed.CursorCreated, entry.Position.Created)
		if s.Resend {
			entry.Pruned, entry.Position = 0, Position{}
		}
		if err := s.add(entry); err != nil {
			return err
		}
	}
	return nil
}

// commitDeadlines returns, for each row, until when an id below it may still commit. Later rows count too, as the
// clocks of n8n's workers differ.
func commitDeadlines(page source.Page) []time.Time {
	deadlines := make([]time.Time, len(page.Rows))
	var newest time.Time
	for i, row := range slices.Backward(page.Rows) {
		newest = times.Later(newest, cmp.Or(row.CreatedAt, row.StartedAt, page.Now))
		deadlines[i] = newest.Add(lateCommit)
	}
	return deadlines
}

func (s *executionScan) eachPage(ctx context.Context, after, upTo int64, visit func(source.Page) error) error {
	for after < upTo {
		page, err := s.Source.HeadersAfter(ctx, after, upTo, s.pageSize())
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
