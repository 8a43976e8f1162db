// Package selection holds the filters that decide which executions are shipped.
package selection

import (
	"crypto/sha256"
	"encoding/binary"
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

// OwnsKey is Owns for a record that has a key in place of an id.
func (s Shard) OwnsKey(key string) bool { return s.Owns(number(key)) }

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

// SamplesKey reports whether the sample has a record with this key. Records that share a key are sampled together.
func (s *Selection) SamplesKey(key string) bool {
	return s.DropRate == 0 || fraction(number(key)) >= s.DropRate
}

// TakesStart applies --since and --until to a record that is no execution, as Takes and TooOld do together.
func (s *Selection) TakesStart(started, now time.Time, owed bool) (takes, notYet bool) {
	if started.Before(s.Since.At) || !owed && s.tooOld(started, now) {
		return false, false
	}
	return s.beforeUntil(started, now)
}

// Takes applies the other filters to a finished execution. notYet is set for one that --until will take when it is older.
func (s *Selection) Takes(row *source.Row, now time.Time) (takes, notYet bool) {
	if !allows(s.Statuses, row.Status) || s.RequireMetadata && !row.HasMetadata || row.Started().Before(s.Since.At) {
		return false, false
	}
	return s.beforeUntil(row.Started(), now)
}

func (s *Selection) beforeUntil(started, now time.Time) (takes, notYet bool) {
	if s.Until.isSet() && !started.Before(s.Until.time(now)) {
		return false, s.Until.Age > 0
	}
	return true, false
}

// TooOld applies a --since that is an age. It is for a row's first look alone: what was taken on stays owed as it ages.
func (s *Selection) TooOld(row *source.Row, now time.Time) bool {
	return s.tooOld(row.Started(), now)
}

func (s *Selection) tooOld(started, now time.Time) bool {
	return s.Since.Age > 0 && !started.IsZero() && started.Before(s.Since.time(now))
}

// TooNew reports whether a row was created too lately for an --until that is an age, as all after it then were.
func (s *Selection) TooNew(row *source.Row, now time.Time) bool {
	return s.Until.Age > 0 && row.CreatedAt.After(s.Until.time(now)) && row.Started().After(s.Until.time(now))
}

func allows(list []string, value string) bool { return len(list) == 0 || slices.Contains(list, value) }

// number stands in for the id of a record that has a key. Samples and shards depend on it, so it can never change.
func number(key string) int64 {
	sum := sha256.Sum256([]byte(key))
	return int64(binary.BigEndian.Uint64(sum[:]) >> 1)
}

// fraction spreads ids evenly over [0, 1), by SplitMix64. Samples depend on it, so it can never change.
func fraction(id int64) float64 {
	x := uint64(id) + 0x9e3779b97f4a7c15
	x = (x ^ x>>30) * 0xbf58476d1ce4e5b9
	x = (x ^ x>>27) * 0x94d049bb133111eb
	return float64((x^x>>31)>>11) / (1 << 53)
}
