package report

import (
	"fmt"
	"strings"
	"time"

	"github.com/n8ntrace/n8ntrace/internal/display"
)

// This file has what the terminal and the page both say.

const minuteLayout = "2006-01-02 15:04"

// period returns when the executions started, or "" if none says.
func (r *Report) period() string {
	if r.FirstStarted.IsZero() {
		return ""
	}
	return fmt.Sprintf("%s to %s UTC", r.FirstStarted.Format(minuteLayout), r.LastStarted.Format(minuteLayout))
}

// notes say how far the figures can be trusted.
func (r *Report) notes() []display.Note {
	notes := display.CostNotes(r.Total.Totals, r.opts.OwnPrices)
	var unread []string
	if r.Unreadable > 0 {
		unread = append(unread, "The figures leave out "+display.Plural(r.Unreadable, "execution")+" that could not be read.")
	}
	if r.RootOnly > 0 {
		unread = append(unread, "The steps and calls of "+display.Plural(r.RootOnly, "execution")+" could not be read.")
	}
	if unread != nil {
		notes = append(notes, display.Note{Label: "Unread", Text: strings.Join(unread, " ") + " n8ntrace backfill --dry-run says why."})
	}
	return notes
}

func millis(n int64) string { return display.Duration(time.Duration(n) * time.Millisecond) }

// label returns the workflow and the node in one.
func (p Place) label() string {
	if p.Node == "" {
		return p.Workflow
	}
	return p.Workflow + " › " + p.Node
}

// when returns the time of a failure, or the period of several.
func (f Failure) when() string {
	first, last := f.First.Format(minuteLayout), f.Last.Format(minuteLayout)
	switch {
	case f.First.IsZero():
		return "time unknown"
	case first == last:
		return last
	default:
		return first + " to " + last
	}
}

// hiddenNote is empty unless executions that succeeded had the failure.
func (f Failure) hiddenNote() string {
	switch f.Hidden {
	case 0:
		return ""
	case f.Count:
		return "hidden"
	default:
		return display.Comma(f.Hidden) + " hidden"
	}
}
