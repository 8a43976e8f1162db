package e2e

import (
	"fmt"
	"math/rand/v2"
	"net/http"
	"strings"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"github.com/n8ntrace/n8ntrace/internal/otlpread"
	. "github.com/n8ntrace/n8ntrace/internal/testkit"
)

// loseAnswer hangs up. Unlike Refuse, it returns, so that the spans can be stored all the same.
func loseAnswer(w http.ResponseWriter, stored bool) bool {
	if conn, _, err := http.NewResponseController(w).Hijack(); err == nil {
		_ = conn.Close() // nothing was written
	}
	return stored
}

// loseAnswers loses the answers to the requests with spans that have these numbers, after storing them or before.
func loseAnswers(langfuse *Langfuse, storedByNumber map[int]bool) {
	var requests atomic.Int32
	langfuse.AnswerWith(func(w http.ResponseWriter, r *Request) bool {
		if len(r.Spans) == 0 {
			return Accept(w, r)
		}
		if stored, isLost := storedByNumber[int(requests.Add(1))]; isLost {
			return loseAnswer(w, stored)
		}
		return Accept(w, r)
	})
}

// siteInTens has so many executions of three spans, and sends them ten to a request, one request at a time.
func siteInTens(t *testing.T, executions int) (*site, *Langfuse) {
	s := newSite(t, N8N2).set("FLUSH_EVERY_N_TRACES", "10", "EXPORT_CONCURRENCY", "1", "OTEL_SCHEDULED_DELAY_MILLIS", "60000", "CONFIRM_AFTER", "600ms")
	withRecentRows(s, anHourOld(executions)...)
	return s, newLangfuse(s)
}

func TestFiftyKillsLoseNoSpanAndRepeatNone(t *testing.T) {
	const executions = 800
	s := newSite(t, N8N2).set("CONFIRM_AFTER", "2s", "FLUSH_EVERY_N_TRACES", "2")
	withRecentRows(s, anHourOld(executions)...)
	langfuse := newLangfuse(s)
	langfuse.Set(LangfuseOptions{Lag: 300 * time.Millisecond, RateWindow: time.Second})
	random := rand.New(rand.NewPCG(15, 50))
	for run := range 50 {
		// Each run gets a few answers, and then none. Langfuse stores some of the requests that it leaves unanswered.
		answers, storesOdd := random.Int32N(4), random.IntN(2) == 0
		var requests atomic.Int32
		killed := make(chan struct{})
		langfuse.AnswerWith(func(w http.ResponseWriter, r *Request) bool {
			number := requests.Add(1)
			if number <= answers {
				return Accept(w, r)
			}
			if storesOdd == (number%2 == 1) {
				langfuse.Store(r.Spans...)
			}
			<-killed
			return false
		})
		p := s.start("backfill")
		if run%5 == 0 { // while it starts, or asks
			time.Sleep(time.Duration(random.IntN(60)) * time.Millisecond)
		} else { // while answers come, and are recorded
			Eventually(t, "a request", func() bool { return requests.Load() >= max(answers, 1) })
			time.Sleep(time.Duration(random.IntN(4000)) * time.Microsecond)
		}
		Must(t, p.Process.Kill())
		p.wait()
		close(killed)
	}
	langfuse.AnswerWith(Accept)
	Equal(s, "owed", s.ok("backfill", "--json").at("owed"), "0")
	wantEachSpanOnce(s, langfuse, executions*3)
}

func TestAnswersLostBeforeAndAfterStoringAreConfirmedOrResent(t *testing.T) {
	t.Parallel()
	for name, options := range map[string]LangfuseOptions{
		"current": {Lag: 300 * time.Millisecond, PageSize: 7},
		"legacy":  {Lag: 300 * time.Millisecond, Legacy: true},
	} {
		t.Run(name, func(t *testing.T) {
			s, langfuse := siteInTens(t, 50)
			langfuse.Set(options)
			loseAnswers(langfuse, map[int]bool{1: true, 2: false, 4: true})
			r := s.ok("backfill", "--json")
			Equal(s, "shipped, confirmed, resent and owed", []string{r.at("shipped"), r.at("confirmed"), r.at("resent"), r.at("owed")}, []string{"50", "20", "10", "0"})
			wantEachSpanOnce(s, langfuse, 50*3)
		})
	}
}

func TestARunWithoutFaultsAsksLangfuseNothing(t *testing.T) {
	s, langfuse := siteInTens(t, 20)
	s.ok("backfill")
	s.ok("backfill")
	Equal(s, "reads", langfuse.TakeReads(), nil)
}

func TestWithoutAReadAPIAnUnansweredRequestIsSentOnceMore(t *testing.T) {
	t.Parallel()
	for _, status := range []int{404, 403, 503, 429} {
		t.Run(fmt.Sprint(status), func(t *testing.T) {
			s, langfuse := siteInTens(t, 30)
			langfuse.Set(LangfuseOptions{CurrentStatus: status})
			loseAnswers(langfuse, map[int]bool{1: true, 2: false})
			Contains(s, "the log", s.ok("backfill").stderr, "may arrive twice")
			byCopies := map[int]int{}
			for _, copies := range langfuse.Copies() {
				byCopies[copies]++
			}
			Equal(s, "spans by their number of copies", byCopies, map[int]int{1: 20 * 3, 2: 10 * 3})
		})
	}
}

func TestAStopDuringTheWaitLosesNothing(t *testing.T) {
	s, langfuse := siteInTens(t, 30)
	loseAnswers(langfuse, map[int]bool{1: true, 2: false})
	p := s.set("CONFIRM_AFTER", "1h").start("backfill")
	Eventually(t, "a look", func() bool { return len(langfuse.TakeReads()) > 0 })
	Must(t, p.Process.Signal(syscall.SIGTERM))
	p.wait().want(128 + int(syscall.SIGTERM))
	wantEachSpanOnce(s, langfuse, 20*3)

	Equal(s, "resent", s.set("CONFIRM_AFTER", "100ms").ok("backfill", "--json").at("resent"), "10")
	wantEachSpanOnce(s, langfuse, 30*3)
}

func TestFollowGoesOnWhileItWaitsToConfirm(t *testing.T) {
	s, langfuse := siteInTens(t, 20)
	loseAnswers(langfuse, map[int]bool{1: false, 2: true})
	p := s.set("CONFIRM_AFTER", "1h", "POLL_INTERVAL", "100ms").start("backfill", "--follow")
	Eventually(t, "a look", func() bool { return len(langfuse.TakeReads()) > 0 })
	s.insert(small(21))
	Eventually(t, "the new execution", func() bool { return len(langfuse.Copies()) == 10*3+2 })
	Must(t, p.Process.Signal(syscall.SIGTERM))
	p.wait()

	p = s.set("CONFIRM_AFTER", "100ms").start("backfill", "--follow")
	Eventually(t, "the rest", func() bool { return len(langfuse.Copies()) == 20*3+2 })
	Must(t, p.Process.Signal(syscall.SIGTERM))
	p.wait()
	wantEachSpanOnce(s, langfuse, 20*3+2)
}

func TestRetryAsksBeforeItSendsAgain(t *testing.T) {
	s, langfuse := siteInTens(t, 10)
	langfuse.AnswerWith(refuseWhen(http.StatusBadRequest, holding(4)))
	s.run(3, "backfill")
	loseAnswers(langfuse, map[int]bool{1: true})
	Equal(s, "confirmed", s.ok("retry", "--json").at("confirmed"), "1")
	wantEachSpanOnce(s, langfuse, 10*3)
	s.backend.Reset()
	s.ok("retry")
	Equal(s, "sent by a second retry", s.arrivedIDs(), nil)
}

func TestOfATraceOfSeveralRequestsOnlyTheAbsentSpansAreSentAgain(t *testing.T) {
	s, langfuse := siteInTens(t, 1)
	long := NewWorkflow()
	for run := range 60 {
		long.Run("A", Out(fmt.Sprint(run, strings.Repeat(" fern", 100))))
	}
	s.insert(long.Record(2))
	s.set("MAX_REQUEST_BYTES", "12kB").ok("backfill", "--start-after-id", "1")
	undisturbed := s.backend.Traces()[2]

	langfuse.Lose(func(otlpread.Span) bool { return true })
	langfuse.Set(LangfuseOptions{Lag: 300 * time.Millisecond})
	loseAnswers(langfuse, map[int]bool{2: true, 4: false, 5: true})
	s.afresh().ok("backfill", "--start-after-id", "1")
	wantEachSpanOnce(s, langfuse, 61)
	Equal(s, "the spans", s.backend.Traces()[2], undisturbed)
}

func TestSpansThatLangfuseHasShownAreNotSentAgainWhenItCanNoLongerBeAsked(t *testing.T) {
	s, langfuse := siteInTens(t, 1)
	var requests atomic.Int32
	langfuse.AnswerWith(func(w http.ResponseWriter, r *Request) bool {
		if len(r.Spans) == 0 {
			return Accept(w, r)
		}
		switch requests.Add(1) {
		case 1:
			langfuse.Store(r.Spans[0])
		case 2: // the two absent spans
			langfuse.Set(LangfuseOptions{CurrentStatus: http.StatusForbidden})
		default:
			return Accept(w, r)
		}
		return loseAnswer(w, false)
	})
	Equal(s, "owed", s.ok("backfill", "--json").at("owed"), "1")
	wantEachSpanOnce(s, langfuse, 1)

	langfuse.Set(LangfuseOptions{})
	s.ok("backfill")
	wantEachSpanOnce(s, langfuse, 3)
}

func TestATraceInDoubtDoesNotUseUpTheLimit(t *testing.T) {
	s, langfuse := siteInTens(t, 5)
	langfuse.Set(LangfuseOptions{CurrentStatus: http.StatusForbidden})
	s.write("checkpoint", `{"version":2,"cursor":1,"selection":{},"unsent":[1],"unanswered":{"2026-01-02T03:04:05Z":[1]},"incomplete":{"1":true}}`)
	s.set("CHECKPOINT_FILE", "checkpoint").ok("backfill", "--limit", "1")
	Equal(s, "ids", s.arrivedIDs(), []int64{2})
}

func TestSkipGivesUpATraceThatIsInDoubtSinceItsDeadLetter(t *testing.T) {
	s, _ := siteInTens(t, 1)
	s.write("checkpoint", `{"version":2,"cursor":1,"selection":{},"unsent":[1],"unanswered":{"2026-01-02T03:04:05Z":[1]}}`)
	s.write("checkpoint.dead-letters.jsonl", `{"version":2,"execution_id":1,"phase":"send"}`+"\n")
	s.set("CHECKPOINT_FILE", "checkpoint").ok("skip", "1")
	s.ok("backfill")
	Equal(s, "ids", s.arrivedIDs(), nil)
	s.ok("retry")
	Equal(s, "ids after a retry", s.arrivedIDs(), []int64{1})
}
