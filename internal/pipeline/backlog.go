package pipeline

import (
	"context"
	"time"

	"github.com/n8ntrace/n8ntrace/checkpoint"
	"github.com/n8ntrace/n8ntrace/internal/progress"
)

// Backlog returns what a backfill from a state would find. It fails for a state that belongs to another database.
func (p *Pipeline) Backlog(ctx context.Context, state *checkpoint.State) (progress.Backlog, error) {
	pass := progress.Pass{State: state, Checkpoint: state, FromCheckpoint: true, Selection: &p.cfg.Selection, EndID: p.cfg.EndID, MaxAge: p.cfg.MaxTraceAge}
	backlog, err := progress.ReadBacklog(ctx, p.scanners(), pass)
	if err != nil {
		return backlog, err
	}
	extent, err := p.source.Extent(ctx, 0)
	if backlog.HighestID = extent.TopID; !backlog.OldestStarted.IsZero() {
		backlog.OldestAgeSeconds = int64(max(0, extent.Now.Sub(backlog.OldestStarted)) / time.Second)
	}
	return backlog, err
}

func (p *Pipeline) scanners() []progress.Scanner {
	scanners := make([]progress.Scanner, len(p.selected))
	for i, k := range p.selected {
		scanners[i] = k.Scanner
	}
	return scanners
}

// noteOldestUnsent looks at the start of what a run with a limit or an end has left.
func (p *Pipeline) noteOldestUnsent(ctx context.Context, state *checkpoint.State, stats *Stats) {
	pass := progress.Pass{State: state, Checkpoint: state, FromCheckpoint: true, Selection: &p.cfg.Selection, MaxAge: p.cfg.MaxTraceAge}
	if oldest, err := progress.FirstUnsent(ctx, p.scanners(), pass); err == nil { // else the gauge is left out
		stats.update(func(_ *Summary, standing *Standing) {
			standing.OldestUnsent, standing.CaughtUp = oldest, oldest.IsZero()
		})
	}
}
