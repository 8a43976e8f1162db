package progress

import (
	"context"
	"errors"
	"log/slog"
	"maps"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/n8ntrace/n8ntrace/internal/assistant"
	"github.com/n8ntrace/n8ntrace/internal/conversation"
	"github.com/n8ntrace/n8ntrace/internal/source"
)

// Stretch is the Record of a stretch of an assistant's run, or of an agent's turn.
type Stretch struct {
	key, threadID string
	started       time.Time
	bytes         int64
	isPassed      func(reading) bool

	// Only an assistant's has these.
	runID  string
	window assistant.Window
	last   assistant.Head

	// Read is set by a fetch. If n8n has deleted the rows since the scan, it is nil or returns nil. The cause says why
	// the stretch is not whole.
	Read func() (*conversation.Stretch, source.Cause)
	Err  error
}

// Bytes implements Record.
func (s *Stretch) Bytes() int64 { return s.bytes }

// Started implements Record.
func (s *Stretch) Started() time.Time { return s.started }

// IsPostponed reports whether a fetch stopped before it.
func (s *Stretch) IsPostponed() bool { return errors.Is(s.Err, source.ErrPostponed) }

// A stretchScan has what the passes over the assistant's runs and over agents' turns share.
type stretchScan struct {
	Pass
	batcher
	clock source.Clock
	// read is how far the State has come, and shipped how far the Checkpoint has, for a pass that is ShippedOnly.
	read, shipped readings
}

// historySource is what a source offers for either kind.
type historySource interface {
	Clock(ctx context.Context) (source.Clock, error)
}

// run looks at what is owed, and then at what lies past the position.
func (s *stretchScan) run(ctx context.Context, from historySource, readOwed, readAhead func(context.Context) error) (err error) {
	if s.clock, err = from.Clock(ctx); err != nil {
		return err
	}
	if s.read = readingsOf(s.State); s.ShippedOnly {
		s.shipped = readingsOf(s.Checkpoint)
	}
	if err := readOwed(ctx); err != nil {
		return err
	}
	if !s.OwedOnly {
		if err := readAhead(ctx); err != nil {
			return err
		}
	}
	return s.flush()
}

// owedKeys returns the keys with a prefix that the state owes, in order.
func (s *stretchScan) owedKeys(prefix string) []string {
	return slices.DeleteFunc(slices.Sorted(maps.Keys(s.State.OwedKeys)), func(key string) bool { return !strings.HasPrefix(key, prefix) })
}

func (s *stretchScan) owes(key string) bool { return hasKey(s.State.OwedKeys, key) }

// isNew reports whether the state has neither passed a stretch nor owes it.
func (s *stretchScan) isNew(stretch *Stretch) bool {
	return !s.owes(stretch.key) && !s.read.passed(stretch.key, stretch.isPassed)
}

// decide applies the filters. A sample takes or leaves whole conversations.
func (s *stretchScan) decide(stretch *Stretch, running bool) Entry {
	ref := Ref{Key: stretch.key}
	takes, notYet := s.Selection.TakesStart(stretch.started, s.clock.Now, s.owes(stretch.key))
	switch {
	case !s.Selection.Shard.OwnsKey(stretch.key):
		return skipEntry(ref, OtherShard)
	case !s.Selection.SamplesKey(stretch.threadID), !takes && !notYet, s.ShippedOnly && !s.wasShipped(stretch):
		return skipEntry(ref, Filtered)
	case running:
		return waitEntry(ref, Unfinished)
	case notYet:
		return waitEntry(ref, TooNew)
	}
	return Entry{Ref: ref, Action: Ship, Record: stretch}
}

func (s *stretchScan) wasShipped(stretch *Stretch) bool {
	return s.shipped.passed(stretch.key, stretch.isPassed) && !hasKey(s.Checkpoint.OwedKeys, stretch.key)
}

// missing decides about an owed key whose rows are not there. A replica that lags may only not have them yet.
func (s *stretchScan) missing(key string) Entry {
	debt := s.State.OwedKeys[key]
	if s.clock.Lagging {
		return Entry{Ref: Ref{Key: key}, Action: Wait, Reason: NotOnReplica, Debt: debt}
	}
	entry := Entry{Ref: Ref{Key: key}, Action: Skip, Reason: Deleted}
	if debt.Finished {
		entry.Pruned = 1
	}
	return entry
}

// dropMarks ends a scan that has passed all rows. Of the marks with some prefixes, it forgets those of shards and those
// that are no longer needed. An empty table may be in the middle of a restore, and a replica may not have all rows yet,
// so then all marks stay.
func (s *stretchScan) dropMarks(rows int, isNeeded func(name string) bool, prefixes ...string) error {
	var stale []string
	for name := range s.State.Marks {
		_, plain := splitShardMark(name)
		ours := slices.ContainsFunc(prefixes, func(prefix string) bool { return strings.HasPrefix(plain, prefix) })
		if ours && (plain != name || !isNeeded(name)) {
			stale = append(stale, name)
		}
	}
	if len(stale) == 0 || rows == 0 || s.clock.Lagging {
		return nil
	}
	return s.add(Entry{Action: Move, Position: Position{DropMarks: stale}})
}

func hasKey[V any](m map[string]V, key string) bool {
	_, has := m[key]
	return has
}

// A historyCheck tells whether one kind of history can be read, and warns whenever the answer has become a bad one.
type historyCheck struct {
	mu   sync.Mutex
	last source.History
}

func (c *historyCheck) allows(ctx context.Context, check func(context.Context) (source.History, error), what string, log *slog.Logger) (bool, error) {
	history, err := check(ctx)
	if err != nil {
		return false, err
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	switch {
	case history == c.last:
	case history.Obstacle != "":
		log.Warn(what + " are not read: " + history.Obstacle)
	case history.Lack != "":
		log.Warn(what + " are read, but " + history.Lack)
	}
	c.last = history
	return history.Obstacle == "", nil
}
