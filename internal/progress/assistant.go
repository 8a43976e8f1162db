package progress

import (
	"context"
	"errors"
	"maps"
	"slices"
	"strings"

	"github.com/n8ntrace/n8ntrace/internal/assistant"
	"github.com/n8ntrace/n8ntrace/internal/source"
	"github.com/n8ntrace/n8ntrace/internal/times"
	"github.com/n8ntrace/n8ntrace/internal/traceid"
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
	err = s.eachOutline(ctx, threadIDs, func(thread *assistant.Thread, stretches []*Stretch) error {
		allRead = allRead && thread.Err == nil
		for _, stretch := range stretches {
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

func (s *assistantScan) readAhead(ctx context.Context) error {
	all, err := s.Source.ThreadHeads(ctx)
	if err != nil {
		return err
	}
	present, changed := make(map[string]bool, len(all)), map[string]assistant.Head{}
	for _, head := range all {
		present[head.ThreadID] = true
		if isPast(s.State.Marks, head) {
			changed[head.ThreadID] = head
		}
	}
	s.expect(int64(len(changed)))
	allRead := true
	err = s.eachOutline(ctx, slices.Sorted(maps.Keys(changed)), func(thread *assistant.Thread, stretches []*Stretch) error {
		if thread.Err != nil {
			allRead = false
			return nil
		}
		return s.readThread(stretches, changed[thread.ID])
	})
	if err != nil || !allRead {
		return err
	}
	return s.dropMarks(len(all), func(name string) bool { return present[strings.TrimPrefix(name, threadMark)] }, threadMark)
}

// readThread passes a thread up to its head. What has been written since then is left for the next scan.
func (s *assistantScan) readThread(stretches []*Stretch, head assistant.Head) error {
	name := threadMark + head.ThreadID
	newest := s.State.Marks[name] / seqDigits
	passTo := func(to assistant.Head) Position {
		newest = max(newest, markSeconds(to))
		return Position{Marks: map[string]int64{name: newest*seqDigits + to.Seq}}
	}
	s.expect(-1)
	for _, stretch := range stretches {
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

func (a *Assistant) eachOutline(ctx context.Context, threadIDs []string, visit func(*assistant.Thread, []*Stretch) error) error {
	for ids := range slices.Chunk(threadIDs, threadsAtOnce) {
		threads, err := a.Source.Outlines(ctx, ids)
		if err != nil {
			return err
		}
		for _, thread := range threads {
			stretches := outline(thread)
			if thread.Err != nil {
				a.Log.Warn("a thread of the assistant cannot be read, and is tried again by the next run", "thread", thread.ID, "error", thread.Err.Error())
			}
			if err := visit(thread, stretches); err != nil {
				return err
			}
		}
	}
	return nil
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
	err = a.eachOutline(ctx, threadIDs, func(thread *assistant.Thread, stretches []*Stretch) error {
		for _, s := range stretches {
			if s.runID == runID && (!isKey || s.key == typed) {
				entries, records = append(entries, Entry{Ref: Ref{Key: s.key}, Action: Ship, Record: s}), append(records, s)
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
