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
	"github.com/n8ntrace/n8ntrace/internal/pipeline"
	"github.com/n8ntrace/n8ntrace/internal/selection"
)

var statusCommand = command{
	name:     "status",
	summary:  "Show the checkpoint, the backlog and the dead letters",
	about:    "It takes no lock and changes nothing. Give it the backfill's filters, which the backlog depends on.",
	examples: []string{"n8ntrace status", "n8ntrace status --shard 0/4 --json"},
	groups:   []config.Group{config.State, config.Filters, config.Reporting},
	run:      status,
}

type statusReport struct {
	CheckpointFile string                  `json:"checkpoint_file"`
	Cursor         int64                   `json:"cursor"`
	Updated        time.Time               `json:"updated,omitzero"`
	Selection      map[string]string       `json:"selection"`
	PendingIDs     []int64                 `json:"pending_ids"`
	Gaps           []checkpoint.Gap        `json:"gaps"`
	DeadLetters    []checkpoint.DeadLetter `json:"dead_letters"`
	Backlog        *pipeline.Backlog       `json:"backlog"`
}

func status(ctx context.Context, s *session) error {
	state, letters, err := pipeline.ReadState(s.cfg)
	if err != nil {
		return err
	}
	report := statusReport{
		CheckpointFile: pipeline.StatePath(s.cfg), Cursor: state.Cursor, Updated: state.Updated, Selection: state.Selection,
		PendingIDs:  append([]int64{}, slices.Sorted(maps.Keys(state.Owed))...),
		Gaps:        append([]checkpoint.Gap{}, state.Gaps...),
		DeadLetters: append([]checkpoint.DeadLetter{}, letters...),
	}
	if s.cfg.HasSource() {
		if pipeline.CheckSelection(state, &s.cfg.Selection) != nil {
			s.log.Warn("the backlog is counted with this run's filters, which are not the checkpoint's")
		}
		report.Backlog, err = s.backlog(ctx, state)
	}
	return cmp.Or(s.result(report, func() { s.printStatus(report) }), err)
}

// backlog does not wait for a database that is away: someone is waiting for the answer.
func (s *session) backlog(ctx context.Context, state *checkpoint.State) (*pipeline.Backlog, error) {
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

	switch b := r.Backlog; {
	case b == nil:
		s.field("Backlog", "not known without the database")
	case b.Executions == 0:
		s.field("Backlog", "none; %s unfinished", comma(b.Unfinished))
	default:
		s.field("Backlog", "%s, the oldest from %s ago; %s unfinished",
			plural(b.Executions, "execution"), time.Duration(b.OldestAgeSeconds)*time.Second, comma(b.Unfinished))
	}

	s.field("Pending ids", "%s", listIDs(r.PendingIDs))
	var awaited int64
	for _, gap := range r.Gaps {
		awaited += gap.To - gap.From + 1
	}
	if awaited > 0 {
		s.field("Missing ids", "%s, which may still commit", comma(awaited))
	}
	s.field("Dead letters", "%s", comma(len(r.DeadLetters)))
	for _, letter := range r.DeadLetters[:min(len(r.DeadLetters), listed)] {
		s.field("", "%d, in %s at %s: %s", letter.ExecutionID, letter.Phase, letter.Time.Format(time.RFC3339), letter.Error)
	}
	if len(r.DeadLetters) > listed {
		s.field("", "and %s more, which --json lists", comma(len(r.DeadLetters)-listed))
	}
}

func listIDs(ids []int64) string {
	var texts []string
	for _, id := range ids[:min(len(ids), listed)] {
		texts = append(texts, strconv.FormatInt(id, 10))
	}
	if len(ids) > listed {
		texts = append(texts, "and "+comma(len(ids)-listed)+" more")
	}
	return cmp.Or(strings.Join(texts, ", "), "none")
}
