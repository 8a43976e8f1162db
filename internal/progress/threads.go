package progress

import (
	"context"
	"errors"
	"math"
	"sync"

	"github.com/n8ntrace/n8ntrace/internal/assistant"
	"github.com/n8ntrace/n8ntrace/internal/conversation"
	"github.com/n8ntrace/n8ntrace/internal/source"
)

// threadMark, with a thread's id, names the mark of how far that thread has been passed. Its last nine digits are the
// last event's number, and those before them the newest time in seconds. A database that is restored numbers its next
// events as those that it lost, and only their times tell them apart.
const (
	threadMark = "thread:"
	seqDigits  = 1_000_000_000
)

// isPast reports whether a head lies past its thread's mark.
func isPast(marks map[string]int64, head assistant.Head) bool {
	mark := marks[threadMark+head.ThreadID]
	return head.Seq > mark%seqDigits || markSeconds(head) > mark/seqDigits
}

func markSeconds(head assistant.Head) int64 {
	return min(max(head.Time.Unix(), 0), math.MaxInt64/seqDigits-1)
}

// outline returns the stretches of a thread that have ended, in that order. It makes a panic the thread's Err, so that
// one thread's events cannot stop every run.
func outline(thread *assistant.Thread) (stretches []*Stretch) {
	defer func() {
		if recover() != nil { // what it says may hold a payload
			stretches, thread.Err = nil, errors.New("n8ntrace failed on its events; please report it")
		}
	}()
	ended := assistant.Read(thread)
	for _, s := range ended {
		last := assistant.Head{ThreadID: thread.ID, Seq: s.Last.Seq, Time: s.Last.CreatedAt}
		stretches = append(stretches, &Stretch{
			key: s.Key, threadID: thread.ID, started: s.Began, bytes: thread.Size / int64(len(ended)),
			runID: s.RunID, window: s.Window, last: last, isPassed: func(r reading) bool { return !isPast(r.marks, last) },
		})
	}
	return stretches
}

// attach gives stretches their thread. It is parsed once, and by a worker, so that the source is kept busy meanwhile.
func attach(thread *assistant.Thread, stretches []*Stretch) {
	read := sync.OnceValue(func() map[string]*assistant.Stretch {
		byKey := map[string]*assistant.Stretch{}
		for _, s := range assistant.Read(thread) {
			byKey[s.Key] = s
		}
		return byKey
	})
	for _, s := range stretches {
		s.Err, s.Read = thread.Err, func() (*conversation.Stretch, source.Cause) {
			switch found := read()[s.key]; {
			case found == nil:
				return nil, ""
			case found.TooLarge:
				return &found.Stretch, source.TooLarge
			default:
				return &found.Stretch, ""
			}
		}
	}
}

// Thread is a Scanner of one thread that is in memory. It has no position.
type Thread struct{ *assistant.Thread }

// Scan implements Scanner.
func (t Thread) Scan(_ context.Context, _ Pass, emit func(Batch) error) error {
	stretches := outline(t.Thread)
	attach(t.Thread, stretches)
	var batch Batch
	for _, s := range stretches {
		batch.Entries = append(batch.Entries, Entry{Ref: Ref{Key: s.key}, Action: Ship, Record: s})
	}
	return emit(batch)
}

// Find implements Scanner.
func (Thread) Find(context.Context, string) ([]Entry, error) { return nil, nil }
