package e2e

import (
	"fmt"
	"regexp"
	"strconv"
	"strings"
	"testing"
	"time"

	. "github.com/n8ntrace/n8ntrace/internal/testkit"
)

// gauges returns the metrics in the site's METRICS_FILE that have no labels, without their prefix.
func (s *site) gauges() map[string]float64 {
	s.Helper()
	values := map[string]float64{}
	for _, match := range regexp.MustCompile(`(?m)^n8ntrace_(\w+) (\S+)$`).FindAllStringSubmatch(string(ReadFile(s, s.path("metrics"))), -1) {
		value, err := strconv.ParseFloat(match[2], 64)
		Must(s, err)
		values[match[1]] = value
	}
	return values
}

func TestGaugesSayOnlyWhatIsSo(t *testing.T) {
	const lastProgress, backlogAge = "last_progress_timestamp_seconds", "backlog_oldest_age_seconds"
	s := newSite(t, N8N2).set("METRICS_FILE", "metrics", "RETRY_FOR", "0")
	s.sql(`UPDATE execution_entity SET "startedAt" = now() - interval '100 days' WHERE id = 6`)
	s.backend.AnswerWith(refuseWhen(400, holding(2)))
	s.run(3, "backfill", "--limit", "5")
	wantOldBacklog := func(what string) {
		t.Helper()
		Equal(s, what, time.Duration(s.gauges()[backlogAge])*time.Second/time.Hour, 2400)
	}
	wantOldBacklog("the backlog's age in hours, after a run with a limit")
	s.backend.AnswerWith(refuseWhen(503, always))
	s.run(1, "backfill")
	wantOldBacklog("after a run with the backend down")

	s.backend.AnswerWith(Accept)
	s.ok("backfill")
	caughtUp := s.gauges()
	age, known := caughtUp[backlogAge]
	Equal(s, "caught up", []any{age, known, caughtUp["dead_letters"]}, []any{0.0, true, 1.0})
	for _, name := range regexp.MustCompile(`n8ntrace_(\w+)`).FindAllStringSubmatch(string(ReadFile(t, Root("deploy", "alerts.yaml"))), -1) {
		if _, exists := caughtUp[name[1]]; !exists {
			t.Errorf("an alert rule uses %s, which does not exist", name[0])
		}
	}

	const longAgo = 1.7e9
	s.write("metrics", fmt.Sprintf("n8ntrace_%s %g\n", lastProgress, longAgo))
	s.set("PG_DSN", strings.Replace(s.env["PG_DSN"], s.database, "absent", 1)).run(1, "backfill")
	away := s.gauges()
	_, known = away[backlogAge]
	Equal(s, "without the database", []any{away[lastProgress], away["cursor"], away["owed"], away["dead_letters"], known},
		[]any{longAgo, 77.0, 4.0, 1.0, false})
}
