package testkit

import (
	"cmp"
	"encoding/json"
	"fmt"
	"math/rand/v2"
	"net/http"
	"slices"
	"strconv"
	"strings"
	"sync"
	"time"

	"github.com/n8ntrace/n8ntrace/internal/otlpread"
)

// Langfuse stands in for Langfuse's read APIs, beside a Receiver. Like the real one, it shows a request's spans late, in
// parts and out of order, and counts a repeated span twice.
type Langfuse struct {
	receiver             *Receiver
	publicKey, secretKey string

	mu      sync.Mutex
	options LangfuseOptions
	random  *rand.Rand
	stored  []storedSpan
	reads   []string
	// windowEnd and readsInWindow are those of the rate limit.
	windowEnd     time.Time
	readsInWindow int
}

// LangfuseOptions say how a Langfuse behaves. The zero value is a current server without lag or limits.
type LangfuseOptions struct {
	Lag time.Duration // each span shows at a random time within so long after it was stored
	// CurrentStatus and LegacyStatus, if set, are all that the v2 API and the legacy ones answer. Without LegacyStatus
	// those give 404, unless the server is a legacy one.
	CurrentStatus, LegacyStatus int
	// Legacy turns the legacy APIs on, and leaves the v2 API without rows.
	Legacy bool
	// RateWindow, if set, is the time in which 29 reads are allowed. Langfuse Cloud's is a minute.
	RateWindow    time.Duration
	LookBack      time.Duration // if set, the v2 API leaves older spans out without a word
	RetentionDays int
	MaxURL        int           // if not 16 kB
	MaxWindow     time.Duration // if set, a query over more time is too heavy
	PageSize      int           // if smaller than the request's limit
}

type storedSpan struct {
	otlpread.Span
	visibleAt time.Time
}

// NewLangfuse adds the read APIs to a receiver, and makes it store what it accepts.
func NewLangfuse(receiver *Receiver, publicKey, secretKey string) *Langfuse {
	l := &Langfuse{receiver: receiver, publicKey: publicKey, secretKey: secretKey, random: rand.New(rand.NewPCG(1, 2))}
	receiver.Mux.HandleFunc("GET /api/public/", l.serve)
	l.AnswerWith(Accept)
	return l
}

// Set replaces the options.
func (l *Langfuse) Set(options LangfuseOptions) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.options = options
}

// AnswerWith is the receiver's, and also stores the spans of the requests that are kept.
func (l *Langfuse) AnswerWith(answer Answer) {
	l.receiver.AnswerWith(func(w http.ResponseWriter, r *Request) bool {
		keep := answer(w, r)
		if keep {
			l.Store(r.Spans...)
		}
		return keep
	})
}

// Store adds spans, as from another sender.
func (l *Langfuse) Store(spans ...otlpread.Span) {
	l.mu.Lock()
	defer l.mu.Unlock()
	now := time.Now()
	for _, span := range spans {
		l.stored = append(l.stored, storedSpan{span, now.Add(time.Duration(l.random.Int64N(int64(l.options.Lag) + 1)))})
	}
}

// Lose drops stored spans, as a fault of Langfuse's storage does.
func (l *Langfuse) Lose(isLost func(otlpread.Span) bool) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.stored = slices.DeleteFunc(l.stored, func(span storedSpan) bool { return isLost(span.Span) })
}

// Copies returns how many times each stored span is there, by its id.
func (l *Langfuse) Copies() map[string]int {
	l.mu.Lock()
	defer l.mu.Unlock()
	copies := map[string]int{}
	for _, span := range l.stored {
		copies[span.ID]++
	}
	return copies
}

// TakeReads returns the path and query of each read since the last call, the project's aside.
func (l *Langfuse) TakeReads() []string {
	l.mu.Lock()
	defer l.mu.Unlock()
	reads := l.reads
	l.reads = nil
	return reads
}

func (l *Langfuse) serve(w http.ResponseWriter, r *http.Request) {
	l.mu.Lock()
	defer l.mu.Unlock()
	path := strings.TrimPrefix(r.URL.Path, "/api/public")
	if user, password, _ := r.BasicAuth(); user != l.publicKey || password != l.secretKey {
		Refuse(w, http.StatusUnauthorized)
		return
	}
	if path == "/projects" {
		fmt.Fprint(w, JSON(Obj{"data": []Obj{{"id": "p", "name": "Garden", "retentionDays": l.options.RetentionDays}}}))
		return
	}
	l.reads = append(l.reads, r.URL.RequestURI())
	q, status := readLangfuseQuery(r, path, l.options)
	if status = cmp.Or(l.refusal(w, r, q.isCurrent), status); status != 0 {
		Refuse(w, status)
		return
	}
	fmt.Fprint(w, JSON(q.page(l.visibleRows(q))))
}

// refusal returns the status for a read that is not answered whatever it asks, or 0.
func (l *Langfuse) refusal(w http.ResponseWriter, r *http.Request, isCurrent bool) int {
	const readsInWindow = 29
	o, now := l.options, time.Now()
	if now.After(l.windowEnd) {
		l.windowEnd, l.readsInWindow = now.Add(o.RateWindow), 0
	}
	switch l.readsInWindow++; {
	case len(r.RequestURI) > cmp.Or(o.MaxURL, 16_000):
		return http.StatusRequestHeaderFieldsTooLarge
	case l.readsInWindow > readsInWindow:
		w.Header().Set("Retry-After", strconv.Itoa(int(l.windowEnd.Sub(now)/time.Second)+1))
		return http.StatusTooManyRequests
	case isCurrent:
		return o.CurrentStatus
	case o.Legacy:
		return o.LegacyStatus
	default:
		return cmp.Or(o.LegacyStatus, http.StatusNotFound)
	}
}

func (l *Langfuse) visibleRows(q langfuseQuery) []Obj {
	rows, now, listed := []Obj{}, time.Now(), map[string]bool{}
	for _, span := range l.stored {
		id := span.ID
		if q.listsTraces {
			id = span.TraceID
		}
		// The legacy tables merge the rows that have one id.
		if !span.visibleAt.After(now) && q.matches(span.Span) && (q.isCurrent && !l.options.Legacy || !q.isCurrent && !listed[id]) {
			rows, listed[id] = append(rows, Obj{"id": id, "traceId": span.TraceID}), true
		}
	}
	return rows
}

type langfuseQuery struct {
	isCurrent, listsTraces bool
	traceIDs               []string // nil for all
	from, to               time.Time
	pageNumber, pageSize   int
}

// readLangfuseQuery also returns the status for a query that is refused, or 0.
func readLangfuseQuery(r *http.Request, path string, o LangfuseOptions) (q langfuseQuery, status int) {
	q.isCurrent, q.listsTraces = path == "/v2/observations", path == "/traces"
	limit, _ := strconv.Atoi(r.FormValue("limit"))
	q.pageNumber, _ = strconv.Atoi(r.FormValue("page") + r.FormValue("cursor"))
	q.pageSize = min(limit, cmp.Or(o.PageSize, limit))
	if id := r.FormValue("traceId"); id != "" {
		q.traceIDs = []string{id}
	}
	if text := r.FormValue("filter"); text != "" {
		var filters []struct {
			Type, Column, Operator string
			Value                  []string
		}
		if json.Unmarshal([]byte(text), &filters) != nil || len(filters) != 1 || len(filters[0].Value) == 0 ||
			filters[0].Type != "stringOptions" || filters[0].Column != "traceId" || filters[0].Operator != "any of" {
			return q, http.StatusBadRequest
		}
		q.traceIDs = filters[0].Value
	}
	var fromErr, toErr error
	q.from, fromErr = time.Parse(time.RFC3339, r.FormValue("fromStartTime")+r.FormValue("fromTimestamp"))
	q.to, toErr = time.Parse(time.RFC3339, r.FormValue("toStartTime")+r.FormValue("toTimestamp"))
	switch {
	case limit < 1, limit > 1000, !q.isCurrent && limit > 100, path != "/observations" && (fromErr != nil || toErr != nil):
		return q, http.StatusBadRequest
	case o.MaxWindow > 0 && q.to.Sub(q.from) > o.MaxWindow:
		return q, http.StatusUnprocessableEntity
	}
	if earliest := time.Now().Add(-o.LookBack); o.LookBack > 0 && q.isCurrent && q.from.Before(earliest) {
		q.from = earliest
	}
	return q, 0
}

func (q langfuseQuery) matches(span otlpread.Span) bool {
	return (q.traceIDs == nil || slices.Contains(q.traceIDs, span.TraceID)) && (q.to.IsZero() || !span.Start.Before(q.from) && span.Start.Before(q.to))
}

// page cuts a page out of all rows. The second page of the v2 API is empty, and still has a cursor.
func (q langfuseQuery) page(rows []Obj) Obj {
	pages := slices.Collect(slices.Chunk(rows, q.pageSize))
	index, meta := q.pageNumber-1, Obj{"totalPages": len(pages)}
	if q.isCurrent {
		if index, meta = q.pageNumber, (Obj{}); len(pages) > 1 {
			pages = slices.Insert(pages, 1, []Obj{})
		}
		if index+1 < len(pages) {
			meta["cursor"] = strconv.Itoa(index + 1)
		}
	}
	if index < 0 || index >= len(pages) {
		return Obj{"data": []Obj{}, "meta": meta}
	}
	return Obj{"data": pages[index], "meta": meta}
}
