package pipeline

import (
	"strings"
	"time"

	"github.com/n8ntrace/n8ntrace/internal/media"
	"github.com/n8ntrace/n8ntrace/internal/prices"
	"github.com/n8ntrace/n8ntrace/internal/progress"
	"github.com/n8ntrace/n8ntrace/internal/source"
	"github.com/n8ntrace/n8ntrace/internal/times"
)

// Summary is what a run has done. Its JSON form is part of the public interface.
type Summary struct {
	DryRun  bool `json:"dry_run"`
	Shipped int  `json:"shipped"`
	// AssistantTraces and AgentTurns are those of Shipped that are no executions.
	AssistantTraces int `json:"assistant_traces"`
	AgentTurns      int `json:"agent_turns"`
	// Confirmed and Resent are those of Shipped that were in doubt, and that the backend had whole, or had not.
	Confirmed int `json:"confirmed"`
	Resent    int `json:"resent"`

	RootOnly       int                     `json:"root_only"`
	RootOnlyCauses map[source.Cause]int    `json:"root_only_causes"`
	Skipped        int                     `json:"skipped"`
	SkippedReasons map[progress.Reason]int `json:"skipped_reasons"`
	Owed           int                     `json:"owed"`
	DeadLettered   int                     `json:"dead_lettered"`
	Pruned         int64                   `json:"pruned"`
	BadLines       int                     `json:"unreadable_lines"`
	Cursor         int64                   `json:"cursor"`

	Spans         int `json:"spans"`
	Bytes         int `json:"bytes"`
	Masked        int `json:"masked"`
	LangfuseUnits int `json:"langfuse_units"`

	Tokens        prices.Totals            `json:"tokens"`
	TokensByModel map[string]prices.Totals `json:"tokens_by_model"`
	PricesDate    string                   `json:"prices_date"`

	MediaAttached int                  `json:"media_attached"`
	MediaFailed   map[media.Reason]int `json:"media_failed"`

	FirstStarted time.Time `json:"first_started,omitzero"`
	LastStarted  time.Time `json:"last_started,omitzero"`
	Seconds      float64   `json:"seconds"`
}

// traceCounts is what a trace adds to a Summary once the backend has it. It holds on to no payload.
type traceCounts struct {
	kind                 string
	spans, bytes, masked int
	started              time.Time
	rootOnly             source.Cause
	calls                []modelTotals
	files                media.Counts
	confirmed, resent    bool
}

type modelTotals struct {
	model  string
	totals prices.Totals
}

func countsOf(item *Item) traceCounts {
	trace := item.Trace
	c := traceCounts{kind: item.Kind(), spans: len(trace.Spans), masked: trace.Masked, started: trace.Spans[0].Start, rootOnly: item.RootOnly}
	if item.Encoded != nil {
		c.bytes = item.Encoded.Size()
	}
	for i := range trace.Spans {
		if totals := prices.Of(&trace.Spans[i]); !totals.IsZero() {
			c.calls = append(c.calls, modelTotals{strings.Clone(prices.ModelOf(trace.Spans[i].Call)), totals})
		}
	}
	return c
}

func (s *Summary) add(c traceCounts) {
	s.Shipped, s.Spans, s.Bytes, s.Masked = s.Shipped+1, s.Spans+c.spans, s.Bytes+c.bytes, s.Masked+c.masked
	switch c.kind {
	case "assistant":
		s.AssistantTraces++
	case "agents":
		s.AgentTurns++
	}
	switch {
	case c.confirmed:
		s.Confirmed++
	case c.resent:
		s.Resent++
	}
	if c.rootOnly != "" {
		s.RootOnly++
		s.RootOnlyCauses[c.rootOnly]++
	}
	for _, call := range c.calls {
		s.addCall(call)
	}
	s.MediaAttached += c.files.Attached
	for reason, n := range c.files.Failed {
		s.MediaFailed[reason] += n
	}
	s.FirstStarted, s.LastStarted = times.Oldest(s.FirstStarted, c.started), times.Later(s.LastStarted, c.started)
}

func (s *Summary) addCall(call modelTotals) {
	const maxModels = 200 // each is a series in the metrics
	if _, known := s.TokensByModel[call.model]; !known && len(s.TokensByModel) >= maxModels {
		call.model = "other"
	}
	s.Tokens, s.TokensByModel[call.model] = s.Tokens.Plus(call.totals), s.TokensByModel[call.model].Plus(call.totals)
}
