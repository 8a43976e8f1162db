package pipeline

import (
	"log/slog"
	"sync"
	"time"

	"github.com/n8ntrace/n8ntrace/checkpoint"
	"github.com/n8ntrace/n8ntrace/internal/progress"
	"github.com/n8ntrace/n8ntrace/internal/times"
	"github.com/n8ntrace/n8ntrace/shipper"
)

// outcomes records what becomes of each item, in the tracker and the stats. Items come from one goroutine, and the
// backend's answers from several.
type outcomes struct {
	stats *Stats
	log   *repeatLog

	mu       sync.Mutex
	tracker  *progress.Tracker
	onTheWay map[progress.Ref]*shipment
	inDoubt  map[progress.Ref]time.Time // when each such trace started, of those that this run has seen
	prepared bool
	// hasResult is set once a record has reached the backend, may have, or has become a dead letter.
	hasResult bool
}

// A shipment is a trace that the shipper has, or is about to get.
type shipment struct {
	counts traceCounts
	// debt is what is owed while no request of it is under way.
	debt checkpoint.Debt
	// partial is set when only some of its spans are sent, so that the shipper's counts say nothing of the whole.
	partial bool
}

func newOutcomes(tracker *progress.Tracker, stats *Stats, log *slog.Logger) *outcomes {
	stats.SetCheckpoint(tracker.Counts())
	return &outcomes{
		tracker: tracker, stats: stats, log: &repeatLog{log: log},
		onTheWay: map[progress.Ref]*shipment{}, inDoubt: map[progress.Ref]time.Time{},
	}
}

func (o *outcomes) snapshot() *checkpoint.State {
	o.mu.Lock()
	defer o.mu.Unlock()
	return o.tracker.Snapshot()
}

func (o *outcomes) debt(ref progress.Ref) checkpoint.Debt {
	o.mu.Lock()
	defer o.mu.Unlock()
	return o.tracker.Debt(ref)
}

func (o *outcomes) hasDoubts() bool {
	o.mu.Lock()
	defer o.mu.Unlock()
	return o.tracker.OwesAny(isInDoubt)
}

// prepare makes sure, once, that what is about to be sent can be recorded.
func (o *outcomes) prepare() error {
	o.mu.Lock()
	defer o.mu.Unlock()
	if o.prepared {
		return nil
	}
	o.prepared = true
	return o.tracker.Prepare()
}

// advance moves the position past some items. Those with a shipment are owed until the backend has answered for it.
func (o *outcomes) advance(items []*Item, shipments map[progress.Ref]*shipment) {
	o.mu.Lock()
	defer o.mu.Unlock()
	o.stats.addPassed(items)
	for _, item := range items {
		o.tracker.Apply(item.Entry)
		delete(o.inDoubt, item.Ref)
		switch s := shipments[item.Ref]; {
		case item.Action != progress.Ship: // Apply has done all there is to do
		case item.Err != nil:
			o.giveUp(item.Ref, item.phase, item.Err.Error(), o.tracker.Debt(item.Ref))
		case s == nil: // resolveDoubts has removed it, as it must wait for another look
			o.inDoubt[item.Ref] = item.counts.started
		case s.counts.confirmed:
			o.done(item.Ref, s)
		default:
			o.onTheWay[item.Ref] = s
		}
	}
	o.publish()
}

func (o *outcomes) done(ref progress.Ref, s *shipment) {
	o.hasResult = true
	o.tracker.Done(ref)
	o.stats.update(func(sum *Summary, standing *Standing) {
		sum.add(s.counts)
		standing.LastProgress = time.Now()
	})
}

func (o *outcomes) giveUp(ref progress.Ref, phase progress.Phase, reason string, debt checkpoint.Debt) {
	o.hasResult = true
	o.tracker.GiveUp(ref, phase, reason, debt)
	o.stats.update(func(sum *Summary, _ *Standing) { sum.DeadLettered++ })
	message := "execution is a dead letter"
	if ref.Key != "" {
		message = "record is a dead letter"
	}
	o.log.add(slog.LevelError, message, slog.String("error", reason), ref.LogAttr(), slog.String("phase", string(phase)))
}

// report records what the shipper says, and returns when that is on disk.
func (o *outcomes) report(results []shipper.Result) error {
	o.mu.Lock()
	defer o.mu.Unlock()
	now := time.Now().UTC().Truncate(time.Millisecond)
	for _, result := range results {
		o.apply(result, now)
	}
	o.publish()
	return o.tracker.Save()
}

func (o *outcomes) apply(result shipper.Result, now time.Time) {
	ref := progress.Ref{ID: result.ExecutionID, Key: result.Key}
	s := o.onTheWay[ref]
	if s == nil { // the later requests of a trace that has become a dead letter
		return
	}
	unanswered := s.debt
	unanswered.UnansweredSince = now

	switch result.Outcome {
	case shipper.Sending:
		o.tracker.Owe(ref, unanswered)
		return
	case shipper.NotSent:
		o.tracker.Owe(ref, s.debt)
		return
	case shipper.InProgress:
		if s.partial {
			s.debt = unanswered // should the run end here, the next asks again which spans are absent
		} else {
			s.debt.SpansSent = result.SpansSent
		}
		o.hasResult = true
		o.tracker.Owe(ref, s.debt)
		o.stats.update(func(_ *Summary, standing *Standing) { standing.LastProgress = now })
		return
	case shipper.InDoubt:
		o.hasResult, o.inDoubt[ref] = true, s.counts.started
		o.tracker.Owe(ref, unanswered)
	case shipper.Accepted:
		o.done(ref, s)
	case shipper.Refused:
		o.giveUp(ref, progress.PhaseSend, result.Reason, s.debt)
	case shipper.PartlyRejected:
		o.giveUp(ref, progress.PhasePartial, result.Reason, checkpoint.Debt{})
	}
	delete(o.onTheWay, ref)
}

func (o *outcomes) publish() {
	var oldest time.Time
	for _, s := range o.onTheWay {
		oldest = times.Oldest(oldest, s.counts.started)
	}
	for _, started := range o.inDoubt {
		oldest = times.Oldest(oldest, started)
	}
	o.stats.SetCheckpoint(o.tracker.Counts())
	o.stats.update(func(_ *Summary, standing *Standing) { standing.OldestUnsent = oldest })
}

// save records whatever has changed since the last answer.
func (o *outcomes) save() error {
	o.mu.Lock()
	defer o.mu.Unlock()
	return o.tracker.Save()
}

// close is save for the end of a run.
func (o *outcomes) close(failed bool) error {
	o.log.flush()
	if failed && !o.hasResult {
		defer func() { o.stats.SetCheckpoint(o.tracker.Counts()) }()
		return o.tracker.SaveFailedRun()
	}
	return o.save()
}
