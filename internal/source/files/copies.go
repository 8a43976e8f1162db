package files

import (
	"context"

	"github.com/n8ntrace/n8ntrace/internal/selection"
	"github.com/n8ntrace/n8ntrace/internal/source"
)

// quality is how much of an execution's data a copy has.
type quality int

const (
	bare quality = iota
	redacted
	whole
)

func (e entry) quality() quality {
	switch {
	case e.row.Data == "":
		return bare
	case e.isRedacted:
		return redacted
	default:
		return whole
	}
}

func canShip(row *source.Row) bool { return selection.IsFinal(row.Status) && !row.Deleted }

// bestCopies has, for each quality, a bit for every execution with a copy that is at least so good.
type bestCopies [whole + 1]map[int64]uint64

func (b *bestCopies) add(id int64, best quality) {
	for q := bare + 1; q <= best; q++ {
		if b[q] == nil {
			b[q] = map[int64]uint64{}
		}
		b[q][id/64] |= 1 << (id % 64)
	}
}

func (b *bestCopies) has(id int64, atLeast quality) bool { return b[atLeast][id/64]>>(id%64)&1 == 1 }

// findBestCopies reads all files once more. Holding rows back until the end would take memory for each of them.
func (f *Files) findBestCopies(ctx context.Context) *bestCopies {
	best := &bestCopies{}
	if f.isPipe {
		return best
	}
	for _, path := range f.paths {
		for e := range f.entries(path) {
			if ctx.Err() != nil {
				return best
			}
			if e.row != nil && canShip(e.row) {
				best.add(e.row.ID, e.quality())
			}
		}
	}
	return best
}
