//go:build unix

package main

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strconv"
	"time"

	"github.com/n8ntrace/n8ntrace/internal/testkit"
)

const floorSQL = `COPY (SELECT e.*, d."workflowData", d.data FROM execution_entity e JOIN execution_data d ON d."executionId" = e.id) TO STDOUT`

func (b *bench) database(statements ...string) (string, error) {
	return b.databaseOf(testkit.N8N2, statements...)
}

func (b *bench) databaseOf(corpus testkit.Corpus, statements ...string) (string, error) {
	name, err := b.pg.Copy(corpus)
	for _, sql := range append(statements, "VACUUM", "CHECKPOINT") {
		if err == nil {
			err = b.pg.Exec(name, sql)
		}
	}
	return name, err
}

// repeated returns a database of n executions, and how many spans they have by truth.json.
func (b *bench) repeated(n int) (name string, spans int, err error) {
	return b.repeatedOf(testkit.N8N2, n)
}

func (b *bench) repeatedOf(corpus testkit.Corpus, n int) (name string, spans int, err error) {
	if made, found := b.made[copies{corpus, n}]; found {
		return made.database, made.spans, nil
	}
	var truth struct{ Executions map[int64]testkit.Truth }
	content, err := os.ReadFile(corpus.Path("truth.json"))
	if err := errors.Join(err, json.Unmarshal(content, &truth)); err != nil {
		return "", 0, err
	}
	if name, err = b.databaseOf(corpus, testkit.RepeatSQL(n)); err != nil {
		return "", 0, err
	}
	conn, err := b.pg.Connect(name)
	if err != nil {
		return "", 0, err
	}
	defer conn.Close(context.Background())
	var originals []int64
	err = conn.QueryRow(context.Background(), "SELECT array_agg(original) FROM repeated").Scan(&originals)
	for _, id := range originals {
		spans += truth.Executions[id].NodeRunCount + 1
	}
	b.made[copies{corpus, n}] = history{name, spans}
	return name, spans, err
}

// backfill times a run with default settings from a checkpoint, or from none.
func (b *bench) backfill(database, checkpoint string, delay time.Duration, wantSpans int, env ...string) (s sample, requests int, err error) {
	path := filepath.Join(b.folder, "checkpoint")
	if _ = os.Remove(path); checkpoint != "" {
		if err := os.WriteFile(path, []byte(checkpoint), 0o600); err != nil {
			return s, 0, err
		}
	}
	s, got, err := b.ship(delay, append([]string{"PG_DSN=" + b.pg.DSN("postgres", database), "CHECKPOINT_FILE=" + path}, env...)...)
	if err == nil && got.spans != wantSpans {
		err = fmt.Errorf("%d spans arrived, and %d should have", got.spans, wantSpans)
	}
	return s, got.requests, err
}

// repeat returns the median of some runs, after one that warms the caches. ROUNDS in the environment makes them fewer.
func repeat(rounds int, run func() (sample, error)) (sample, error) {
	if most, err := strconv.Atoi(os.Getenv("ROUNDS")); err == nil && most > 0 {
		rounds = min(rounds, most)
	}
	samples := make([]sample, rounds+1)
	for i := range samples {
		var err error
		if samples[i], err = run(); err != nil {
			return sample{}, err
		}
	}
	return median(samples[1:]), nil
}

func (b *bench) againstFloor(corpus testkit.Corpus, executions, rounds int) error {
	database, spans, err := b.repeatedOf(corpus, executions)
	if err != nil {
		return err
	}
	var floors []sample
	ours, err := repeat(rounds, func() (sample, error) {
		floor, floorErr := b.measure(nil, b.psql, "-X", b.pg.DSN("postgres", database), "-c", floorSQL)
		floors = append(floors, floor)
		s, _, err := b.backfill(database, "", 0, spans)
		return s, errors.Join(floorErr, err)
	})
	if err != nil {
		return err
	}
	floor := median(floors[1:])
	fmt.Printf("%d executions of %s, %d spans: %s; %s each; floor %s; %.2f times the floor\n",
		executions, corpus, spans, ours, ours.Wall/time.Duration(executions), floor.Wall, float64(ours.Wall)/float64(floor.Wall))
	return nil
}

// recordingRequests times runs with and without the record of what is in flight, in turn.
func (b *bench) recordingRequests() error {
	database, spans, err := b.repeated(10_000)
	if err != nil {
		return err
	}
	var others []sample
	with, err := repeat(15, func() (sample, error) {
		other, _, otherErr := b.backfill(database, "", 0, spans, "CONFIRM_AFTER=0")
		others = append(others, other)
		s, _, err := b.backfill(database, "", 0, spans)
		return s, errors.Join(otherErr, err)
	})
	if err != nil {
		return err
	}
	without := median(others[1:])
	fmt.Printf("recording each request before it leaves: %s; without: %s; %.1f%% more\n", with, without, 100*(float64(with.Wall)/float64(without.Wall)-1))
	return nil
}

// largeRows takes the three shapes in which a row gets large. Each is a trigger's output that a second node passes on.
func (b *bench) largeRows() error {
	const head = `'[{"resultData":"1"},{"runData":"2"},{"Webhook":"3","Code":"4"},["5"],["6"],{"startTime":1797740249064,"data":"7"},` +
		`{"startTime":1797740249065,"source":"8","data":"7"},{"main":"9"},["10"],["12"],{"previousNode":"11"},"Webhook",'`
	for _, shape := range []struct{ name, rest string }{
		{"text", `'["13"],{"json":"14"},{"text":"15"},"' || repeat('Ferns like shade and damp soil.\n ', 1470000) || '"]'`},
		{"a file", `'["13"],{"json":"14"},{"file":"15"},"' || repeat('iVBORw0KGgoAAAANSUhEUgAAABgAAAAYCAIAAABv', 1250000) || '"]'`},
		{"items", `'[' || (SELECT string_agg('"' || 13 + 3 * n || '"', ',') FROM generate_series(0, 509999) n) || '],' || (SELECT string_agg(` +
			`format('{"json":"%s"},{"id":%s,"name":"%s","price":12.5,"ok":true},"fern %s"', 14 + 3 * n, n, 15 + 3 * n, n), ',') ` +
			`FROM generate_series(0, 509999) n) || ']'`},
	} {
		database, err := b.database(testkit.RepeatSQL(20), `UPDATE execution_data SET data = (SELECT `+head+` || `+shape.rest+`)`)
		if err != nil {
			return err
		}
		s, err := repeat(3, func() (sample, error) {
			s, _, err := b.backfill(database, "", 0, 20*3)
			return s, err
		})
		if err != nil {
			return err
		}
		fmt.Printf("20 rows of 50 MB, of %s: %s\n", shape.name, s)
	}
	return nil
}

func (b *bench) slowBackend() error {
	const executions, delay, concurrency = 10_000, 100 * time.Millisecond, 4
	database, spans, err := b.repeated(executions)
	if err != nil {
		return err
	}
	// With full requests the processors can be the limit; with smaller ones the backend is.
	for _, batch := range []string{"2048", "512"} {
		var requests int
		s, err := repeat(5, func() (s sample, err error) {
			s, requests, err = b.backfill(database, "", delay, spans, "OTEL_MAX_EXPORT_BATCH_SIZE="+batch)
			return s, err
		})
		if err != nil {
			return err
		}
		allowed := delay * time.Duration((requests+concurrency-1)/concurrency)
		fmt.Printf("%d requests of %s spans and %s: %s; %d at a time allow %s; %.0f%% more\n",
			requests, batch, delay, s, concurrency, allowed, 100*(float64(s.Wall)/float64(allowed)-1))
	}
	return nil
}

func (b *bench) nothingNew() error {
	database, err := b.database(testkit.RepeatSQL(1), `
		INSERT INTO execution_entity (id, finished, mode, status, "workflowId", "createdAt", "startedAt", "stoppedAt")
		SELECT n, finished, mode, status, "workflowId", "createdAt", "startedAt", "stoppedAt" FROM execution_entity, generate_series(2, 1000000) n;
		SELECT setval('execution_entity_id_seq', 1000000); ANALYZE`)
	if err != nil {
		return err
	}
	s, err := repeat(21, func() (sample, error) {
		s, _, err := b.backfill(database, `{"version":1,"cursor":1000000,"selection":{},"updated":"2026-01-01T00:00:00Z"}`, 0, 0)
		return s, err
	})
	if err == nil {
		fmt.Printf("nothing new in a million ids: %s\n", s)
	}
	return err
}
