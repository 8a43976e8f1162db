package pipeline

import (
	"cmp"
	"maps"
	"strings"
	"sync"
	"time"

	"github.com/n8ntrace/n8ntrace/internal/media"
	"github.com/n8ntrace/n8ntrace/internal/source"
	"github.com/n8ntrace/n8ntrace/models"
)

// Summary is what a run has done. Its JSON form is part of the public interface.
type Summary struct {
	DryRun         bool                 `json:"dry_run"`
	Shipped        int                  `json:"shipped"`
	RootOnly       int                  `json:"root_only"`
	RootOnlyCauses map[source.Cause]int `json:"root_only_causes"`
	Skipped        int                  `json:"skipped"`
	SkippedReasons map[SkipReason]int   `json:"skipped_reasons"`
	Owed           int                  `json:"owed"`
	DeadLettered   int                  `json:"dead_lettered"`
	Pruned         int64                `json:"pruned"`
	BadLines       int                  `json:"unreadable_lines"`
	Cursor         int64                `json:"cursor"`

	Spans         int `json:"spans"`
	Bytes         int `json:"bytes"`
	Masked        int `json:"masked"`
	LangfuseUnits int `json:"langfuse_units"`

	Tokens        Tokens            `json:"tokens"`
	TokensByModel map[string]Tokens `json:"tokens_by_model"`

	MediaAttached int                  `json:"media_attached"`
	MediaFailed   map[media.Reason]int `json:"media_failed"`

	FirstStarted time.Time `json:"first_started,omitzero"`
	LastStarted  time.Time `json:"last_started,omitzero"`
	Seconds      float64   `json:"seconds"`
}

// Tokens sums the model calls that have a count.
type Tokens struct {
	Calls          int   `json:"calls"`
	Input          int64 `json:"input"`
	Output         int64 `json:"output"`
	Total          int64 `json:"total"`
	EstimatedCalls int   `json:"estimated_calls"`
	EstimatedTotal int64 `json:"estimated_total"`
}

func (t Tokens) plus(u models.Usage) Tokens {
	t.Calls, t.Input, t.Output, t.Total = t.Calls+1, t.Input+u.Input.N, t.Output+u.Output.N, t.Total+u.Total.N
	if u.Estimated {
		t.EstimatedCalls, t.EstimatedTotal = t.EstimatedCalls+1, t.EstimatedTotal+u.Total.N
	}
	return t
}

// Progress is how far a run has come.
type Progress struct {
	// Done and Total count ids. Total is 0 when it is not known.
	Done, Total int64
	// LastSuccess is when a request was last acknowledged or a pass last ended well, or else when the run began.
	LastSuccess time.Time
}

// Tally counts as a run goes. It is safe for concurrent use.
type Tally struct {
	began time.Time

	mu       sync.Mutex
	summary  Summary
	progress Progress
}

// NewTally starts the clock.
func NewTally(dryRun bool) *Tally {
	now := time.Now()
	return &Tally{began: now, progress: Progress{LastSuccess: now}, summary: Summary{
		DryRun: dryRun, RootOnlyCauses: map[source.Cause]int{}, SkippedReasons: map[SkipReason]int{},
		TokensByModel: map[string]Tokens{}, MediaFailed: map[media.Reason]int{},
	}}
}

// Summary returns the counts so far.
func (t *Tally) Summary() Summary {
	t.mu.Lock()
	defer t.mu.Unlock()
	s := t.summary
	s.RootOnlyCauses, s.SkippedReasons = maps.Clone(s.RootOnlyCauses), maps.Clone(s.SkippedReasons)
	s.TokensByModel, s.MediaFailed = maps.Clone(s.TokensByModel), maps.Clone(s.MediaFailed)
	s.LangfuseUnits = s.Shipped + s.Spans // it bills each trace and each observation
	s.Seconds = time.Since(t.began).Round(time.Millisecond).Seconds()
	return s
}

// Progress returns how far the run has come.
func (t *Tally) Progress() Progress {
	t.mu.Lock()
	defer t.mu.Unlock()
	return t.progress
}

func (t *Tally) update(change func(*Summary, *Progress)) {
	t.mu.Lock()
	defer t.mu.Unlock()
	change(&t.summary, &t.progress)
}

// A receipt is what is counted for an execution once it is acknowledged. It holds on to no payload.
type receipt struct {
	spans, bytes, masked int
	started              time.Time
	cause                source.Cause
	calls                []call
	files                media.Counts
}

type call struct {
	model string
	usage models.Usage
}

func newReceipt(item *Item) receipt {
	r := receipt{
		spans: item.Encoded.Len(), bytes: item.Encoded.Size(), masked: item.Trace.Masked,
		started: item.Trace.Spans[0].Start, cause: item.Row.Cause, files: item.files,
	}
	for i := range item.Trace.Spans {
		if c := item.Trace.Spans[i].Call; c != nil && c.Usage != nil && c.Usage.Total.N > 0 {
			r.calls = append(r.calls, call{strings.Clone(cmp.Or(c.Model, "unknown")), *c.Usage})
		}
	}
	return r
}

func (s *Summary) add(r receipt) {
	s.Shipped, s.Spans, s.Bytes, s.Masked = s.Shipped+1, s.Spans+r.spans, s.Bytes+r.bytes, s.Masked+r.masked
	if r.cause != "" {
		s.RootOnly++
		s.RootOnlyCauses[r.cause]++
	}
	const maxModels = 200 // each is a series in the metrics
	for _, c := range r.calls {
		if _, known := s.TokensByModel[c.model]; !known && len(s.TokensByModel) >= maxModels {
			c.model = "other"
		}
		s.Tokens, s.TokensByModel[c.model] = s.Tokens.plus(c.usage), s.TokensByModel[c.model].plus(c.usage)
	}
	s.MediaAttached += r.files.Attached
	for reason, n := range r.files.Failed {
		s.MediaFailed[reason] += n
	}
	if s.FirstStarted.IsZero() || r.started.Before(s.FirstStarted) {
		s.FirstStarted = r.started
	}
	if r.started.After(s.LastStarted) {
		s.LastStarted = r.started
	}
}
