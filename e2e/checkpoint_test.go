package e2e

import (
	"bytes"
	"encoding/json"
	"fmt"
	"maps"
	"os"
	"regexp"
	"testing"

	. "github.com/n8ntrace/n8ntrace/internal/testkit"
)

// ships returns the executions that one more run sends.
func (s *site) ships(args ...string) []int64 {
	s.Helper()
	s.backend.Reset()
	s.ok(append([]string{"backfill"}, args...)...)
	return s.arrivedIDs()
}

func TestARowThatFinishesAfterTheCursorPassed(t *testing.T) {
	s := newSite(t, N8N2).set("SETTLE_FOR", "1h")
	s.sql(`UPDATE execution_entity SET "stoppedAt" = now() - interval '2 hours' WHERE "stoppedAt" IS NOT NULL`)
	r := s.ok("backfill", "--json")
	Equal(s, "owed and skipped", r.at("owed")+r.at("skipped_reasons"), `4{"deleted":2}`)
	Equal(s, "pending", s.ok("status", "--json").at("pending_ids"), "[57,58,76,77]")

	s.sql(`UPDATE execution_entity SET status = 'success', "stoppedAt" = now() WHERE id IN (57, 76)`)
	Equal(s, "before they have settled", s.ships(), nil)
	s.sql(`UPDATE execution_entity SET "stoppedAt" = now() - interval '61 minutes' WHERE id IN (57, 76)`)
	Equal(s, "after", s.ships(), []int64{57, 76})
	Equal(s, "again", s.ships(), nil)
}

func TestAnIDThatCommitsLate(t *testing.T) {
	s := newSite(t, N8N2)
	late, err := s.connect().Begin(t.Context())
	Must(t, err)
	_, err = late.Exec(t.Context(), insertSQL, 79, small(79).Data, "{}")
	Must(t, err)
	s.insert(small(81))
	Equal(s, "at first", s.ships("--start-after-id", "77"), []int64{81})
	Equal(s, "while it is open", s.ships(), nil)
	Must(t, late.Commit(t.Context()))

	// An hour passes.
	s.sql(`UPDATE execution_entity SET "createdAt" = "createdAt" - interval '1 hour'`)
	state := ReadFile(t, s.path(".shipper_checkpoint"))
	s.write(".shipper_checkpoint", regexp.MustCompile(`"until":"\d{4}`).ReplaceAllString(string(state), `"until":"2020`))
	Equal(s, "an hour later", s.ships(), []int64{79})
	Equal(s, "ids still awaited", s.ok("status", "--json").at("gaps"), "[]")
}

func TestACrashedRowThatMayBeWaitingNeedsASecondLook(t *testing.T) {
	s := newSite(t, N8N2)
	s.ok("backfill")
	const crash = `UPDATE execution_entity SET status = 'crashed' WHERE id = 58`
	s.sql(crash)
	Equal(s, "the first look", s.ships(), nil)
	s.sql(`UPDATE execution_entity SET status = 'waiting' WHERE id = 58`)
	s.sql(crash)
	Equal(s, "a look at a second recovery", s.ships(), nil)
	Equal(s, "a look that agrees", s.ships(), []int64{58})
}

// The writes to the entities are replayed. A row has no data until it reaches its final status, so one that is shipped
// too early lacks its spans.
func TestReplayingN8NsWritesShipsEachExecutionOnce(t *testing.T) {
	eachCorpus(t, func(s *site) {
		entity, data, conn := s.corpus.Prefix()+"execution_entity", s.corpus.Prefix()+"execution_data", s.connect()
		exec := func(sql string, args ...any) {
			_, err := conn.Exec(s.Context(), sql, args...)
			Must(s, err)
		}
		exec(fmt.Sprintf(`CREATE TABLE final_entity AS TABLE %[1]s; CREATE TABLE final_data AS TABLE %[2]s; TRUNCATE %[1]s CASCADE`, entity, data))

		var previous struct {
			Tx     int
			Status string
		}
		for line := range bytes.Lines(ReadFile(s, s.corpus.Path("transitions.jsonl"))) {
			var write struct {
				Tx, ID          int
				Tbl, Op, Status string
			}
			Must(s, json.Unmarshal(line, &write))
			if write.Tbl != "entity" {
				continue
			}
			if write.Tx != previous.Tx && (previous.Status != "new" && previous.Status != "running" || write.ID%7 == 0) {
				s.ok("backfill")
			}
			previous.Tx, previous.Status = write.Tx, write.Status
			switch write.Op {
			case "DELETE":
				exec(`DELETE FROM `+entity+` WHERE id = $1`, write.ID)
				continue
			case "INSERT": // n8n 1 has one id that it later deletes; any row stands in for it
				exec(`INSERT INTO `+entity+` SELECT (json_populate_record(f, json_build_object('id', $1::int))).*
					FROM final_entity f ORDER BY f.id <> $1, f.id LIMIT 1`, write.ID)
			}
			exec(`UPDATE `+entity+` e SET (status, "startedAt", "stoppedAt", "waitTill", "deletedAt") =
				(SELECT status, "startedAt", "stoppedAt", "waitTill", "deletedAt" FROM json_populate_record(e, $2::text::json)) WHERE id = $1`, write.ID, string(line))
			exec(`INSERT INTO `+data+` SELECT d.* FROM final_data d JOIN final_entity f ON f.id = d."executionId"
				WHERE f.id = $1 AND f.status = $2 ON CONFLICT DO NOTHING`, write.ID, write.Status)
		}
		s.ok("backfill")
		s.wantOnce(s.expected())
		for id, truth := range s.corpus.Finished(s) {
			Equal(s, fmt.Sprint("status of ", id), s.root(id).Attributes.Text(observation+"status"), truth.Status)
		}
	})
}

func TestRangesAreNoFilters(t *testing.T) {
	s := newSite(t, N8N2)
	Equal(s, "--limit", s.ships("--limit", "2"), []int64{1, 2})
	Equal(s, "--end-id", s.ships("--end-id", "4"), []int64{3, 4})
	Equal(s, "--start-after-id, and --limit past unfinished rows", s.ships("--start-after-id", "55", "--limit", "3"), []int64{56, 59, 60})
	Equal(s, "the rest", s.ships(), s.idsWhere("id > 60"))

	s.backend.Reset()
	Contains(s, "going back", s.ok("backfill", "--start-after-id", "74").stderr, "sent again")
	Equal(s, "sent again", s.arrivedIDs(), []int64{75})
}

func TestADryRunSendsAndWritesNothing(t *testing.T) {
	s := newSite(t, N8N2).unset("LANGFUSE_PUBLIC_KEY", "LANGFUSE_SECRET_KEY")
	units := 0
	for _, spans := range s.expected() {
		units += spans + 1
	}
	Contains(s, "the summary", s.ok("backfill", "--dry-run").stdout, fmt.Sprintf("would bill %d units", units))
	Equal(s, "requests and files", len(s.backend.Requests())+len(s.files()), 0)

	s.write(".shipper_checkpoint", "73")
	Equal(s, "from a checkpoint", s.set("DRY_RUN", "True").ok("backfill", "--json").at("shipped"), "2")
	Equal(s, "files", s.files(), []string{".shipper_checkpoint"})
	Contains(s, "--no-dry-run", s.run(2, "backfill", "--no-dry-run").stderr, "LANGFUSE_PUBLIC_KEY")
}

func TestCheckpointGuards(t *testing.T) {
	s := newSite(t, N8N2)
	s.write(".shipper_checkpoint", "73\n")
	Equal(s, "after the Python shipper's file", s.ships("--status", "success,error"), []int64{74, 75})
	Equal(s, "its backup", string(ReadFile(t, s.path(".shipper_checkpoint.bak"))), "73\n")
	s.ok("backfill", "--status", "error", "--status", "SUCCESS")
	Contains(s, "other filters", s.run(2, "backfill").stderr, "--status=error,success", "--start-after-id 77")
	s.ok("backfill", "--start-after-id", "77")

	s.sql(`DELETE FROM execution_entity WHERE id > 70`)
	s.ok("backfill")
	s.sql(`SELECT setval('execution_entity_id_seq', 70)`)
	Contains(s, "a restored database", s.run(1, "backfill").stderr, "restored", "--start-after-id 70")
	s.ok("backfill", "--start-after-id", "70")

	s.write(".shipper_checkpoint", `{"version":99}`)
	Contains(s, "a newer file", s.run(1, "backfill", "--start-after-id", "1").stderr, "upgrade")
	Equal(s, "it is left alone", string(ReadFile(t, s.path(".shipper_checkpoint"))), `{"version":99}`)
}

func TestPruningIsReported(t *testing.T) {
	s := newSite(t, N8N1)
	Lacks(s, "executions that n8n did not save", s.ok("backfill", "--end-id", "10").stderr+s.ok("backfill", "--dry-run").stderr, "pruned")
	s.sql(`DELETE FROM n8n_execution_entity WHERE id <= 20; UPDATE n8n_execution_entity SET "deletedAt" = now() WHERE id IN (21, 22)`)
	r := s.ok("backfill", "--json")
	Contains(s, "the log", r.stderr, `"level":"WARN"`, "pruned")
	Equal(s, "pruned", r.at("pruned"), "12")
	Lacks(s, "the next run's log", s.ok("backfill").stderr, "pruned")
}

func TestFromATrialToShardsToOneCronJob(t *testing.T) {
	s := newSite(t, N8N2)
	s.ok("backfill", "--limit", "5")
	s.backend.AnswerWith(refuseWhen(400, holding(20)))
	shards := []*process{s.start("backfill", "--shard", "0/3"), s.start("backfill", "--shard", "1/3", "--end-id", "40")}
	for _, shard := range shards {
		shard.wait().want(0)
	}
	Contains(s, "with a shard missing", s.run(2, "backfill").stderr, "--shard 2/3")
	Contains(s, "with another count", s.run(2, "backfill", "--shard", "0/2").stderr, "3 shards")
	s.run(3, "backfill", "--shard", "2/3", "--end-id", "60")

	s.sql(`UPDATE execution_entity SET status = 'success' WHERE id = 57`)
	s.insert(small(78))
	want := s.expected()
	maps.Copy(want, map[int64]int{57: 4, 78: 2})
	s.backend.AnswerWith(Accept)
	Contains(s, "the log", s.ok("backfill").stderr, "took over")
	s.ok("retry")
	s.ok("backfill")
	s.wantOnce(want)

	// Someone copies an old shard's checkpoint in again.
	s.write(".shipper_checkpoint.shard-1-of-3", string(ReadFile(t, s.path(".shipper_checkpoint.shard-1-of-3.merged"))))
	s.ok("backfill")
	s.wantOnce(want)
}

func TestAShardThatNeverGotGoingBlocksNothing(t *testing.T) {
	s := newSite(t, N8N2)
	s.ok("backfill", "--limit", "5")
	s.run(2, "backfill", "--shard", "0/4", "--status", "error")
	s.backend.AnswerWith(refuseWhen(401, always))
	s.run(1, "backfill", "--shard", "0/2")
	s.recovers(s.expected())
}

func TestACheckpointThatIsALinkIntoAnEmptyVolume(t *testing.T) {
	s := newSite(t, N8N2)
	volume := t.TempDir()
	for range 2 {
		s.dir = t.TempDir()
		Must(t, os.Symlink(volume+"/checkpoint", s.path(".shipper_checkpoint")))
		s.ok("backfill")
	}
	s.wantOnce(s.expected())
}
