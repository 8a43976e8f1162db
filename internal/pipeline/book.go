package pipeline

import (
	"cmp"
	"log/slog"
	"sync"
	"time"

	"github.com/n8ntrace/n8ntrace/checkpoint"
	"github.com/n8ntrace/n8ntrace/shipper"
)

// An entry is what has changed since a journal was last written.
type entry struct {
	done       []int64
	letters    []checkpoint.DeadLetter
	inProgress []shipper.Result
}

// A journal makes a book's changes last.
type journal interface {
	// prepare is called before anything is sent, and fails if it could not be recorded.
	prepare() error
	write(entry) error
}

// noJournal serves dry runs and runs from files.
type noJournal struct{}

func (noJournal) prepare() error    { return nil }
func (noJournal) write(entry) error { return nil }

type checkpointJournal struct{ store *checkpoint.Store }

func (j checkpointJournal) prepare() error { return j.store.Reserve() }

// write saves even when a letter could not be written, since acknowledged executions would be sent again. The ids of
// such letters stay owed.
func (j checkpointJournal) write(e entry) error {
	err := j.store.AddDeadLetters(e.letters...)
	if err != nil {
		for _, letter := range e.letters {
			j.store.State.Owe(letter.ExecutionID, debtOf(letter))
		}
	}
	return cmp.Or(err, j.store.RemoveDeadLetters(e.done...), j.store.Save())
}

// A book accounts for every item, in a state, a journal and a tally. Items come from one goroutine, and the backend's
// answers from several.
type book struct {
	journal journal
	tally   *Tally
	log     *slog.Logger

	mu       sync.Mutex
	state    *checkpoint.State
	unsent   map[int64]receipt
	pending  entry
	changed  bool
	prepared bool
}

func newBook(state *checkpoint.State, j journal, tally *Tally, log *slog.Logger) *book {
	b := &book{state: state, journal: j, tally: tally, log: log, unsent: map[int64]receipt{}}
	tally.update(b.publish)
	return b
}

func (b *book) publish(s *Summary, _ *Progress) { s.Cursor, s.Owed = b.state.Cursor, len(b.state.Owed) }

func (b *book) snapshot() *checkpoint.State {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.state.Clone()
}

// prepare makes sure, once, that what is about to be sent can be recorded.
func (b *book) prepare() error {
	b.mu.Lock()
	defer b.mu.Unlock()
	if b.prepared {
		return nil
	}
	b.prepared = true
	return b.journal.prepare()
}

// enter passes the items' ids. One with a trace is owed until the backend has answered for it.
func (b *book) enter(items []*Item) {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.tally.update(func(s *Summary, progress *Progress) {
		for _, item := range items {
			progress.Done += max(1, item.ID-b.state.Cursor)
			s.Pruned += item.pruned
			b.enterOne(item, s)
			if item.Row != nil && item.Row.CreatedAt.After(b.state.CursorCreated) {
				b.state.CursorCreated = item.Row.CreatedAt
			}
		}
		b.publish(s, progress)
	})
}

func (b *book) enterOne(item *Item, s *Summary) {
	if was, owed := b.state.Owed[item.ID]; item.step == wait && owed && was == item.debt {
		return
	}
	b.changed = true
	switch item.step {
	case convert:
		if item.Err != nil {
			b.bury(item.ID, item.phase, item.Err.Error(), item.debt.SpansSent, s)
			return
		}
		b.unsent[item.ID] = newReceipt(item)
		b.state.Owe(item.ID, checkpoint.Debt{Finished: true, SpansSent: item.debt.SpansSent})
	case wait:
		b.state.Owe(item.ID, item.debt)
	case skip:
		s.Skipped++
		s.SkippedReasons[item.skipped]++
		b.settle(item.ID)
	case openGap:
		b.state.OweGap(item.gap)
	case closeGap:
		b.state.CloseGaps(item.gap.From, item.gap.To)
	case badLine:
		s.BadLines++
	}
}

func (b *book) settle(id int64) {
	if _, owed := b.state.Owed[id]; owed {
		b.pending.done = append(b.pending.done, id)
	}
	b.state.Settle(id)
}

func (b *book) bury(id int64, phase, reason string, spansSent int, s *Summary) {
	b.pending.letters = append(b.pending.letters, newLetter(id, phase, reason, spansSent))
	b.state.Settle(id)
	s.DeadLettered++
}

// answer records what the backend said, and returns when that is on disk.
func (b *book) answer(results []shipper.Result) error {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.tally.update(func(s *Summary, progress *Progress) {
		for _, r := range results {
			switch r.Outcome {
			case shipper.InProgress:
				b.state.Owe(r.ExecutionID, checkpoint.Debt{Finished: true, SpansSent: r.SpansSent})
				b.pending.inProgress = append(b.pending.inProgress, r)
				continue
			case shipper.Accepted:
				s.add(b.unsent[r.ExecutionID])
				b.settle(r.ExecutionID)
			case shipper.Refused:
				b.bury(r.ExecutionID, phaseSend, r.Reason, r.SpansSent, s)
			case shipper.PartlyRejected:
				b.bury(r.ExecutionID, phasePartial, r.Reason, 0, s)
			}
			delete(b.unsent, r.ExecutionID)
		}
		progress.LastSuccess = time.Now()
		b.publish(s, progress)
	})
	return b.write()
}

// commit records whatever has changed since the last answer.
func (b *book) commit() error {
	b.mu.Lock()
	defer b.mu.Unlock()
	if !b.changed {
		return nil
	}
	return b.write()
}

func (b *book) write() error {
	e := b.pending
	b.pending, b.changed = entry{}, false
	for _, letter := range e.letters {
		b.log.Error("execution is a dead letter", "error", letter.Error, "execution_id", letter.ExecutionID, "phase", letter.Phase)
	}
	return b.journal.write(e)
}
