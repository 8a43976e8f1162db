package pipeline

import (
	"context"
	"time"

	"github.com/n8ntrace/n8ntrace/checkpoint"
)

// Backlog is what the next backfill would find. Its JSON form is part of the public interface.
type Backlog struct {
	Executions       int       `json:"executions"` // finished and selected, but not shipped
	OldestStarted    time.Time `json:"oldest_started,omitzero"`
	OldestAgeSeconds int64     `json:"oldest_age_seconds"`
	Unfinished       int       `json:"unfinished"`
	HighestID        int64     `json:"highest_id"`
}

// Backlog reads headers alone. It fails for a state that belongs to another database.
func (p *Pipeline) Backlog(ctx context.Context, state *checkpoint.State) (Backlog, error) {
	s, err := p.newScan(ctx, state)
	if err == nil {
		err = s.checkSameDatabase()
	}
	if err != nil {
		return Backlog{}, err
	}
	backlog := Backlog{HighestID: s.extent.TopID}
	err = s.read(ctx, func(b batch) error {
		backlog.Executions += b.rows
		for _, item := range b.items {
			switch item.step {
			case wait:
				backlog.Unfinished++
			case convert:
				backlog.noteStart(item.Row.StartedAt, s.extent.Now)
			}
		}
		return nil
	})
	return backlog, err
}

func (b *Backlog) noteStart(started, now time.Time) {
	if !started.IsZero() && (b.OldestStarted.IsZero() || started.Before(b.OldestStarted)) {
		b.OldestStarted, b.OldestAgeSeconds = started, int64(now.Sub(started).Seconds())
	}
}
