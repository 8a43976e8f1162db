package e2e

import (
	"fmt"
	"math/rand/v2"
	"net/http"
	"os"
	"slices"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	. "github.com/n8ntrace/n8ntrace/internal/testkit"
)

// refuseWhen answers some requests with a status, and accepts the others.
func refuseWhen(status int, refuses func(*Request) bool) Answer {
	return func(w http.ResponseWriter, r *Request) bool {
		if refuses(r) {
			return Refuse(w, status)
		}
		return Accept(w, r)
	}
}

func always(*Request) bool { return true }

func holding(id int64) func(*Request) bool {
	return func(r *Request) bool { return slices.Contains(r.Executions(), id) }
}

// hold keeps the requests after the first few waiting until release is called.
func (s *site) hold(after int) (waiting func(n int), release func()) {
	released := make(chan struct{})
	release = sync.OnceFunc(func() { close(released) })
	s.Cleanup(release)
	s.backend.AnswerWith(func(w http.ResponseWriter, r *Request) bool {
		if r.Number > after {
			<-released
		}
		return Accept(w, r)
	})
	return func(n int) {
		Eventually(s, "requests", func() bool { return len(s.backend.Requests()) >= after+n })
	}, release
}

// recovers holds a run with a healthy backend to completing what earlier runs left.
func (s *site) recovers(want map[int64]int) {
	s.Helper()
	s.backend.AnswerWith(Accept)
	s.ok("backfill")
	s.wantOnce(want)
}

func TestABackendThatFailsForAWholeRun(t *testing.T) {
	s := newSite(t, N8N2).set("RETRY_FOR", "300ms")
	port, err := FreePort()
	Must(t, err)
	Contains(s, "down", s.set("LANGFUSE_HOST", fmt.Sprint("http://127.0.0.1:", port)).run(1, "backfill").stderr, "connection refused", "RETRY_FOR")

	s.set("LANGFUSE_HOST", s.backend.URL)
	for status, advice := range map[int]string{401: "LANGFUSE_SECRET_KEY", 400: "refuses every execution", 500: "HTTP 500"} {
		s.backend.AnswerWith(refuseWhen(status, always))
		Contains(s, "the error", s.run(1, "backfill").stderr, advice)
		Equal(s, "state files", s.files(), []string{".shipper_checkpoint.lock"})
	}
	s.recovers(s.expected())
}

func TestAMixOfPassingFaults(t *testing.T) {
	s := newSite(t, N8N2).set("FLUSH_EVERY_N_TRACES", "2")
	s.backend.AnswerWith(func(w http.ResponseWriter, r *Request) bool {
		faults := []int{429, 500, 502, 503, 408, 0}
		if i := rand.New(rand.NewPCG(1, uint64(r.Number))).IntN(3 * len(faults)); i < len(faults) {
			return Refuse(w, faults[i])
		}
		return Accept(w, r)
	})
	Contains(s, "the log", s.ok("backfill").stderr, "trying again")
	s.wantOnce(s.expected())
}

func TestAnEarlyRequestFailsWhileLaterOnesSucceed(t *testing.T) {
	s := newSite(t, N8N2).set("FLUSH_EVERY_N_TRACES", "5", "RETRY_FOR", "2s")
	s.backend.AnswerWith(refuseWhen(503, holding(3)))
	s.run(1, "backfill")
	if ids := s.arrivedIDs(); slices.Contains(ids, 3) || !slices.Contains(ids, 10) {
		s.Fatalf("arrived: %v", ids)
	}
	Contains(s, "pending ids", s.ok("status", "--json").at("pending_ids"), "3,")
	s.recovers(s.expected())
}

func TestABodyLimit(t *testing.T) {
	s := newSite(t, N8N2).set("OTEL_EXPORTER_OTLP_COMPRESSION", "none")
	want := s.repeatCorpus(700)
	s.insert(NewWorkflow().Run("A", Out(strings.Repeat("a long text ", 100_000))).Record(701))
	want[701] = 2
	tooLarge := func(r *Request) bool { return len(r.Body) > 300_000 }
	s.backend.AnswerWith(refuseWhen(413, tooLarge))
	s.ok("backfill")
	s.wantOnce(want)
	Equal(s, "a lone span's flag", s.span(701, "A", 0).Attributes[meta+"n8n.truncated.output"], any(true))
	if refused := slices.DeleteFunc(s.backend.Requests(), func(r *Request) bool { return !tooLarge(r) }); len(refused) > 25 {
		s.Errorf("%d requests were too large, so later ones were not kept smaller", len(refused))
	}
}

func TestARefusedExecutionBecomesADeadLetter(t *testing.T) {
	s := newSite(t, N8N2)
	s.backend.AnswerWith(refuseWhen(400, holding(63)))
	Equal(s, "dead-lettered", s.run(3, "backfill", "--json").at("dead_lettered"), "1")
	want := s.expected()
	delete(want, 63)
	s.wantOnce(want)
	letters := string(ReadFile(s, s.path(".shipper_checkpoint.dead-letters.jsonl")))
	Contains(s, "the letter", letters, `"execution_id":63`, `"phase":"send"`, "HTTP 400", `"time"`)
	Lacks(s, "the letter", letters, "FAKE", "headers")
	Contains(s, "status", s.ok("status").stdout, "63, in send")

	s.ok("backfill")
	s.run(3, "retry")
	s.backend.AnswerWith(Accept)
	s.set("DRY_RUN", "true").ok("retry")
	s.wantOnce(want)
	s.unset("DRY_RUN").ok("retry")
	s.ok("retry")
	s.wantOnce(s.expected())
	Equal(s, "letters left", s.ok("status", "--json").at("dead_letters"), "[]")
}

func TestAPartialSuccessIsNotResent(t *testing.T) {
	s := newSite(t, N8N2)
	s.backend.AnswerWith(func(w http.ResponseWriter, _ *Request) bool {
		fmt.Fprint(w, `{"partialSuccess":{"rejectedSpans":1,"errorMessage":"too old"}}`)
		return true
	})
	s.run(3, "backfill", "--limit", "2")
	s.recovers(s.expected())
	Contains(s, "retry", s.run(3, "retry").stderr, "--include-partial")
	s.wantOnce(s.expected())
	Contains(s, "the letters", s.ok("status", "--json").at("dead_letters"), "partial success", "too old")

	s.backend.Reset()
	s.ok("retry", "--include-partial")
	Equal(s, "sent on request", s.arrivedIDs(), []int64{1, 2})
}

func TestATraceOfManyRequestsResumesWhereItStopped(t *testing.T) {
	s := newSite(t, N8N2).set("MAX_REQUEST_BYTES", "10kB")
	s.backend.AnswerWith(refuseWhen(401, func(r *Request) bool { return r.Number == 3 }))
	s.run(1, "backfill", "--start-after-id", "44", "--end-id", "45")
	s.backend.AnswerWith(refuseWhen(400, func(r *Request) bool { return r.Number == 5 }))
	s.run(3, "backfill", "--end-id", "45")
	s.ok("retry")
	s.wantOnce(map[int64]int{45: s.expected()[45]})
}

func TestASignalSettlesWhatIsInFlight(t *testing.T) {
	s := newSite(t, N8N2).set("FLUSH_EVERY_N_TRACES", "3")
	waiting, release := s.hold(2)
	p := s.start("backfill")
	waiting(4)
	Must(t, p.Process.Signal(syscall.SIGTERM))
	Eventually(t, "the notice", func() bool { return strings.Contains(p.stderr.String(), "stopping") })
	release()
	p.wait().want(128 + 15)
	Equal(s, "requests", len(s.backend.Requests()), 6)
	s.recovers(s.expected())
}

func TestASecondSignalExits(t *testing.T) {
	s := newSite(t, N8N2)
	waiting, _ := s.hold(0)
	p := s.start("backfill")
	waiting(1)
	Must(t, p.Process.Signal(syscall.SIGINT))
	Eventually(t, "the notice", func() bool { return strings.Contains(p.stderr.String(), "stopping") })
	Must(t, p.Process.Signal(syscall.SIGINT))
	p.wait().want(128 + 2)
}

func TestOneRunAtATime(t *testing.T) {
	s := newSite(t, N8N2)
	waiting, release := s.hold(0)
	first := s.start("backfill")
	waiting(1)
	Contains(s, "the second run", s.run(4, "backfill").stderr, "another run")
	s.run(4, "retry")
	s.ok("status")
	release()
	first.wait().want(0)
	s.wantOnce(s.expected())
}

func TestKillsLoseNothingAndRepeatLittle(t *testing.T) {
	const concurrency, kills = 3, 25
	s := newSite(t, N8N2).set("FLUSH_EVERY_N_TRACES", "4", "EXPORT_CONCURRENCY", fmt.Sprint(concurrency), "FETCH_BATCH_SIZE", "10")
	want := s.repeatCorpus(1500)
	random := rand.New(rand.NewPCG(1, 2))
	// Each run signs its requests, as one may arrive after its sender is dead.
	for run := range kills {
		target := len(s.backend.Requests()) + random.IntN(12)
		p := s.set("OTEL_EXPORTER_OTLP_HEADERS", fmt.Sprint("run=", run)).start("backfill")
		Eventually(t, "requests", func() bool { return len(s.backend.Requests()) >= target || p.stdout.String() != "" })
		time.Sleep(time.Duration(random.IntN(3000)) * time.Microsecond)
		_ = p.Process.Kill() // it may have finished
		p.wait()
	}
	s.set("OTEL_EXPORTER_OTLP_HEADERS", fmt.Sprint("run=", kills)).ok("backfill")

	sentLater, got := map[int64]bool{}, map[int64]int{}
	for run := kills; run >= 0; run-- {
		repeated := 0
		for _, r := range s.backend.Requests() {
			if r.Header.Get("Run") != fmt.Sprint(run) {
				continue
			}
			if slices.ContainsFunc(r.Executions(), func(id int64) bool { return sentLater[id] }) {
				repeated++
			}
			for _, span := range r.Spans {
				if id := ExecutionID(span); !sentLater[id] {
					got[id]++
				}
			}
			for _, id := range r.Executions() {
				sentLater[id] = true
			}
		}
		if repeated > concurrency {
			s.Errorf("%d requests of run %d were repeated", repeated, run)
		}
	}
	Equal(s, "spans by execution", got, want)
}

func TestAStateFolderThatCannotBeWrittenSendsNothing(t *testing.T) {
	s := newSite(t, N8N2).unset("N8N_STORAGE_PATH")
	full := s.command("sh", "-c", `ulimit -f 0; exec "$0" backfill`, binary).start().wait().want(1)
	Contains(s, "when it is full", full.stderr, "state folder", "make room")

	// Root can write anywhere, so this run is another user's.
	folder, err := os.MkdirTemp("", "n8ntrace-read-only-")
	Must(t, err)
	defer os.RemoveAll(folder)
	s.dir = folder
	Must(t, GiveAway(s.write(".shipper_checkpoint.lock", "")))
	Must(t, os.Chmod(folder, 0o555))
	defer func() { Must(t, os.Chmod(folder, 0o755)) }()
	for _, command := range []string{"backfill", "doctor"} {
		p := s.command(binary, command)
		p.SysProcAttr = &syscall.SysProcAttr{Credential: Unprivileged()}
		r := p.start().wait().want(1)
		Contains(s, command, r.stdout+r.stderr, "permission denied", "CHECKPOINT_FILE")
	}
	s.wantOnce(nil)
}

func TestAStateFolderThatFillsInMidRun(t *testing.T) {
	if _, err := os.Stat("/dev/full"); err != nil {
		t.Skip("this system has no /dev/full")
	}
	s := newSite(t, N8N2).set("FLUSH_EVERY_N_TRACES", "3", "EXPORT_CONCURRENCY", "1")
	waiting, release := s.hold(2)
	p := s.start("backfill")
	waiting(1)
	// The next write finds no space. It removes the link as it fails, as giving up the reserve would free some.
	Must(t, os.Symlink("/dev/full", s.path(".shipper_checkpoint.tmp")))
	release()
	Contains(s, "the error", p.wait().want(1).stderr, "no space left")
	Equal(s, "requests", len(s.backend.Requests()), 3)
	s.recovers(s.expected())
}

func TestAnAnswerThatCannotBeRecordedOutweighsASignal(t *testing.T) {
	s := newSite(t, N8N2)
	waiting, release := s.hold(0)
	p := s.start("backfill", "--follow")
	waiting(1)
	Must(t, os.Mkdir(s.path(".shipper_checkpoint.tmp"), 0o700))
	Must(t, p.Process.Signal(syscall.SIGTERM))
	Eventually(t, "the notice", func() bool { return strings.Contains(p.stderr.String(), "stopping") })
	release()
	Contains(s, "the error", p.wait().want(1).stderr, "cannot write to the state folder")
}

func TestAPartialSuccessInATraceOfManyRequestsIsNotForgotten(t *testing.T) {
	s := newSite(t, N8N2).set("MAX_REQUEST_BYTES", "10kB")
	s.backend.AnswerWith(func(w http.ResponseWriter, r *Request) bool {
		if r.Number > 1 {
			return Refuse(w, http.StatusUnauthorized)
		}
		fmt.Fprint(w, `{"partialSuccess":{"rejectedSpans":1}}`)
		return true
	})
	s.run(1, "backfill", "--start-after-id", "44", "--end-id", "45")
	Equal(s, "the letter", s.ok("status", "--json").at("dead_letters", 0, "phase"), `"partial_success"`)
}

func TestKeysThatABackendEchoesReachNoLetter(t *testing.T) {
	s := newSite(t, N8N2)
	s.backend.AnswerWith(func(w http.ResponseWriter, r *Request) bool {
		if holding(2)(r) {
			http.Error(w, strings.Repeat("x", 285)+secretKey, http.StatusBadRequest)
		}
		return !holding(2)(r)
	})
	s.run(3, "backfill", "--limit", "3")
	Lacks(s, "the letter", s.ok("status", "--json").stdout, secretKey[:8])
}

func TestFollowGoesOnPastSeveralRefusals(t *testing.T) {
	s := newSite(t, N8N2).set("POLL_INTERVAL", "20ms")
	s.backend.AnswerWith(refuseWhen(400, func(r *Request) bool { return holding(57)(r) || holding(58)(r) }))
	p := s.start("backfill", "--follow")
	Eventually(t, "the backlog", func() bool { return len(s.arrivedIDs()) == len(s.expected()) })
	s.sql(`UPDATE execution_entity SET status = 'error' WHERE id IN (57, 58)`)
	Eventually(t, "two letters", func() bool { return strings.Count(p.stderr.String(), "dead letter") == 2 })
	Must(t, p.Process.Signal(syscall.SIGTERM))
	p.wait().want(0)
}

func TestARangeSentAgainLeavesALetterAboveItToRetry(t *testing.T) {
	s := newSite(t, N8N2)
	s.backend.AnswerWith(refuseWhen(400, holding(3)))
	s.run(3, "backfill", "--limit", "3")
	s.backend.AnswerWith(Accept)
	s.ok("backfill", "--start-after-id", "1", "--end-id", "2")
	s.backend.Reset()
	s.ok("retry")
	s.ok("backfill", "--end-id", "3")
	s.wantOnce(map[int64]int{3: s.expected()[3]})
}
