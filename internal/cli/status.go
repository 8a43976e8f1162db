package cli

import (
	"cmp"
	"context"
	"maps"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/n8ntrace/n8ntrace/checkpoint"
	"github.com/n8ntrace/n8ntrace/internal/config"
	"github.com/n8ntrace/n8ntrace/internal/display"
	"github.com/n8ntrace/n8ntrace/internal/progress"
	"github.com/n8ntrace/n8ntrace/internal/selection"
)

var statusCommand = command{
	name:     "status",
	summary:  "Show the checkpoint, the backlog and the dead letters",
	about:    "It takes no lock and changes nothing. Give it the backfill's filters, which the backlog depends on.",
	examples: []string{"n8ntrace status", "n8ntrace status --shard 0/4 --json"},
	groups:   []config.Group{config.Database, config.State, config.Filters, config.Backend, config.Reporting},
	run:      status,
}

type statusReport struct {
	CheckpointFile string                  `json:"checkpoint_file"`
	Cursor         int64                   `json:"cursor"`
	Updated        time.Time               `json:"updated,omitzero"`
	Selection      map[string]string       `json:"selection"`
	Backend        string                  `json:"backend,omitempty"`
	PendingIDs     []int64                 `json:"pending_ids"`
	Pending        []progress.Pending      `json:"pending"`
	Gaps           []checkpoint.Gap        `json:"gaps"`
	DeadLetters    []checkpoint.DeadLetter `json:"dead_letters"`
	Backlog        *progress.Backlog       `json:"backlog"`
}

func status(ctx context.Context, s *session) error {
	if err := s.needDatabase("status"); err != nil {
		return err
	}
	state, letters, err := progress.ReadState(s.cfg)
	if err != nil {
		return err
	}
	report := statusReport{
		CheckpointFile: progress.StatePath(s.cfg), Cursor: state.Cursor, Updated: state.Updated, Selection: state.Selection, Backend: state.Backend,
		PendingIDs:  append([]int64{}, slices.Sorted(maps.Keys(state.Owed))...),
		Gaps:        append([]checkpoint.Gap{}, state.Gaps...),
		DeadLetters: append([]checkpoint.DeadLetter{}, letters...),
	}
	if s.cfg.HasSource() {
		if progress.CheckSelection(state, &s.cfg.Selection) != nil {
			s.log.Warn("the backlog is counted with this run's filters, which are not the checkpoint's")
		}
		report.Backlog, err = s.backlog(ctx, state)
	}
	report.Pending = progress.ListPending(state, report.Backlog)
	return cmp.Or(s.result(report, func() { s.printStatus(report) }), err)
}

// backlog does not wait for a database that is away: someone is waiting for the answer.
func (s *session) backlog(ctx context.Context, state *checkpoint.State) (*progress.Backlog, error) {
	s.cfg.Shipping.RetryFor = 0
	p, err := s.open(ctx)
	if err != nil {
		return nil, err
	}
	defer p.Close()
	backlog, err := p.Backlog(ctx, state)
	if err != nil {
		return nil, err
	}
	return &backlog, nil
}

const listed = 20 // entries of a list, without --json

func (s *session) printStatus(r statusReport) {
	s.field("Checkpoint", "%s", r.CheckpointFile)
	switch {
	case !r.Updated.IsZero():
		s.field("Cursor", "%d, saved %s", r.Cursor, r.Updated.Format(time.RFC3339))
		s.field("Selection", "%s", selection.Describe(r.Selection))
	case r.Cursor > 0:
		s.field("Cursor", "%d", r.Cursor)
	default:
		s.field("Cursor", "0: nothing has been shipped yet")
	}
	if r.Backend != "" {
		s.field("Backend", "%s", r.Backend)
	}
	s.printBacklog(r.Backlog)
	s.printPending(r)

	s.field("Dead letters", "%s", display.Comma(len(r.DeadLetters)))
	for _, letter := range r.DeadLetters[:min(len(r.DeadLetters), listed)] {
		s.field("", "%s, in %s at %s: %s", shortName(progress.RefOf(letter)), letter.Phase, letter.Time.Format(time.RFC3339), letter.Error)
	}
	if len(r.DeadLetters) > listed {
		s.field("", "and %s more, which --json lists", display.Comma(len(r.DeadLetters)-listed))
	}
}

func (s *session) printBacklog(b *progress.Backlog) {
	if b == nil {
		s.field("Backlog", "not known without the database")
		return
	}
	s.field("Highest id", "%d", b.HighestID)
	if b.Executions+b.OtherTraces == 0 {
		s.field("Backlog", "none; %s unfinished", display.Comma(b.Unfinished))
		return
	}
	ready := display.Plural(b.Executions, "execution")
	if b.OtherTraces > 0 {
		ready += " and " + display.Plural(b.OtherTraces, "other trace")
	}
	s.field("Backlog", "%s, the oldest from %s ago; %s unfinished", ready, time.Duration(b.OldestAgeSeconds)*time.Second, display.Comma(b.Unfinished))
}

func (s *session) printPending(r statusReport) {
	byReason := map[progress.Reason][]string{}
	for _, pending := range r.Pending {
		byReason[pending.Reason] = append(byReason[pending.Reason], shortName(progress.Ref{ID: pending.ExecutionID, Key: pending.Key}))
	}
	label := "Pending ids"
	if len(byReason) == 0 {
		s.field(label, "none")
	}
	for _, reason := range slices.Sorted(maps.Keys(byReason)) {
		s.field(label, "%s (%s)", listNames(byReason[reason]), reason.Explain())
		label = ""
	}
	var awaited int64
	for _, gap := range r.Gaps {
		awaited += gap.To - gap.From + 1
	}
	if awaited > 0 {
		s.field("Missing ids", "%s, which may still commit", display.Comma(awaited))
	}
}

// shortName returns a record's name as a command takes it.
func shortName(ref progress.Ref) string { return cmp.Or(ref.Key, strconv.FormatInt(ref.ID, 10)) }

func listNames(names []string) string {
	if len(names) > listed {
		names = append(names[:listed:listed], "and "+display.Comma(len(names)-listed)+" more")
	}
	return cmp.Or(strings.Join(names, ", "), "none")
}
