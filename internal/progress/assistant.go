package progress

import (
	"context"
	"errors"
	"maps"
	"math"
	"slices"
	"strings"
	"sync"

	"github.com/n8ntrace/n8ntrace/internal/assistant"
	"github.com/n8ntrace/n8ntrace/internal/conversation"
	"github.com/n8ntrace/n8ntrace/internal/source"
	"github.com/n8ntrace/n8ntrace/internal/times"
	"github.com/n8ntrace/n8ntrace/internal/traceid"
)

// threadMark, with a thread's id, names the mark of how far that thread has been passed. Its last nine digits are the
// last event's number, and those before them the newest time in seconds. A database that is restored numbers its next
// events as those that it lost, and only their times tell them apart.
const (
	threadMark = "thread:"
	seqDigits  = 1_000_000_000
)

const threadsAtOnce = 100

// AssistantSource is a source that has the assistant's tables.
type AssistantSource interface {
	historySource
	CheckAssistant(ctx context.Context) (source.History, error)
	ThreadHeads(ctx context.Context) ([]assistant.Head, error)
	ThreadsOfRuns(ctx context.Context, runIDs []string) ([]string, error)
	Outlines(ctx context.Context, threadIDs []string) ([]*assistant.Thread, error)
	Runs(ctx context.Context, threadIDs, runIDs []string, window assistant.Window) ([]*assistant.Thread, error)
}

// Assistant scans the assistant's threads for stretches that have ended. A stretch is new when the event that ends it
// is past its thread's mark, so one that is still open or paused needs no place in the checkpoint.
type Assistant struct {
	Options
	Source AssistantSource

	check historyCheck
}

type assistantScan struct {
	*Assistant
	stretchScan
}

// Scan implements Scanner.
func (a *Assistant) Scan(ctx context.Context, pass Pass, emit func(Batch) error) error {
	if ok, err := a.check.allows(ctx, a.Source.CheckAssistant, "the assistant's runs", a.Log); !ok {
		return err
	}
	s := &assistantScan{Assistant: a, stretchScan: stretchScan{
		Pass: pass, batcher: batcher{emit: emit, maxRecords: a.BatchSize, fetch: a.fetch},
	}}
	return s.run(ctx, a.Source, s.readOwed, s.readAhead)
}

func (s *assistantScan) readOwed(ctx context.Context) error {
	keys := s.owedKeys(traceid.AssistantPrefix)
	if len(keys) == 0 {
		return nil
	}
	s.expect(int64(len(keys)))
	unseen, runIDs := map[string]bool{}, []string{}
	for _, key := range keys {
		runID, _ := assistant.ParseKey(key)
		unseen[key], runIDs = true, append(runIDs, runID)
	}
	threadIDs, err := s.Source.ThreadsOfRuns(ctx, runIDs)
	if err != nil {
		return err
	}
	allRead := true
	err = s.eachOutline(ctx, threadIDs, func(thread *assistant.Thread) error {
		allRead = allRead && thread.Err == nil
		for _, stretch := range outline(thread) {
			if unseen[stretch.key] {
				delete(unseen, stretch.key)
				if err := s.add(s.decide(stretch, false)); err != nil {
					return err
				}
			}
		}
		return nil
	})
	for _, key := range slices.Sorted(maps.Keys(unseen)) {
		if err == nil && allRead {
			err = s.add(s.missing(key))
		}
	}
	return err
}

// isPast reports whether a head lies past its thread's mark.
func isPast(marks map[string]int64, head assistant.Head) bool {
	mark := marks[threadMark+head.ThreadID]
	return head.Seq > mark%seqDigits || markSeconds(head) > mark/seqDigits
}

func markSeconds(head assistant.Head) int64 {
	return min(max(head.Time.Unix(), 0), math.MaxInt64/seqDigits-1)
}

func (s *assistantScan) readAhead(ctx context.Context) error {
	all, err := s.Source.ThreadHeads(ctx)
	if err != nil {
		return err
	}
	present, changed := make(map[string]bool, len(all)), map[string]assistant.Head{}
	for _, head := range all {
		if present[head.ThreadID] = true; isPast(s.State.Marks, head) {
			changed[head.ThreadID] = head
		}
	}
	s.expect(int64(len(changed)))
	allRead := true
	err = s.eachOutline(ctx, slices.Sorted(maps.Keys(changed)), func(thread *assistant.Thread) error {
		if allRead = allRead && thread.Err == nil; thread.Err != nil {
			return nil
		}
		return s.readThread(thread, changed[thread.ID])
	})
	if err != nil || !allRead {
		return err
	}
	return s.dropMarks(len(all), func(name string) bool { return present[strings.TrimPrefix(name, threadMark)] }, threadMark)
}

// readThread passes a thread up to its head. What has been written since then is left for the next scan.
func (s *assistantScan) readThread(thread *assistant.Thread, head assistant.Head) error {
	name := threadMark + thread.ID
	newest := s.State.Marks[name] / seqDigits
	passTo := func(to assistant.Head) Position {
		newest = max(newest, markSeconds(to))
		return Position{Marks: map[string]int64{name: newest*seqDigits + to.Seq}}
	}
	s.expect(-1)
	for _, stretch := range outline(thread) {
		if stretch.last.Seq > head.Seq {
			break
		}
		position := passTo(stretch.last) // the time counts even if a shard has passed the stretch, as its marks will go
		if !s.isNew(stretch) {
			continue
		}
		s.expect(1)
		entry := s.decide(stretch, false)
		entry.Position = position
		if err := s.add(entry); err != nil {
			return err
		}
	}
	return s.add(Entry{Action: Move, Position: passTo(head)})
}

func (a *Assistant) eachOutline(ctx context.Context, threadIDs []string, visit func(*assistant.Thread) error) error {
	for ids := range slices.Chunk(threadIDs, threadsAtOnce) {
		threads, err := a.Source.Outlines(ctx, ids)
		if err != nil {
			return err
		}
		for _, thread := range threads {
			if thread.Err != nil {
				a.Log.Warn("a thread of the assistant cannot be read, and is tried again by the next run", "thread", thread.ID, "error", thread.Err.Error())
			}
			if err := visit(thread); err != nil {
				return err
			}
		}
	}
	return nil
}

// outline returns the stretches of a thread that have ended, in that order.
func outline(thread *assistant.Thread) (stretches []*Stretch) {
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

func (a *Assistant) fetch(ctx context.Context, records []Record) error {
	byThread := map[string][]*Stretch{}
	var runIDs []string
	window := records[0].(*Stretch).window
	for _, record := range records {
		s := record.(*Stretch)
		byThread[s.threadID], runIDs = append(byThread[s.threadID], s), append(runIDs, s.runID)
		window = assistant.Window{From: times.Earlier(window.From, s.window.From), To: times.Later(window.To, s.window.To)}
	}
	threads, err := a.Source.Runs(ctx, slices.Sorted(maps.Keys(byThread)), runIDs, window)
	for _, thread := range threads {
		attach(thread, byThread[thread.ID])
	}
	return err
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

// Find implements Scanner. A run's id gives all of its traces, and a key gives one.
func (a *Assistant) Find(ctx context.Context, typed string) ([]Entry, error) {
	runID, isKey := assistant.ParseKey(typed)
	if !isKey {
		runID = strings.TrimPrefix(typed, traceid.AssistantPrefix)
	}
	if ok, err := a.check.allows(ctx, a.Source.CheckAssistant, "the assistant's runs", a.Log); !ok {
		return nil, err
	}
	threadIDs, err := a.Source.ThreadsOfRuns(ctx, []string{runID})
	if err != nil || len(threadIDs) == 0 || runID == "" {
		return nil, err
	}
	var entries []Entry
	var records []Record
	err = a.eachOutline(ctx, threadIDs, func(thread *assistant.Thread) error {
		for _, s := range outline(thread) {
			if s.runID == runID && (!isKey || s.key == typed) {
				entries, records = append(entries, Entry{Ref: Ref{Key: s.key}, Record: s}), append(records, s)
			}
		}
		return thread.Err
	})
	if err != nil {
		return nil, err
	}
	if len(records) == 0 {
		return nil, errors.New("the assistant's run has no such trace yet, as it is still running or waiting; try again when it has paused or finished")
	}
	return entries, a.fetch(ctx, records)
}

// Thread is a Scanner of one thread that is in memory. It has no position.
type Thread struct{ *assistant.Thread }

// Scan implements Scanner.
func (t Thread) Scan(_ context.Context, _ Pass, emit func(Batch) error) error {
	stretches := outline(t.Thread)
	attach(t.Thread, stretches)
	var batch Batch
	for _, s := range stretches {
		batch.Entries = append(batch.Entries, Entry{Ref: Ref{Key: s.key}, Record: s})
	}
	return emit(batch)
}

// Find implements Scanner.
func (Thread) Find(context.Context, string) ([]Entry, error) { return nil, nil }
