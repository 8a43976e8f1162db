package api

import (
	"iter"
	"slices"

	"github.com/n8ntrace/n8ntrace/internal/source"
)

// An idRange is the ids from first to last.
type idRange struct{ first, last int64 }

// holesIn returns the parts of a range that have no row.
func holesIn(rows []*source.Row, whole idRange) (holes []idRange) {
	next := whole.first
	for _, row := range rows {
		if row.ID > next {
			holes = append(holes, idRange{next, row.ID - 1})
		}
		next = max(next, row.ID+1)
	}
	if next <= whole.last {
		holes = append(holes, idRange{next, whole.last})
	}
	return holes
}

func countIDs(ranges []idRange) (n int64) {
	for _, r := range ranges {
		n += r.last - r.first + 1
	}
	return n
}

func rising(r idRange) iter.Seq[int64] {
	return func(yield func(int64) bool) {
		for id := r.first; id <= r.last; id++ {
			if !yield(id) {
				return
			}
		}
	}
}

func falling(ranges []idRange) iter.Seq[int64] {
	return func(yield func(int64) bool) {
		for _, r := range slices.Backward(ranges) {
			for id := r.last; id >= r.first; id-- {
				if !yield(id) {
					return
				}
			}
		}
	}
}
