package progress

import (
	"context"
	"fmt"
	"log/slog"
	"slices"
	"sort"
	"testing"
	"time"

	"github.com/n8ntrace/n8ntrace/checkpoint"
	"github.com/n8ntrace/n8ntrace/internal/agents"
	"github.com/n8ntrace/n8ntrace/internal/selection"
	"github.com/n8ntrace/n8ntrace/internal/source"
	"github.com/n8ntrace/n8ntrace/internal/testkit"
)

// turnTable has places in order, and the statuses that are not "success".
type turnTable struct {
	AgentSource
	places   []agents.Place
	statuses map[string]string
}

func (*turnTable) Clock(context.Context) (source.Clock, error)         { return source.Clock{}, nil }
func (*turnTable) CheckAgents(context.Context) (source.History, error) { return source.History{}, nil }

func (t *turnTable) after(place agents.Place) int {
	return sort.Search(len(t.places), func(i int) bool {
		return t.places[i].Compare(place) > 0
	})
}

func (t *turnTable) TurnsAfter(_ context.Context, place agents.Place, limit int) ([]agents.Place, error) {
	rest := t.places[t.after(place):]
	return rest[:min(limit, len(rest))], nil
}

func (t *turnTable) TurnHeaders(_ context.Context, ids []string) (headers []agents.Header, _ error) {
	for _, id := range ids {
		headers = append(headers, agents.Header{Place: agents.Place{ID: id}, Status: t.statuses[id]})
	}
	return headers, nil
}

func (t *turnTable) insert(id string, second int) {
	place := agents.Place{ID: id, CreatedAt: time.Unix(int64(second), 0)}
	t.places = slices.Insert(t.places, t.after(place), place)
}

func TestEachTurnIsFoundOnceInABoundedState(t *testing.T) {
	const turns = placesAtOnce + rememberedTurns
	table, log := &turnTable{statuses: map[string]string{"00007": agents.Running}}, slog.New(slog.DiscardHandler)
	for n := range turns {
		table.insert(fmt.Sprintf("%05d", n), 1+n/(rememberedTurns+1000)) // more share a time than are remembered
	}
	tracker, shipped := TrackInMemory(&checkpoint.State{}, nil, log), map[string]int{}
	scanner := &Agents{Options: Options{BatchSize: 100, Log: log}, Source: table}
	scan := func(stopAfter int) {
		err := scanner.Scan(t.Context(), Pass{State: tracker.Snapshot(), Selection: &selection.Selection{}}, func(batch Batch) error {
			for _, entry := range batch.Entries {
				if stopAfter--; stopAfter == 0 {
					return context.Canceled
				}
				if tracker.Apply(entry); entry.Action == Ship {
					shipped[entry.Key]++
					tracker.Done(entry.Ref)
				}
			}
			return nil
		})
		if stopAfter != 0 {
			testkit.Must(t, err)
		}
	}

	scan(rememberedTurns + 500)
	scan(-1)
	testkit.Equal(t, "turns while one runs", len(shipped), turns-1)
	table.insert("late", 4)
	clear(table.statuses)
	scan(-1)
	scan(-1)
	testkit.Equal(t, "turns", len(shipped), turns+1)
	for key, times := range shipped {
		if times != 1 {
			t.Fatalf("%s was shipped %d times", key, times)
		}
	}
	state := tracker.Snapshot()
	testkit.Equal(t, "marks and owed keys", []int{len(state.Marks), len(state.OwedKeys)}, []int{rememberedTurns + 1, 0})
}
