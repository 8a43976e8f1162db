package pipeline

import (
	"context"
	"fmt"
	"time"
)

// fileSource reads the files' executions above an id, each once.
func (p *Pipeline) fileSource(after int64) reader {
	return func(ctx context.Context, emit func(batch) error) error {
		var b batch
		taken, now := map[int64]bool{}, time.Now()
		for row, err := range p.files.Rows(ctx) {
			if ctx.Err() != nil {
				return context.Cause(ctx)
			}
			item := &Item{step: badLine, Err: err}
			if err == nil {
				if row.ID <= after || p.cfg.EndID > 0 && row.ID > p.cfg.EndID {
					continue
				}
				item = &Item{ID: row.ID, Row: row}
				if item.skipped = skipInFile(&p.cfg.Selection, row, taken[row.ID], now); item.skipped != "" {
					item.step, item.Row = skip, nil
				} else {
					taken[row.ID] = true
				}
			}
			if b.add(item, p.cfg.FetchBatchSize) {
				if err := emit(b); err != nil {
					return err
				}
				b = batch{}
			}
		}
		return emit(b)
	}
}

func (p *Pipeline) logBadLine(item *Item) {
	p.log.Error("a line cannot be read", "error", item.Err.Error(), "phase", phaseRead)
}

func badLinesError(count int) error {
	if count == 0 {
		return nil
	}
	return fmt.Errorf("--from-file has lines that cannot be read (%d, named above); the others are done, so mend those "+
		"and put them in a file of their own", count)
}
