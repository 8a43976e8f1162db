package progress

import (
	"cmp"
	"context"
	"errors"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/n8ntrace/n8ntrace/checkpoint"
	"github.com/n8ntrace/n8ntrace/internal/times"
)

// Backlog is what the next backfill would find. Its JSON form is part of the public interface.
type Backlog struct {
	Executions       int       `json:"executions"`   // finished and selected, but not shipped
	OtherTraces      int       `json:"other_traces"` // the same of the assistant's runs and agents' turns
	OldestStarted    time.Time `json:"oldest_started,omitzero"`
	OldestAgeSeconds int64     `json:"oldest_age_seconds"`
	Unfinished       int       `json:"unfinished"`
	HighestID        int64     `json:"highest_id"`
	TooOld           int       `json:"too_old"` // past MAX_TRACE_AGE, and so not counted above

	// waits says why the scan would leave each record owed.
	waits map[Ref]Reason
}

// ReadBacklog fetches no record.
func ReadBacklog(ctx context.Context, scanners []Scanner, pass Pass) (Backlog, error) {
	b := Backlog{waits: map[Ref]Reason{}}
	for ref := range AllOwed(pass.State) {
		b.waits[ref] = Unfinished // a scan passes over those that have not changed
	}
	for _, scanner := range scanners {
		if err := scanner.Scan(ctx, pass, func(batch Batch) error {
			b.add(batch)
			return nil
		}); err != nil {
			return Backlog{}, err
		}
	}
	b.Unfinished = len(b.waits)
	return b, nil
}

// FirstUnsent returns the start of the oldest among the first records that a backfill would ship, or zero if there are none.
func FirstUnsent(ctx context.Context, scanners []Scanner, pass Pass) (time.Time, error) {
	errEnough := errors.New("enough is read")
	b := Backlog{waits: map[Ref]Reason{}}
	for _, scanner := range scanners {
		before := b.Executions + b.OtherTraces
		if err := scanner.Scan(ctx, pass, func(batch Batch) error {
			if b.add(batch); b.Executions+b.OtherTraces > before {
				return errEnough
			}
			return nil
		}); err != nil && !errors.Is(err, errEnough) {
			return time.Time{}, err
		}
	}
	return b.OldestStarted, nil
}

func (b *Backlog) add(batch Batch) {
	for _, entry := range batch.Entries {
		delete(b.waits, entry.Ref)
		switch {
		case entry.Action == Wait:
			b.waits[entry.Ref] = entry.Reason
		case entry.Reason == TooOld:
			b.TooOld++
		case entry.Action == Ship && entry.Key == "":
			b.Executions++
			b.noteStart(entry.Record.Started())
		case entry.Action == Ship:
			b.OtherTraces++
			b.noteStart(entry.Record.Started())
		}
	}
}

func (b *Backlog) noteStart(started time.Time) {
	b.OldestStarted = times.Oldest(b.OldestStarted, started)
}

// Pending is an owed record, and why it is. Its JSON form is part of the public interface.
type Pending struct {
	ExecutionID int64  `json:"execution_id"`
	Key         string `json:"key,omitempty"`
	Reason      Reason `json:"reason"`
}

// ListPending returns what a state owes. With a backlog, which may be nil, the reasons are those of now.
func ListPending(state *checkpoint.State, backlog *Backlog) []Pending {
	list := []Pending{}
	owed := maps.Collect(AllOwed(state))
	for _, ref := range slices.SortedFunc(maps.Keys(owed), Ref.Compare) {
		list = append(list, Pending{ref.ID, ref.Key, reasonOwed(ref, owed[ref], backlog)})
	}
	return list
}

func reasonOwed(ref Ref, debt checkpoint.Debt, backlog *Backlog) Reason {
	switch {
	case !debt.UnansweredSince.IsZero():
		return InDoubt
	case backlog != nil:
		return cmp.Or(backlog.waits[ref], Unsent)
	case debt.Finished:
		return Unsent
	case !debt.DoubtedSince.IsZero():
		return MayBeWaiting
	default:
		return Unfinished
	}
}

// Explain says in words why a record is owed.
func (r Reason) Explain() string {
	switch r {
	case Unfinished:
		return "running or waiting in n8n"
	case Settling:
		return "finished less than SETTLE_FOR ago"
	case TooNew:
		return "too new for --until"
	case MayBeWaiting:
		return "marked as crashed, but n8n may resume it"
	case NotOnReplica:
		return "not on this replica, which lags"
	case InDoubt:
		return "may be absent from the backend; a backfill checks"
	case Unsent:
		return "left for the next backfill"
	default:
		return strings.ReplaceAll(string(r), "_", " ")
	}
}
