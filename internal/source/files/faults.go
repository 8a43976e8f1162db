package files

import (
	"errors"
	"fmt"
	"slices"

	"github.com/dustin/go-humanize"

	"github.com/n8ntrace/n8ntrace/internal/source"
)

// faults collects what cannot be read, so that a wrong export gives one message and not one for each of its lines.
type faults struct {
	list     []fault
	unlisted int
}

type fault struct {
	place
	err error
	// cause is nil for damage to a single line, which the user needs to hear of for each such line.
	cause error
	more  int
}

func causeOf(err error) error {
	if kind, ok := errors.AsType[unusable](err); ok {
		return kind
	}
	if errors.Is(err, source.ErrTime) {
		return source.ErrTime
	}
	return nil
}

func (f *faults) add(at place, err error) {
	const mostListed = 100
	cause := causeOf(err)
	same := slices.IndexFunc(f.list, func(known fault) bool {
		return errors.Is(known.cause, cause) && (cause != nil || known.place == at)
	})
	switch {
	case same >= 0:
		f.list[same].more++
	case cause == nil && len(f.list) >= mostListed:
		f.unlisted++
	default:
		f.list = append(f.list, fault{place: at, err: err, cause: cause})
	}
}

// mergeFile is for a file without any execution, whose lines are not damaged but something else. It leaves one fault.
func (f *faults) mergeFile(path string, unlistedBefore int) {
	isDamage := func(known fault) bool { return known.path == path && known.cause == nil }
	first := slices.IndexFunc(f.list, isDamage)
	if first < 0 {
		return
	}
	kept := f.list[first]
	f.list, f.unlisted = slices.DeleteFunc(f.list, isDamage), unlistedBefore
	if !slices.ContainsFunc(f.list, func(known fault) bool { return known.path == path }) {
		f.list = append(f.list, fault{place: kept.place, err: fmt.Errorf("%w; the file holds no execution, so %s", kept.err, exportAdvice)})
	}
}

func (f *faults) errors() (errs []error) {
	for _, known := range f.list {
		where := known.path
		if known.line > 0 {
			where += fmt.Sprintf(", line %d", known.line)
		}
		err := fmt.Errorf("%s: %w", where, known.err)
		if known.more > 0 && known.cause != nil {
			err = fmt.Errorf("%w (and %s more like it)", err, humanize.Comma(int64(known.more)))
		}
		errs = append(errs, err)
	}
	if f.unlisted > 0 {
		errs = append(errs, fmt.Errorf("%s more lines cannot be read, and are not listed", humanize.Comma(int64(f.unlisted))))
	}
	return errs
}
