package e2e

import (
	"strings"
	"testing"

	. "github.com/n8ntrace/n8ntrace/internal/testkit"
)

func TestAClosedRangeBelowTheCursorLeavesItWhereItIs(t *testing.T) {
	s := newSite(t, N8N2)
	s.ok("backfill")
	Equal(s, "by an end", s.ships("--start-after-id", "4", "--end-id", "5"), []int64{5})
	Equal(s, "by a limit", s.ships("--start-after-id", "4", "--limit", "2"), []int64{5, 6})
	Equal(s, "with other filters, over owed ids", s.ships("--start-after-id", "50", "--end-id", "60", "--mode", "retry"), s.idsWhere("id BETWEEN 51 AND 60 AND mode = 'retry'"))
	s.sql(`UPDATE execution_entity SET status = 'canceled' WHERE id = 57`)
	Equal(s, "with a filter that needs the runs", s.ships("--start-after-id", "56", "--end-id", "57", "--require-ai"), nil)
	Equal(s, "the next cron run", s.ships(), []int64{57})
	Equal(s, "pending", s.ok("status", "--json").at("pending_ids"), "[58,76,77]")
}

func TestStartingFromNow(t *testing.T) {
	s := newSite(t, N8N2)
	Contains(s, "far above the table", s.run(2, "backfill", "--start-after-id", "999999").stderr, "pass --start-after-id 77")
	Equal(s, "the cursor then", s.ok("status", "--json").at("cursor"), "0")
	Equal(s, "at the highest id", s.ships("--start-after-id", s.ok("status", "--json").at("backlog", "highest_id")), nil)
	s.insert(small(78))
	Equal(s, "what runs after", s.ships(), []int64{78})
}

func TestFollowEndsAtItsEndID(t *testing.T) {
	s := newSite(t, N8N2).set("POLL_INTERVAL", "20ms")
	Equal(s, "at once", s.ships("--follow", "--end-id", "5"), idRange(1, 5))

	p := s.start("backfill", "--follow", "--end-id", "57")
	Eventually(t, "the notice", func() bool { return strings.Contains(p.stderr.String(), "--end-id is reached") })
	s.sql(`UPDATE execution_entity SET status = 'canceled' WHERE id = 57`)
	p.wait().want(0)
	Equal(s, "once a waiting one has ended", s.arrivedIDs(), s.idsWhere("id <= 57"))
}

func TestSweepingUnsavedRowsIsNoPruning(t *testing.T) {
	s := newSite(t, N8N2)
	s.ok("backfill", "--end-id", "61")
	s.sql(`DELETE FROM execution_entity WHERE id IN (59, 60, 61, 62)`)
	r := s.ok("backfill", "--json")
	Lacks(s, "the log", r.stderr, "pruned")
	Equal(s, "pruned", r.at("pruned"), "0")
}

func TestACheckpointCarriesOverToAnotherFolder(t *testing.T) {
	s := newSite(t, N8N2)
	s.backend.AnswerWith(refuseWhen(400, holding(3)))
	s.run(3, "backfill", "--limit", "20")
	volume := t.TempDir()
	s.command("sh", "-c", `tar -cf - .shipper_checkpoint* | tar -xf - -C "$0"`, volume).start().wait().want(0)

	s.dir = t.TempDir()
	s.set("CHECKPOINT_FILE", volume+"/.shipper_checkpoint").backend.AnswerWith(Accept)
	s.ok("retry")
	s.recovers(s.expected())
}
