package pipeline

import (
	"errors"

	"github.com/n8ntrace/n8ntrace/internal/progress"
)

var errLimit = errors.New("the limit is reached")

func ignoreLimit(err error) error {
	if errors.Is(err, errLimit) {
		return nil
	}
	return err
}

// A limit applies --limit. The zero limit takes everything.
type limit struct{ most, taken int }

// take returns the items up to the last record that is allowed, and errLimit if it is among them.
func (l *limit) take(items []*Item) ([]*Item, error) {
	for i, item := range items {
		if item.Action != progress.Ship {
			continue
		}
		if l.taken++; l.taken == l.most {
			return items[:i+1], errLimit
		}
	}
	return items, nil
}
