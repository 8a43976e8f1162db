package e2e

import (
	"strings"
	"testing"

	. "github.com/n8ntrace/n8ntrace/internal/testkit"
)

func TestDataThatASettingCanBringBackIsNotGivenUp(t *testing.T) {
	t.Parallel()
	for name, fault := range map[string][2]string{
		"a forgotten storage path": {"N8N_STORAGE_PATH", ""},
		"an empty mount":           {"N8N_STORAGE_PATH", "."},
		"a low limit":              {"MAX_EXECUTION_BYTES", "40kB"},
	} {
		t.Run(name, func(t *testing.T) {
			s := newSite(t, N8N2)
			right := s.env[fault[0]]
			s.set(fault[0], fault[1]).run(3, "backfill")
			Contains(s, "status", s.ok("status").stdout, ", in read", fault[0], "retry --root-only")
			s.run(3, "retry")
			s.set(fault[0], right).ok("retry")
			s.wantOnce(s.expected())
		})
	}
}

func TestRetryRootOnlyShipsWhatCannotBeHad(t *testing.T) {
	s := newSite(t, N8N2).unset("N8N_STORAGE_PATH")
	s.run(3, "backfill")
	Equal(s, "causes", s.ok("retry", "--root-only", "--json").at("root_only_causes"), `{"storage_path_not_set":3}`)
	want := s.expected()
	want[72], want[73], want[74] = 1, 1, 1
	s.wantOnce(want)
}

func TestSkip(t *testing.T) {
	s := newSite(t, N8N2).set("FLUSH_EVERY_N_TRACES", "1", "RETRY_FOR", "0", "EXPORT_CONCURRENCY", "1")
	s.backend.AnswerWith(refuseWhen(503, holding(3)))
	s.run(1, "backfill")
	Contains(s, "why it is owed", s.ok("status", "--json").at("pending", 0), `"execution_id":3`, `"reason":"unsent"`)
	Contains(s, "a shipped one", s.run(1, "skip", "2").stderr, "not owed")
	Contains(s, "an unknown one", s.run(1, "skip", "999").stderr, "not owed")
	s.run(2, "skip", "three")
	Equal(s, "the letter", s.ok("skip", "3", "--json").at("dead_letter", "phase"), `"skipped"`)
	s.ok("skip", "3")
	s.unset("FLUSH_EVERY_N_TRACES").ok("backfill")
	want := s.expected()
	delete(want, 3)
	s.wantOnce(want)
	Contains(s, "status", s.ok("status").stdout, "3, in skipped", "57, 58, 76, 77 (running or waiting in n8n)")

	s.ok("skip", "57")
	s.backend.AnswerWith(Accept)
	s.run(3, "retry")
	s.wantOnce(s.expected())
	Equal(s, "a skipped one that still waits", s.ok("status", "--json").at("dead_letters", 0, "execution_id"), "57")
}

func TestSkipWhenTheBackendFailsOnAllThatIsNew(t *testing.T) {
	s := newSite(t, N8N2).set("RETRY_FOR", "0")
	s.ok("backfill", "--end-id", "2")
	s.backend.AnswerWith(refuseWhen(500, func(r *Request) bool { return len(r.Spans) > 0 }))
	Contains(s, "the advice", s.run(1, "backfill", "--end-id", "4").stderr, "n8ntrace skip", "execution 3")
	s.ok("skip", "3")
	s.backend.AnswerWith(Accept)
	Equal(s, "the other", s.ships("--end-id", "4"), []int64{4})
}

func TestRepeatsAreSummedUp(t *testing.T) {
	s := newSite(t, N8N2)
	s.repeatCorpus(300)
	s.sql(`DELETE FROM execution_data WHERE "executionId" <= 200; UPDATE execution_entity SET "storedAt" = 's3' WHERE id <= 100`)
	log := s.run(3, "backfill").stderr
	Equal(s, "sums of 95 more", strings.Count(log, `"more":95`), 2)
	if lines := strings.Count(log, "\n"); lines > 15 {
		t.Errorf("%d lines:\n%s", lines, log)
	}
}
