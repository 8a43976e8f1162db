package langfuse_test

import (
	"encoding/base64"
	"fmt"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	"github.com/n8ntrace/n8ntrace/internal/langfuse"
	"github.com/n8ntrace/n8ntrace/internal/otlpread"
	. "github.com/n8ntrace/n8ntrace/internal/testkit"
)

type project struct {
	*testing.T
	*Langfuse
	receiver *Receiver
	reader   *langfuse.Reader
	ids      []string
}

// newProject returns a project that is to hold so many traces, of one span each.
func newProject(t *testing.T, traces int, options LangfuseOptions) *project {
	t.Parallel()
	p := &project{T: t, receiver: NewReceiver(t)}
	p.Langfuse = NewLangfuse(p.receiver, "public", "secret")
	p.Set(options)
	p.receiver.Start()
	p.readFrom(p.receiver.URL)
	for i := range traces {
		p.ids = append(p.ids, fmt.Sprintf("%032x", i))
	}
	return p
}

func (p *project) readFrom(host string) {
	keys := map[string]string{"Authorization": "Basic " + base64.StdEncoding.EncodeToString([]byte("public:secret"))}
	p.reader = langfuse.New(host, keys, nil).Reader(time.Minute, slog.New(slog.DiscardHandler))
}

func (p *project) storeAll() {
	for _, id := range p.ids {
		p.Store(otlpread.Span{TraceID: id, ID: "span of " + id, Start: Began})
	}
}

func (p *project) want(traces, reads int) {
	p.Helper()
	found, err := p.reader.Observations(p.Context(), p.ids, Began, Began.Add(time.Second))
	Must(p, err)
	Equal(p, "traces and reads", []int{len(found), len(p.TakeReads())}, []int{traces, reads})
	for id, spans := range found {
		Equal(p, "spans", spans, []string{"span of " + id})
	}
}

func TestAReadNamesFewerTracesWhenItsURLIsTooLong(t *testing.T) {
	p := newProject(t, 300, LangfuseOptions{})
	p.storeAll()
	p.want(300, 2)
	p.Set(LangfuseOptions{MaxURL: 4000})
	p.want(300, 1+4)
	p.want(300, 4)
}

func TestAnEmptyPageIsNotTheLast(t *testing.T) {
	p := newProject(t, 10, LangfuseOptions{PageSize: 5})
	p.storeAll()
	p.want(10, 3)
}

func TestTheRateLimitIsWaitedOut(t *testing.T) {
	p := newProject(t, 30, LangfuseOptions{PageSize: 1, RateWindow: 900 * time.Millisecond})
	p.storeAll()
	found, err := p.reader.Observations(t.Context(), p.ids, Began, Began.Add(time.Second))
	Must(t, err)
	Equal(t, "traces", len(found), 30)
}

func TestLateSpansCostOneLookAtTheLegacyAPI(t *testing.T) {
	p := newProject(t, 100, LangfuseOptions{})
	p.want(0, 2)
	p.want(0, 1)
}

func TestAServerInLegacyModeIsKnownOnceItHasATrace(t *testing.T) {
	p := newProject(t, 3, LangfuseOptions{Legacy: true})
	p.want(0, 2)
	p.storeAll()
	p.want(3, 3+3)
	p.want(3, 3)
	Equal(t, "API", p.reader.API(), "legacy")
}

func TestA404ForBothAPIsIsNotRemembered(t *testing.T) {
	p := newProject(t, 3, LangfuseOptions{CurrentStatus: http.StatusNotFound})
	p.storeAll()
	_, err := p.reader.Observations(t.Context(), p.ids, Began, Began.Add(time.Second))
	Equal(t, "status", langfuse.Status(err).Code, http.StatusNotFound)
	p.Set(LangfuseOptions{})
	p.TakeReads()
	p.want(3, 1)
}

func TestAServerThatRefusesTheFilterIsReadByTime(t *testing.T) {
	p := newProject(t, 3, LangfuseOptions{})
	p.storeAll()
	p.Store(otlpread.Span{TraceID: strings.Repeat("f", 32), ID: "another", Start: Began})
	older := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if r.FormValue("filter") != "" {
			Refuse(w, http.StatusBadRequest)
		} else {
			p.receiver.Mux.ServeHTTP(w, r)
		}
	}))
	defer older.Close()
	p.readFrom(older.URL)
	p.want(3, 1)
}
