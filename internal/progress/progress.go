// Package progress knows, for each kind of record, what is to be read next and what is still owed.
//
// A Scanner compares a source with a checkpoint's state, and gives an Entry for each record that needs attention. A
// Tracker applies those entries, and the backend's answers, to the state and saves it.
package progress

import (
	"cmp"
	"context"
	"log/slog"
	"strconv"
	"strings"
	"time"

	"github.com/n8ntrace/n8ntrace/checkpoint"
	"github.com/n8ntrace/n8ntrace/internal/selection"
	"github.com/n8ntrace/n8ntrace/internal/traceid"
)

// Ref names a record: an execution by its ID, and any other kind by a Key that starts with the kind's own prefix.
type Ref struct {
	ID  int64
	Key string
}

func (r Ref) String() string {
	if r.Key != "" {
		return r.Key
	}
	return "execution " + strconv.FormatInt(r.ID, 10)
}

// Kind returns the name of the record's kind, as in --records.
func (r Ref) Kind() string {
	switch {
	case strings.HasPrefix(r.Key, traceid.AssistantPrefix):
		return "assistant"
	case strings.HasPrefix(r.Key, traceid.AgentPrefix):
		return "agents"
	default:
		return "executions"
	}
}

// Compare orders executions by id, and then the other records by key.
func (r Ref) Compare(other Ref) int {
	return cmp.Or(strings.Compare(r.Key, other.Key), cmp.Compare(r.ID, other.ID))
}

// LogAttr names the record in a log line.
func (r Ref) LogAttr() slog.Attr {
	if r.Key != "" {
		return slog.String("key", r.Key)
	}
	return slog.Int64("execution_id", r.ID)
}

// A Record is the rows that become one trace.
type Record interface {
	// Bytes estimates the memory that it takes once it is fetched.
	Bytes() int64
	// Started is when it began, or zero. It is known before it is fetched.
	Started() time.Time
}

// Action is what to do about an entry's record.
type Action uint8

// The actions.
const (
	Ship Action = iota // it is ready, and owed until the backend has it
	Wait               // owe it, and look again later
	Skip               // pass it for good
	Move               // there is no record, and only the position moves
)

// Reason says why a record is skipped, or why it waits. The values are part of the public interface.
type Reason string

// The reasons to skip.
const (
	Filtered         Reason = "filtered"
	OtherShard       Reason = "other_shard"
	NoAI             Reason = "no_ai"
	Deleted          Reason = "deleted"
	TooOld           Reason = "too_old"
	RepeatedInFile   Reason = "repeated_in_file"
	UnfinishedInFile Reason = "unfinished_in_file"
	BadLine          Reason = "unreadable_line"
)

// The reasons to wait.
const (
	Unfinished   Reason = "unfinished"
	Settling     Reason = "settling"
	TooNew       Reason = "too_new"
	MayBeWaiting Reason = "may_be_waiting"
	NotOnReplica Reason = "not_on_replica"
	Unsent       Reason = "unsent"
	InDoubt      Reason = "in_doubt"
)

// Entry is what a scan found. Entries are applied in the order in which they were found, so the position passes a
// record only when all before it have been accounted for.
type Entry struct {
	Ref
	Action  Action
	Record  Record          // for Ship
	Reason  Reason          // for Wait and Skip
	Debt    checkpoint.Debt // for Wait
	LineErr error           // for a BadLine
	Pruned  int64           // how many records n8n removed here before they were shipped

	Position Position
}

func skipEntry(ref Ref, why Reason) Entry { return Entry{Ref: ref, Action: Skip, Reason: why} }
func waitEntry(ref Ref, why Reason) Entry { return Entry{Ref: ref, Action: Wait, Reason: why} }

// Position is what a state must note as it passes an entry. Each part may be left out.
type Position struct {
	Created   time.Time      // of the execution
	OpenGap   checkpoint.Gap // the ids just below the execution that may still commit
	CloseGap  checkpoint.Gap // ids that are no longer waited for
	Marks     map[string]int64
	DropMarks []string
}

// Pass says what one scan is to look at.
type Pass struct {
	// State is where to start: what it owes is looked at, and then what lies past its position. The scan only reads it.
	State *checkpoint.State
	// Checkpoint is the state that the source must agree with, or nil for a pass that ignores the checkpoint.
	Checkpoint *checkpoint.State
	Selection  *selection.Selection

	OwedOnly    bool  // look at nothing past the position
	ShippedOnly bool  // leave out every record that Checkpoint has not done
	EndID       int64 // the last execution to look at, or 0
	// Resend is set when State lies behind Checkpoint, to send a range again. No entry then moves the position.
	Resend bool
	// FromCheckpoint is set when State is the Checkpoint. Only such a pass notices pruning, or a restore while it runs.
	FromCheckpoint bool
	// MaxAge lets the scan skip records that are plainly older, unless it is 0.
	MaxAge time.Duration

	// Expect, if it is set, is told now and then how many more entries the scan thinks it will give than it said before.
	Expect func(more int64)
}

func (p Pass) expect(more int64) {
	if p.Expect != nil {
		p.Expect(more)
	}
}

// A Scanner finds the records of one kind.
type Scanner interface {
	// Scan emits batches until it has no more, or emit fails. It stops at the records that existed when it began, so
	// that a pass over a busy source ends.
	Scan(ctx context.Context, pass Pass, emit func(Batch) error) error
	// Find returns, fetched, the records that an id typed by a person names, whatever their condition and the filters.
	// Those that a scan would not ship have a Reason. It returns none for an id that is not of its kind.
	Find(ctx context.Context, id string) ([]Entry, error)
}
