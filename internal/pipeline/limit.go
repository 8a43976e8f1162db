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
type limit struct {
	most, taken int
	// exempt, if it is set, tells the records that do not count.
	exempt func(progress.Ref) bool
}

// take returns the items up to the last record that is allowed, and errLimit if it is among them.
func (l *limit) take(items []*Item) ([]*Item, error) {
	if l.most == 0 {
		return items, nil
	}
	for i, item := range items {
		if item.Action != progress.Ship || l.exempt != nil && l.exempt(item.Ref) {
			continue
		}
		if l.taken++; l.taken == l.most {
			return items[:i+1], errLimit
		}
	}
	return items, nil
}
