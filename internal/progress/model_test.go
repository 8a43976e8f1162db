package progress

import (
	"context"
	"errors"
	"log/slog"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/n8ntrace/n8ntrace/checkpoint"
	"github.com/n8ntrace/n8ntrace/internal/selection"
	"github.com/n8ntrace/n8ntrace/internal/source"
	. "github.com/n8ntrace/n8ntrace/internal/testkit"
	"github.com/n8ntrace/n8ntrace/models"
)

// table is n8n's executions at one moment. As a Source, it is a primary or a replica that stands at that moment.
type table struct {
	source.Source
	rows     map[int64]source.Row
	sequence int64
	now      time.Time
	lagging  bool
}

func (t *table) clone() *table {
	clone := *t
	clone.rows = maps.Clone(t.rows)
	return &clone
}

func (t *table) Extent(_ context.Context, cursor int64) (source.Extent, error) {
	e := source.Extent{Now: t.now, Lagging: t.lagging, Sequence: t.sequence}
	if t.lagging {
		e.Sequence = -1
	}
	for id, row := range t.rows {
		if e.TopID = max(e.TopID, id); id <= cursor && id > e.CursorID {
			e.CursorID, e.CursorCreated = id, row.CreatedAt
		}
	}
	return e, nil
}

func (t *table) HeadersAfter(ctx context.Context, after, upTo int64, limit int) (source.Page, error) {
	ids := slices.DeleteFunc(slices.Sorted(maps.Keys(t.rows)), func(id int64) bool { return id <= after || id > upTo })
	return t.HeadersOf(ctx, ids[:min(limit, len(ids))])
}

func (t *table) HeadersOf(_ context.Context, ids []int64) (source.Page, error) {
	page := source.Page{Now: t.now}
	for _, id := range ids {
		if row, exists := t.rows[id]; exists {
			page.Rows = append(page.Rows, &row)
		}
	}
	return page, nil
}

func (t *table) Changed(_ context.Context, ids []int64) ([]int64, error) {
	return slices.DeleteFunc(slices.Clone(ids), func(id int64) bool { return t.rows[id].Status == "running" }), nil
}

// world is n8n, its replica, its backups and a backend. An execution is known by when it was created, as a restore
// gives its id to another.
type world struct {
	path        string
	primary     *table
	history     []*table
	uncommitted map[int64]source.Row
	shipped     map[time.Time]int
	// excused are executions that n8n had deleted, and that a restore brought back.
	excused  map[time.Time]bool
	restored bool
	highest  int64 // the highest id that was ever drawn
}

func (w *world) tick(d time.Duration) {
	w.primary.now = w.primary.now.Add(d)
	for id, row := range w.uncommitted {
		if w.primary.now.Sub(row.CreatedAt) > lateCommit/2 {
			w.commit(id)
		}
	}
	w.history = append(w.history, w.primary.clone())
}

func (w *world) commit(id int64) {
	w.primary.rows[id] = w.uncommitted[id]
	delete(w.uncommitted, id)
}

// backfill runs one pass, in which the backend acknowledges some executions, and follows any advice after a restore.
func (w *world) backfill(t *rapid.T, from *table, acknowledges func() bool) {
	store, err := checkpoint.Open(w.path)
	if err != nil {
		t.Fatal(err)
	}
	defer store.Close()
	log := slog.New(slog.DiscardHandler)
	tracker, scanner := TrackCheckpoint(store, w.path, log), &Executions{Options: Options{BatchSize: 3, Log: log}, Source: from}
	scan := func() error {
		state := tracker.Snapshot()
		return scanner.Scan(t.Context(), Pass{State: state, Checkpoint: state, FromCheckpoint: true, Selection: &selection.Selection{}}, func(batch Batch) error {
			for _, entry := range batch.Entries {
				if tracker.Apply(entry); entry.Action == Ship && acknowledges() {
					w.shipped[entry.Record.Started()]++
					tracker.Done(entry.Ref)
				}
			}
			return nil
		})
	}
	err = scan()
	if restored := new(restoredError); errors.As(err, &restored) {
		if from.lagging && !w.restored {
			t.Fatalf("a replica is called restored: %v", err)
		}
		w.history = []*table{from.clone()} // whoever follows the advice reads no older replica afterwards
		if _, err = scanner.StartAfter(t.Context(), tracker, restored.shared, false); err == nil {
			err = scan()
		}
	}
	if err != nil && !from.lagging {
		t.Fatal(err)
	}
	if err := tracker.Save(); err != nil {
		t.Fatal(err)
	}
}

func pick[V any](t *rapid.T, rows map[int64]V) int64 {
	if len(rows) == 0 {
		t.Skip()
	}
	return rapid.SampledFrom(slices.Sorted(maps.Keys(rows))).Draw(t, "id")
}

func TestEachExecutionShipsOnceThroughRestoresAndLaggingReplicas(t *testing.T) {
	folder := t.TempDir()
	Property(t, func(t *rapid.T) {
		w := &world{
			path: filepath.Join(folder, "checkpoint"), primary: &table{rows: map[int64]source.Row{}, now: Began},
			uncommitted: map[int64]source.Row{}, shipped: map[time.Time]int{}, excused: map[time.Time]bool{},
		}
		_ = os.Remove(w.path)
		w.tick(0)
		always := func() bool { return true }
		sometimes := func(t *rapid.T) func() bool { return func() bool { return rapid.IntRange(0, 3).Draw(t, "answer") > 0 } }
		start := func(t *rapid.T) {
			w.tick(time.Second)
			w.primary.sequence++
			id, status := w.primary.sequence, rapid.SampledFrom([]string{"running", "success"}).Draw(t, "status")
			w.uncommitted[id] = source.Row{Record: models.Record{ID: id, Status: status, CreatedAt: w.primary.now}}
			// A restore leaves no sign while the sequence is past the cursor again and no reused id has committed.
			if id <= w.highest || rapid.IntRange(0, 3).Draw(t, "late") > 0 {
				w.commit(id)
			}
			w.highest = max(w.highest, id)
		}
		finish := func(id int64) {
			row := w.primary.rows[id]
			row.Status = "success"
			w.primary.rows[id] = row
		}
		t.Repeat(map[string]func(*rapid.T){
			"start":         start,
			"start another": start,
			"commit":        func(t *rapid.T) { w.commit(pick(t, w.uncommitted)) },
			"finish":        func(t *rapid.T) { finish(pick(t, w.primary.rows)) },
			"delete":        func(t *rapid.T) { delete(w.primary.rows, pick(t, w.primary.rows)) },
			"wait":          func(*rapid.T) { w.tick(lateCommit / 2); w.tick(time.Second) },
			"backfill":      func(t *rapid.T) { w.backfill(t, w.primary, sometimes(t)) },
			"backfill from a replica": func(t *rapid.T) {
				replica := rapid.SampledFrom(w.history).Draw(t, "moment").clone()
				replica.lagging = true
				w.backfill(t, replica, sometimes(t))
			},
			"restore": func(t *rapid.T) { w.restore(t) },
		})

		w.tick(lateCommit)
		for id := range w.primary.rows {
			finish(id)
		}
		w.backfill(t, w.primary, always)
		for id, row := range w.primary.rows {
			if w.shipped[row.CreatedAt] == 0 && !w.excused[row.CreatedAt] {
				t.Fatalf("execution %d is lost", id)
			}
		}
		for created, times := range w.shipped {
			if times > 1 {
				t.Fatalf("the execution of %s is shipped %d times", created, times)
			}
		}
	})
}

func (w *world) restore(t *rapid.T) {
	backup := rapid.SampledFrom(w.history).Draw(t, "backup").clone()
	for id, row := range backup.rows {
		if _, exists := w.primary.rows[id]; !exists {
			w.excused[row.CreatedAt] = true
		}
	}
	backup.now, w.restored = w.primary.now, true
	w.primary, w.history, w.uncommitted = backup, nil, map[int64]source.Row{}
	w.tick(time.Minute)
}

func TestProgressCountsRowsWhereverTheIDsBegin(t *testing.T) {
	from := &table{rows: map[int64]source.Row{5: {Record: models.Record{ID: 5, Status: "running"}}}, now: Began, sequence: 9_003_000}
	for id := int64(9_000_001); id <= from.sequence; id++ {
		from.rows[id] = source.Row{Record: models.Record{ID: id, Status: "success", CreatedAt: Began}}
	}
	var total, done int64
	pass := Pass{State: &checkpoint.State{}, Selection: &selection.Selection{}, Expect: func(more int64) { total += more }}
	Must(t, (&Executions{Options: Options{BatchSize: 100}, Source: from}).Scan(t.Context(), pass, func(batch Batch) error {
		done += int64(len(batch.Entries))
		Equal(t, "the total", total, 3001)
		return nil
	}))
	Equal(t, "done", done, 3001)
}
