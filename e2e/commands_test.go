package e2e

import (
	"fmt"
	"io"
	"net/http"
	"strings"
	"syscall"
	"testing"

	"github.com/rivo/uniseg"

	. "github.com/n8ntrace/n8ntrace/internal/testkit"
)

func TestDemoNeedsNothingAndIsWhatTheReadmeShows(t *testing.T) {
	s := newSite(t, N8N2).set("PG_DSN", "nonsense", "OTEL_EXPORTER_OTLP_PROTOCOL", "grpc", "COLUMNS", "90")
	s.write(".env", "not a setting")
	first := strings.Split(s.ok("demo").stdout, "\n\n")[1]
	Contains(s, "the README", string(ReadFile(t, Root("README.md"))), first)
	Equal(s, "files and requests", fmt.Sprint(s.files(), s.backend.Requests()), "[.env] []")
	Equal(s, "spans", s.ok("demo", "--json").at("summary", "spans"), fmt.Sprint(s.expected()[13]+s.expected()[51]+s.expected()[63]+2*4)) // and two traces of a conversation
}

func TestCheck(t *testing.T) {
	s := newSite(t, N8N2).unset("LANGFUSE_PUBLIC_KEY")
	s.write(".shipper_checkpoint", "70")
	Equal(s, "executions", s.ok("check", "--write", "digests", "--json", "--checkpoint-file", ".shipper_checkpoint").at("executions"), fmt.Sprint(len(s.expected())))
	for zone, workers := range map[string]string{"Pacific/Chatham": "1", "America/St_Johns": "8"} {
		s.set("TZ", zone, "GOMAXPROCS", workers).ok("check", "--against", "digests")
	}
	s.insert(small(78))
	Equal(s, "a new row", s.ok("check", "--against", "digests", "--json").at("new"), "1")
	Contains(s, "a changed setting", s.run(1, "check", "--against", "digests", "--truncate-len", "50").stdout, "Execution 1: changed", "Webhook")

	s.sql(`UPDATE execution_data SET data = replace(data, '"edanomel"', '"lemonade"') WHERE "executionId" = 4; DELETE FROM execution_entity WHERE id = 9`)
	r := s.run(1, "check", "--against", "digests", "--json")
	Equal(s, "a changed row", r.at("faults", 0), `{"details":["Reverse Text (`+spanID("4:Reverse Text:0")+`) differs"],"execution_id":4,"kind":"changed"}`)
	Equal(s, "a row that is gone", r.at("faults", 1, "kind")+r.at("faults", 2), `"gone"null`)
	s.ok("check", "--against", "digests", "--start-after-id", "9", "--limit", "2")
	s.run(1, "check", "--against", "digests", "--start-after-id", "8", "--limit", "2")

	s.write("cut", string(ReadFile(t, s.path("digests"))[:5000]))
	Contains(s, "half a file", s.run(2, "check", "--against", "cut").stderr, "cut off")
	s.wantOnce(nil)
}

func TestInspect(t *testing.T) {
	s := newSite(t, N8N2)
	Contains(s, "the tree", s.ok("inspect", "51").stdout, "└─ AI Agent", "   ├─ Calculator", "generation", "mock-midway 1665→385", "! The service was not able", "█")
	Equal(s, "an attribute", s.ok("inspect", "4", "--json").at("spans", 4, "attributes", "gen_ai.usage.input_tokens"), "1028")

	loop := NewWorkflow().Run("Odd \x1b[2J\n植物 "+strings.Repeat("name ", 30), Out(0)).Run("Step")
	for i := range 500 {
		loop.Run("Step", From("Step", i), Obj{"error": map[bool]any{true: "run 300 failed"}[i == 300]})
	}
	s.insert(loop.Record(78))
	for _, width := range []int{40, 80, 200} {
		drawing := s.set("COLUMNS", fmt.Sprint(width)).ok("inspect", "78").stdout
		for line := range strings.Lines(drawing) {
			if uniseg.StringWidth(line) > width {
				t.Errorf("wider than %d: %s", width, line)
			}
		}
		Contains(s, "a long loop", drawing, "498 more", "run 300 failed")
		Equal(s, "its lines", strings.Count(drawing, "\n"), 8)
	}
	Equal(s, "its lines with --all", strings.Count(s.ok("inspect", "--all", "78").stdout, "\n"), 505)

	Contains(s, "a waiting row", s.ok("inspect", "57").stderr, "would not ship")
	Contains(s, "no such row", s.run(1, "inspect", "999").stderr, "no execution 999")
	s.run(2, "inspect", "abc")
	s.run(2, "inspect")
}

func TestStatus(t *testing.T) {
	s := newSite(t, N8N2)
	s.sql(`UPDATE execution_entity SET "startedAt" = now() - interval '100 days' WHERE id = 20`)
	Contains(s, "at first", s.ok("status").stdout, "nothing has been shipped", fmt.Sprint(len(s.expected()), " executions"), "2400h0m")
	Equal(s, "files", s.files(), nil)
	s.ok("backfill", "--end-id", "60")
	r := s.ok("status", "--json")
	Equal(s, "later", []string{r.at("cursor"), r.at("pending_ids"), r.at("backlog", "executions"), r.at("backlog", "unfinished")},
		[]string{"60", "[57,58]", fmt.Sprint(len(s.idsWhere("id > 60"))), "4"})
	Equal(s, "without a database", s.unset("PG_DSN").ok("status", "--json").at("backlog"), "null")
}

func TestDoctor(t *testing.T) {
	s := newSite(t, N8N2)
	langfuse := newLangfuse(s)
	r := s.ok("doctor")
	Contains(s, "all is well", r.stdout, "OK    database", "OK    endpoint", `"Garden"`)
	Lacks(s, "all is well", r.stdout, "WARN", "FAIL")
	Equal(s, "files and spans", len(s.files())+len(s.backend.Traces()), 0)

	langfuse.Set(LangfuseOptions{RetentionDays: 30})
	s.sql(`UPDATE execution_entity SET "startedAt" = '2020-01-02' WHERE id = 5`)
	s.unset("N8N_STORAGE_PATH").reader("execution_entity, execution_data")
	Contains(s, "warnings", s.ok("doctor").stdout,
		"WARN  retention", "--since 30d", "WARN  storage", "N8N_STORAGE_PATH is not set", "WARN  privileges", "execution_metadata")

	s.write(".shipper_checkpoint", "{")
	r = s.set("LANGFUSE_PUBLIC_KEY", "pk-other", "DB_TABLE_PREFIX", "x_").run(1, "doctor", "--json")
	Contains(s, "failures", r.at("checks"), `"name":"checkpoint","status":"fail"`, `"name":"database","status":"fail"`, `"name":"keys","status":"fail"`)
}

func TestHelpAndMistakes(t *testing.T) {
	s := newSite(t, N8N2)
	Contains(s, "help", s.ok("--help").stdout, "backfill", "Examples:", "Exit codes:")
	for _, command := range []string{"backfill", "check", "inspect", "status", "doctor", "retry", "verify", "demo"} {
		Contains(s, command, s.ok("help", command).stdout, "n8ntrace "+command, "Examples:", "--json")
	}
	Contains(s, "flags", s.ok("backfill", "-h").stdout, "Privacy:", "[$TRUNCATE_FIELD_LEN]")
	Contains(s, "version", s.ok("--version").stdout, "n8ntrace version")
	for args, advice := range map[string]string{
		"backfil": `did you mean "backfill"`, "shipper --limit 3": `"backfill"`, "backfill --dryrun": "did you mean --dry-run",
		"backfill --from-file=": "is empty", "backfill --limit": "needs an argument", "backfill --limit 1 --limit 2": "twice", "backfill --redact-secrets false": "=false",
		"backfill --follow --from-file x": "--follow", "status --env-file absent": "absent", "completion csh": "bash", "": "Commands:",
	} {
		Contains(s, args, s.run(2, strings.Fields(args)...).stderr, advice)
	}

	script := s.ok("completion", "bash").stdout + `COMP_WORDS=(n8ntrace backfill --dr); COMP_CWORD=2; _n8ntrace; echo "${COMPREPLY[@]}"`
	Equal(s, "completion", s.command("bash", "-c", script).start().wait().want(0).stdout, "--dry-run\n")
}

func get(t *testing.T, url string) string {
	t.Helper()
	request, err := http.NewRequestWithContext(t.Context(), http.MethodGet, url, nil)
	Must(t, err)
	response, err := http.DefaultClient.Do(request)
	if err != nil {
		return ""
	}
	defer response.Body.Close()
	body, _ := io.ReadAll(response.Body)
	return fmt.Sprint(response.StatusCode, " ", string(body))
}

func TestFollowOutlastsAFaultAndServesMetrics(t *testing.T) {
	s := newSite(t, N8N2)
	port, err := FreePort()
	Must(t, err)
	address, want := fmt.Sprint("127.0.0.1:", port), s.expected()
	s.backend.AnswerWith(refuseWhen(503, func(r *Request) bool { return r.Number <= 2 }))
	p := s.set("METRICS_ADDR", address, "POLL_INTERVAL", "20ms", "RETRY_FOR", "1ms").start("backfill", "--follow")
	caughtUp := func() bool {
		return strings.Contains(get(t, "http://"+address+"/metrics"), fmt.Sprintf("n8ntrace_executions_total{outcome=\"shipped\"} %d\n", len(want)))
	}
	Eventually(t, "the backlog", caughtUp)
	s.insert(small(78))
	s.sql(`UPDATE execution_entity SET status = 'canceled' WHERE id = 76`)
	want[76], want[78] = 1, 2
	Eventually(t, "the new rows", caughtUp)
	s.run(4, "backfill")
	Equal(s, "health", get(t, "http://"+address+"/healthz"), "200 ok\n")

	Must(t, p.Process.Signal(syscall.SIGTERM))
	Contains(s, "the summary", p.wait().want(0).stdout, fmt.Sprint(len(want), " executions"))
	s.wantOnce(want)
}

func TestTheTextfileAndJSONLogs(t *testing.T) {
	s := newSite(t, N8N2).set("METRICS_FILE", "n8ntrace.prom")
	s.ok("backfill", "--end-id", "4")
	Contains(s, "after a run", string(ReadFile(t, s.path("n8ntrace.prom"))),
		"n8ntrace_last_run_exit_code 0", "n8ntrace_cursor 4", `n8ntrace_tokens_total{direction="input",model="gpt-4o-mini"} 3105`)

	s.set("OTEL_EXPORTER_OTLP_TIMEOUT", "30s").backend.AnswerWith(refuseWhen(401, always))
	for line := range strings.Lines(s.run(1, "backfill", "--debug").stderr) {
		if At(Decode(line), "level") == nil {
			t.Errorf("not a JSON log line: %s", line)
		}
	}
	Contains(s, "after a failure", string(ReadFile(t, s.path("n8ntrace.prom"))), "n8ntrace_last_run_exit_code 1")
	Contains(s, "text logs", s.set("LOG_FORMAT", "text").run(1, "backfill").stderr, "n8ntrace: cannot send")
}
