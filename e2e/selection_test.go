package e2e

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	. "github.com/n8ntrace/n8ntrace/internal/testkit"
)

func TestEachFilterSelectsWhatItsSQLDoes(t *testing.T) {
	s := newSite(t, N8N2)
	s.sql(`UPDATE execution_entity SET "startedAt" = CASE WHEN id <= 10 THEN '2025-03-01 00:00Z' WHEN id <= 20 THEN now() - interval '3 days' ELSE now() END`)
	dumps := t.TempDir()
	s.ok("backfill", "--dry-run", "--debug-dump-dir", dumps)
	records := N8N2.Records(t)
	workflows := records[32].WorkflowID + "," + records[39].WorkflowID
	for flags, condition := range map[string]string{
		"--workflow-id " + workflows:                 `"workflowId" = ANY('{` + workflows + `}')`,
		"--status error,crashed":                     `status IN ('error', 'crashed')`,
		"--mode integrated --mode retry":             `mode IN ('integrated', 'retry')`,
		"--mode webhook --status error":              `mode = 'webhook' AND status = 'error'`,
		"--since 2025-03-01 --until 2025-03-02":      `id <= 10`,
		"--until 2025-03-01":                         `false`,
		"--since 2025-03-01T01:00:00.001+01:00":      `id > 10`,
		"--since 7d --until 1d":                      `"startedAt" BETWEEN now() - interval '7 days' AND now() - interval '1 day'`,
		"--require-execution-metadata":               `EXISTS (SELECT FROM execution_metadata WHERE "executionId" = e.id)`,
		"--shard 2/5 --start-after-id 9 --end-id 42": `id % 5 = 2 AND id > 9 AND id <= 42`,
		"--sample 0": `false`,
		"--require-ai --end-id 58": `id = 28 OR id <= 58 AND status <> 'waiting' AND
			EXISTS (SELECT FROM execution_data WHERE "executionId" = e.id AND "workflowData"::text LIKE '%n8n-nodes-langchain%')`,
	} {
		want := s.idsWhere("(" + condition + ")")
		Equal(s, flags, s.afresh().ships(strings.Fields(flags)...), want)
		Equal(s, flags+" from the file", len(s.afresh().ships(append(strings.Fields(flags), "--from-file", dumps)...)), len(want))
	}
}

func TestAnAgeAsUntilOnlyPostpones(t *testing.T) {
	s := newSite(t, N8N2)
	s.sql(`UPDATE execution_entity SET "startedAt" = now(), "createdAt" = CASE WHEN id <= 3 THEN '2020-01-01' ELSE now() END`)
	Equal(s, "owed at first", s.ok("backfill", "--until", "1d", "--json").at("owed"), "3")
	s.sql(`UPDATE execution_entity SET "startedAt" = now() - interval '2 days' WHERE id IN (2, 4)`)
	Equal(s, "once they are old enough", s.ships("--until", "24h"), []int64{2, 4})
}

func TestAnAgeAsSinceDropsNothingThatIsOwed(t *testing.T) {
	s := newSite(t, N8N2)
	s.sql(`UPDATE execution_entity SET "startedAt" = CASE WHEN id = 57 THEN now() ELSE '2020-01-01' END`)
	Equal(s, "at first", s.ships("--since", "1d"), nil)
	s.sql(`UPDATE execution_entity SET status = 'success', "startedAt" = '2020-01-01' WHERE id IN (57, 58)`)
	Equal(s, "when it has finished, and aged", s.ships("--since", "1d"), []int64{57})
}

func TestExcludedRowsAreNeverFetched(t *testing.T) {
	s := newSite(t, N8N2)
	s.sql(`CREATE FUNCTION forbidden() RETURNS text LANGUAGE plpgsql AS $$ BEGIN RAISE 'fetched'; END $$;
		ALTER TABLE execution_metadata RENAME TO stored_metadata;
		CREATE VIEW execution_metadata AS SELECT id AS "executionId", 'k' AS key, forbidden() AS value FROM execution_entity WHERE status = 'success'`)
	Contains(s, "the trap works", s.run(1, "check").stderr, "fetched")
	Equal(s, "errors", s.ships("--status", "error"), s.idsWhere("status = 'error'"))
}

func TestShardsTogetherShipEachExecutionOnce(t *testing.T) {
	s := newSite(t, N8N1)
	var shards []*process
	for i := range 4 {
		shards = append(shards, s.start("backfill", "--shard", fmt.Sprint(i, "/4")))
	}
	for _, shard := range shards {
		shard.wait().want(0)
	}
	s.wantOnce(s.expected())
}

func TestASampleIsTheSameEachTime(t *testing.T) {
	s := newSite(t, N8N2)
	s.repeatCorpus(600)
	half := s.ships("--sample", "0.5", "--omit-io")
	if len(half) < 250 || len(half) > 350 {
		t.Errorf("half of 600 is %d", len(half))
	}
	Equal(s, "another run", s.afresh().ships("--sample", "0.50"), half)
	for _, id := range s.afresh().ships("--sample", "0.1") {
		Equal(s, "a smaller sample is part of it", slices.Contains(half, id), true)
	}
}

func TestAIOnlyLeavesNoSpanWithoutItsParent(t *testing.T) {
	s := newSite(t, N8N2)
	s.ok("backfill", "--filter-ai-only")
	for id, spans := range s.expected() {
		s.wantWellFormed(id)
		Equal(s, "kept and counted", len(s.backend.Traces()[id])+int(s.root(id).Attributes.Int(meta+"n8n.filter.excluded_node_count")), spans)
	}
	Equal(s, "without AI, with a step after the agent", []int{len(s.backend.Traces()[1]), len(s.backend.Traces()[4])}, []int{1, 12})
}

func TestBadFiltersGiveAnExample(t *testing.T) {
	s := newSite(t, N8N2)
	for flags, example := range map[string]string{
		"--since 01/02/2026": "2026-01-31", "--until 20260131": "7d", "--status done": "success,error", "--mode hook": "webhook,trigger",
		"--redact-pattern (": `EMP-\d{6}`, "--shard 4/4": "0/4", "--sample 50%": "0.25", "--truncate body": "body.html=200",
		"--since 1d --until 7d": "--since 2026-01-30 --until 2026-01-31",
	} {
		Contains(s, flags, s.run(2, append([]string{"backfill"}, strings.Fields(flags)...)...).stderr, strings.Fields(flags)[0], example)
	}
}
