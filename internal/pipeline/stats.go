package pipeline

import (
	"fmt"
	"maps"
	"sync"
	"time"

	"github.com/n8ntrace/n8ntrace/internal/display"
	"github.com/n8ntrace/n8ntrace/internal/media"
	"github.com/n8ntrace/n8ntrace/internal/prices"
	"github.com/n8ntrace/n8ntrace/internal/progress"
	"github.com/n8ntrace/n8ntrace/internal/source"
)

// Standing is how far a run has come, and how things stand.
type Standing struct {
	// Done and Total count the records of the present pass. Total is an estimate, and 0 when there is none.
	Done, Total int64
	// LastProgress is when a request was last acknowledged or a pass last ended well. It is zero until then.
	LastProgress time.Time
	// HasCheckpoint is set once the checkpoint has been read, and its figures are known.
	HasCheckpoint bool
	DeadLetters   int
	// OldestUnsent is the start of the oldest trace that is ready and not acknowledged, as far as the run has read.
	OldestUnsent time.Time
	// CaughtUp is set when the last pass read to the end, and sent all that it found. Some of that may be in doubt.
	CaughtUp bool
}

// Stats counts as a run goes. It is safe for concurrent use.
type Stats struct {
	began time.Time

	mu       sync.Mutex
	summary  Summary
	standing Standing
}

// NewStats starts the clock.
func NewStats(dryRun bool) *Stats {
	return &Stats{began: time.Now(), summary: Summary{
		DryRun: dryRun, RootOnlyCauses: map[source.Cause]int{}, SkippedReasons: map[progress.Reason]int{},
		TokensByModel: map[string]prices.Totals{}, PricesDate: prices.Date, MediaFailed: map[media.Reason]int{},
	}}
}

// Summary returns the counts so far.
func (s *Stats) Summary() Summary {
	s.mu.Lock()
	defer s.mu.Unlock()
	sum := s.summary
	sum.RootOnlyCauses, sum.SkippedReasons = maps.Clone(sum.RootOnlyCauses), maps.Clone(sum.SkippedReasons)
	sum.TokensByModel, sum.MediaFailed = maps.Clone(sum.TokensByModel), maps.Clone(sum.MediaFailed)
	sum.LangfuseUnits = sum.Shipped + sum.Spans // it bills each trace and each observation
	sum.Seconds = time.Since(s.began).Round(time.Millisecond).Seconds()
	return sum
}

// Standing returns how far the run has come.
func (s *Stats) Standing() Standing {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.standing
}

func (s *Stats) update(change func(*Summary, *Standing)) {
	s.mu.Lock()
	defer s.mu.Unlock()
	change(&s.summary, &s.standing)
}

// SetCheckpoint notes where the checkpoint stands.
func (s *Stats) SetCheckpoint(counts progress.Counts) {
	s.update(func(sum *Summary, standing *Standing) {
		sum.Cursor, sum.Owed = counts.Cursor, counts.Owed
		standing.HasCheckpoint, standing.DeadLetters = true, counts.DeadLetters
	})
}

func (s *Stats) expect(more int64) {
	s.update(func(_ *Summary, standing *Standing) { standing.Total += more })
}

// addPassed counts items as they come out of a stream.
func (s *Stats) addPassed(items []*Item) {
	s.update(func(sum *Summary, standing *Standing) {
		for _, item := range items {
			if sum.Pruned += item.Pruned; item.Action != progress.Move {
				standing.Done++
			}
			if item.Reason == progress.BadLine {
				sum.BadLines++
			} else if item.Action == progress.Skip {
				sum.Skipped++
				sum.SkippedReasons[item.Reason]++
			}
		}
	})
}

func (s *Stats) addShipped(counts traceCounts) {
	s.update(func(sum *Summary, _ *Standing) { sum.add(counts) })
}

func (s *Stats) badLinesError() error {
	count := s.Summary().BadLines
	if count == 0 {
		return nil
	}
	return fmt.Errorf("%s of --from-file cannot be read, as logged above; any others are done, so export or mend only that, in a file of its own",
		display.Plural(count, "part"))
}
