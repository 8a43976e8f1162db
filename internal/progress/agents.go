package progress

import (
	"context"
	"slices"
	"strings"
	"time"

	"github.com/n8ntrace/n8ntrace/internal/agents"
	"github.com/n8ntrace/n8ntrace/internal/conversation"
	"github.com/n8ntrace/n8ntrace/internal/source"
	"github.com/n8ntrace/n8ntrace/internal/traceid"
)

// The marks of agents' turns. Each goes before a turn's id, and holds the time of its creation in milliseconds.
const (
	// floorMark is on the turn up to which all have been passed.
	floorMark = "turn-floor:"
	// turnMark is on each turn after the floor that has been passed.
	turnMark = "turn:"
)

const (
	// rememberedTurns is how many of the newest turns stay after the floor. Ids have no order and n8n's processes date
	// the turns, so one can commit behind others; it is found unless more than these have overtaken it.
	rememberedTurns = 5000
	placesAtOnce    = 20_000 // many, as each query passes over the table
	headersAtOnce   = 1000
)

// AgentSource is a source that has the tables of agents.
type AgentSource interface {
	historySource
	CheckAgents(ctx context.Context) (source.History, error)
	TurnsAfter(ctx context.Context, after agents.Place, limit int) ([]agents.Place, error)
	TurnHeaders(ctx context.Context, ids []string) ([]agents.Header, error)
	Turns(ctx context.Context, ids []string) ([]*agents.Turn, error)
}

// Agents scans agents' turns in the order of their creation. One that is still running is owed.
type Agents struct {
	Options
	Source AgentSource

	check historyCheck
}

type agentScan struct {
	*Agents
	stretchScan
	floor  agents.Place   // follows floorMark as the scan moves it
	recent []agents.Place // the turns after the floor that the scan has come to
}

// Scan implements Scanner.
func (a *Agents) Scan(ctx context.Context, pass Pass, emit func(Batch) error) error {
	if ok, err := a.check.allows(ctx, a.Source.CheckAgents, "agents' turns", a.Log); !ok {
		return err
	}
	s := &agentScan{Agents: a, stretchScan: stretchScan{Pass: pass, batcher: batcher{emit: emit, maxRecords: a.BatchSize, fetch: a.fetch}}}
	return s.run(ctx, a.Source, s.readOwed, s.readAhead)
}

// floorOf returns the highest floor among some marks.
func floorOf(marks map[string]int64) agents.Place {
	floor := agents.Place{CreatedAt: time.UnixMilli(0)}
	for name, created := range marks {
		id, isFloor := strings.CutPrefix(name, floorMark)
		if place := (agents.Place{CreatedAt: time.UnixMilli(created), ID: id}); isFloor && place.Compare(floor) > 0 {
			floor = place
		}
	}
	return floor
}

func (s *agentScan) readOwed(ctx context.Context) error {
	var owed []string
	for _, key := range s.owedKeys(traceid.AgentPrefix) {
		owed = append(owed, strings.TrimPrefix(key, traceid.AgentPrefix))
	}
	for ids := range slices.Chunk(owed, headersAtOnce) {
		entries, err := s.entries(ctx, ids)
		for _, id := range ids {
			entry, found := entries[id]
			if !found {
				entry = s.missing(traceid.AgentKey(id))
			}
			if err == nil {
				err = s.add(entry)
			}
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// entries decides about those of the ids that have a turn.
func (s *agentScan) entries(ctx context.Context, ids []string) (map[string]Entry, error) {
	if len(ids) == 0 {
		return nil, nil
	}
	s.expect(int64(len(ids)))
	headers, err := s.Source.TurnHeaders(ctx, ids)
	entries := make(map[string]Entry, len(headers))
	for _, h := range headers {
		entries[h.ID] = s.decide(turnStretch(h), h.Status == agents.Running)
	}
	return entries, err
}

func turnStretch(h agents.Header) *Stretch {
	return &Stretch{
		key: traceid.AgentKey(h.ID), threadID: h.ThreadID, started: h.Started(), bytes: h.Size,
		isPassed: func(r reading) bool { return hasKey(r.marks, turnMark+h.ID) || h.Compare(r.floor) <= 0 },
	}
}

func (s *agentScan) readAhead(ctx context.Context) error {
	s.floor = s.read[0].floor
	for after, more := s.floor, true; more; {
		places, err := s.Source.TurnsAfter(ctx, after, placesAtOnce)
		if err != nil {
			return err
		}
		for chunk := range slices.Chunk(places, headersAtOnce) {
			if err := s.readPlaces(ctx, chunk); err != nil {
				return err
			}
		}
		if more = len(places) == placesAtOnce; more {
			after = places[len(places)-1]
		}
	}
	recent := make(map[string]bool, len(s.recent))
	for _, place := range s.recent {
		recent[place.ID] = true
	}
	return s.dropMarks(len(recent), func(name string) bool {
		return name == floorMark+s.floor.ID || recent[strings.TrimPrefix(name, turnMark)]
	}, floorMark, turnMark)
}

func (s *agentScan) readPlaces(ctx context.Context, places []agents.Place) error {
	var unseen []string
	for _, place := range places {
		if !hasKey(s.State.Marks, turnMark+place.ID) && s.isNew(turnStretch(agents.Header{Place: place})) {
			unseen = append(unseen, place.ID)
		}
	}
	entries, err := s.entries(ctx, unseen)
	if err != nil {
		return err
	}
	for _, place := range places {
		entry, isNew := entries[place.ID]
		if !isNew {
			entry.Action = Move
		}
		if entry.Position = s.passTurn(place); isNew || entry.Position.Marks != nil {
			if err := s.add(entry); err != nil {
				return err
			}
		}
	}
	return nil
}

// passTurn marks a turn, and raises the floor if too many are after it.
func (s *agentScan) passTurn(place agents.Place) (to Position) {
	s.recent = append(s.recent, place)
	full := len(s.recent) > rememberedTurns
	if !full && hasKey(s.State.Marks, turnMark+place.ID) {
		return to
	}
	to.Marks = map[string]int64{turnMark + place.ID: place.CreatedAt.UnixMilli()}
	if full {
		oldest := s.recent[0]
		to.Marks[floorMark+oldest.ID] = oldest.CreatedAt.UnixMilli()
		to.DropMarks = []string{floorMark + s.floor.ID, turnMark + oldest.ID}
		s.floor, s.recent = oldest, s.recent[1:]
	}
	return to
}

func (a *Agents) fetch(ctx context.Context, records []Record) error {
	byID, ids := map[string]*Stretch{}, make([]string, len(records))
	for i, record := range records {
		s := record.(*Stretch)
		ids[i] = strings.TrimPrefix(s.key, traceid.AgentPrefix)
		byID[ids[i]], s.Err = s, nil
	}
	turns, err := a.Source.Turns(ctx, ids)
	for _, turn := range turns {
		s := byID[turn.ID]
		s.Err, s.Read = turn.Err, func() (*conversation.Stretch, source.Cause) { return agents.Read(turn), source.Cause(turn.Lack) }
	}
	return err
}

// Find implements Scanner. It takes a turn's id, or its key.
func (a *Agents) Find(ctx context.Context, typed string) ([]Entry, error) {
	if ok, err := a.check.allows(ctx, a.Source.CheckAgents, "agents' turns", a.Log); !ok {
		return nil, err
	}
	headers, err := a.Source.TurnHeaders(ctx, []string{strings.TrimPrefix(typed, traceid.AgentPrefix)})
	if err != nil || len(headers) == 0 {
		return nil, err
	}
	stretch := turnStretch(headers[0])
	entry := Entry{Ref: Ref{Key: stretch.key}, Record: stretch}
	if headers[0].Status == agents.Running {
		entry.Reason = Unfinished
	}
	return []Entry{entry}, a.fetch(ctx, []Record{stretch})
}
