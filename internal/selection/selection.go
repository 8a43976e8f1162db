// Package selection holds the filters that decide which executions are shipped.
package selection

import (
	"cmp"
	"fmt"
	"slices"
	"time"

	"github.com/n8ntrace/n8ntrace/internal/source"
)

// FinalStatuses are those of a finished execution.
var FinalStatuses = []string{"success", "error", "canceled", "crashed"}

// IsFinal reports whether a status is one of them.
func IsFinal(status string) bool { return slices.Contains(FinalStatuses, status) }

// Selection is a set of filters. The zero Selection takes everything.
type Selection struct {
	WorkflowIDs     []string
	Statuses        []string
	Modes           []string
	Since, Until    Moment
	RequireMetadata bool
	RequireAI       bool    // applied after mapping, and only recorded here
	DropRate        float64 // the share that sampling leaves out
	Shard           Shard
}

// Shard is one of Count equal parts of the ids. The zero Shard is all of them.
type Shard struct{ Index, Count int64 }

// Owns reports whether an id belongs to this shard.
func (s Shard) Owns(id int64) bool { return s.Count == 0 || id%s.Count == s.Index }

func (s Shard) String() string { return fmt.Sprintf("%d/%d", s.Index, s.Count) }

// Moment is a fixed time, or an age. The zero Moment is no limit.
type Moment struct {
	At  time.Time
	Age time.Duration
}

func (m Moment) isSet() bool { return m != Moment{} }

func (m Moment) time(now time.Time) time.Time {
	if m.Age > 0 {
		return now.Add(-m.Age)
	}
	return m.At
}

func (m Moment) String() string {
	if m.Age > 0 {
		return m.Age.String()
	}
	return m.At.UTC().Format(time.RFC3339Nano)
}

// MayTake applies the filters on what never changes about an execution, so it can judge one that is still running.
func (s *Selection) MayTake(row *source.Row) bool {
	return allows(s.WorkflowIDs, row.WorkflowID) && allows(s.Modes, row.Mode) && (s.DropRate == 0 || fraction(row.ID) >= s.DropRate)
}

// Takes applies the other filters to a finished execution. notYet is set for one that --until will take when it is older.
func (s *Selection) Takes(row *source.Row, now time.Time) (takes, notYet bool) {
	if !allows(s.Statuses, row.Status) || s.RequireMetadata && !row.HasMetadata || started(row).Before(s.Since.At) {
		return false, false
	}
	if s.Until.isSet() && !started(row).Before(s.Until.time(now)) {
		return false, s.Until.Age > 0
	}
	return true, false
}

// TooOld applies a --since that is an age. It is for a row's first look alone: what was taken on stays owed as it ages.
func (s *Selection) TooOld(row *source.Row, now time.Time) bool {
	return s.Since.Age > 0 && !started(row).IsZero() && started(row).Before(s.Since.time(now))
}

// TooNew reports whether a row was created too lately for an --until that is an age, as all after it then were.
func (s *Selection) TooNew(row *source.Row, now time.Time) bool {
	return s.Until.Age > 0 && row.CreatedAt.After(s.Until.time(now)) && started(row).After(s.Until.time(now))
}

func started(row *source.Row) time.Time { return cmp.Or(row.StartedAt, row.CreatedAt) }

func allows(list []string, value string) bool { return len(list) == 0 || slices.Contains(list, value) }

// fraction spreads ids evenly over [0, 1), by SplitMix64. Samples depend on it, so it can never change.
func fraction(id int64) float64 {
	x := uint64(id) + 0x9e3779b97f4a7c15
	x = (x ^ x>>30) * 0xbf58476d1ce4e5b9
	x = (x ^ x>>27) * 0x94d049bb133111eb
	return float64((x^x>>31)>>11) / (1 << 53)
}
