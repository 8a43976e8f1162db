package e2e

import (
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strings"
	"testing"

	. "github.com/n8ntrace/n8ntrace/internal/testkit"
)

// runOn adds the executions from one id to another, as n8n would.
func (s *site) runOn(from, to int64) {
	s.Helper()
	for id := from; id <= to; id++ {
		s.insert(small(id))
	}
	s.sql(`SELECT setval('execution_entity_id_seq', $1)`, to)
}

func (s *site) restoreTo(id int64) {
	s.Helper()
	s.sql(fmt.Sprintf(`DELETE FROM execution_entity WHERE id > %[1]d; SELECT setval('execution_entity_id_seq', %[1]d)`, id))
}

func idRange(from, to int64) (ids []int64) {
	for id := from; id <= to; id++ {
		ids = append(ids, id)
	}
	return ids
}

func TestARestoreIsRefusedUntilItsAdviceIsFollowed(t *testing.T) {
	t.Parallel()
	for _, role := range []string{"owner", "without the sequence"} {
		t.Run(role, func(t *testing.T) {
			s := newSite(t, N8N2)
			if role != "owner" {
				s.reader("execution_entity, execution_data")
			}
			s.backend.AnswerWith(refuseWhen(400, holding(30)))
			s.run(3, "backfill", "--end-id", "50")
			s.backend.AnswerWith(Accept)
			oldTraces := map[string]bool{}
			for _, spans := range s.backend.Traces() {
				oldTraces[spans[0].TraceID] = true
			}

			s.restoreTo(20)
			s.runOn(21, 23)
			Contains(s, "soon after", s.run(1, "backfill").stderr, "restored", "--start-after-id 20 ")
			s.runOn(24, 55)
			s.run(1, "status")
			s.run(1, "retry")
			advice := regexp.MustCompile(`(--start-after-id \d+) once, and (--instance \S+)`).FindStringSubmatch(s.run(1, "backfill").stderr)
			if advice == nil {
				t.Fatal("past the old cursor, there is no advice")
			}
			Equal(s, "by the advice", s.ships(strings.Fields(advice[1]+" "+advice[2])...), idRange(21, 55))
			for id, spans := range s.backend.Traces() {
				if oldTraces[spans[0].TraceID] {
					t.Errorf("execution %d has the trace id of an old one", id)
				}
			}
			s.runOn(56, 56)
			Equal(s, "the next run", s.ships(strings.Fields(advice[2])...), []int64{56})
			Equal(s, "letters for executions that are gone", s.ok("status", "--json").at("dead_letters"), "[]")
		})
	}
}

func TestACheckpointOfVersion1KnowsARestoreToo(t *testing.T) {
	s := newSite(t, N8N2)
	s.write(".shipper_checkpoint", `{"version":1,"cursor":50,"cursor_created":"2026-12-20T04:30:00Z","selection":{},"updated":"2026-12-20T04:30:00Z"}`)
	s.ok("backfill", "--dry-run")
	s.restoreTo(20)
	s.runOn(21, 55)
	s.sql(`UPDATE execution_entity SET "createdAt" = '2026-12-21' WHERE id > 20`)
	Contains(s, "the error", s.run(1, "backfill").stderr, "--start-after-id 20 ")

	// Version 1 noted only an old owed row's time after the cursor was moved by hand.
	s.write(".shipper_checkpoint", `{"version":1,"cursor":50,"floor":50,"cursor_created":"2026-12-20T04:00:00Z","selection":{},"updated":"2026-12-20T04:30:00Z"}`)
	Equal(s, "after a jump", s.ships(), idRange(51, 55))
}

func TestAReplicaThatLagsLosesNothing(t *testing.T) {
	pg := ownServer(t)
	s := siteOn(t, pg, N8N2).set("RETRY_FOR", "0")
	standby := pg.StartStandby(t)
	onPrimary := func() *site { return s.set("PG_DSN", pg.DSN("postgres", s.database)) }
	onStandby := func() *site { return s.set("PG_DSN", standby.DSN("postgres", s.database)) }
	want := s.expected()

	// Id 78 commits late, while replay is paused and its ten minutes run out on the wall clock.
	late, err := s.connect().Begin(t.Context())
	Must(t, err)
	_, err = late.Exec(t.Context(), insertSQL, 78, small(78).Data, "{}")
	Must(t, err)
	s.runOn(79, 79)
	standby.CatchUp(t)
	onStandby().ok("backfill")
	standby.Pause(t)
	Must(t, late.Commit(t.Context()))
	var now string
	Must(t, s.connect().QueryRow(t.Context(), `SELECT to_json(clock_timestamp())::text`).Scan(&now))
	s.write(".shipper_checkpoint", regexp.MustCompile(`"until":"[^"]+"`).ReplaceAllString(string(ReadFile(t, s.path(".shipper_checkpoint"))), `"until":`+now))
	s.ok("backfill")
	Contains(s, "the gap", s.ok("status", "--json").at("gaps"), `"from":78`)

	// The checkpoint gets ahead of the standby, and owes an id that it has not replayed.
	s.runOn(80, 81)
	s.sql(`UPDATE execution_entity SET status = 'running' WHERE id = 81`)
	onPrimary().ok("backfill")
	behind := onStandby().run(1, "backfill").stderr
	Contains(s, "behind", behind, "replica that is behind")
	Lacks(s, "behind", behind, "restored", "--start-after-id")

	s.sql(`UPDATE execution_entity SET status = 'success' WHERE id = 81`)
	p := s.set("RETRY_FOR", "2m").start("backfill")
	Eventually(t, "the notice", func() bool { return strings.Contains(p.stderr.String(), "waiting for it") })
	standby.Resume(t)
	p.wait().want(0)
	standby.CatchUp(t)
	s.ok("backfill")
	maps.Copy(want, map[int64]int{78: 2, 79: 2, 80: 2, 81: 2})
	s.wantOnce(want)

	// With the primary idle, a row settles and a deleted one is given up.
	s.sql(`DELETE FROM execution_entity WHERE id = 57`)
	s.runOn(82, 82)
	standby.CatchUp(t)
	s.set("SETTLE_FOR", "500ms")
	Eventually(t, "the last row", func() bool {
		s.ok("backfill")
		return slices.Contains(s.arrivedIDs(), 82)
	})
	Equal(s, "pending", s.ok("status", "--json").at("pending_ids"), "[58,76,77]")
}
