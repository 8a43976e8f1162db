package pipeline

import (
	"context"
	"slices"

	"github.com/n8ntrace/n8ntrace/checkpoint"
	"github.com/n8ntrace/n8ntrace/internal/config"
	"github.com/n8ntrace/n8ntrace/internal/progress"
	"github.com/n8ntrace/n8ntrace/internal/selection"
	"github.com/n8ntrace/n8ntrace/internal/source"
)

// RetryOptions say which dead letters to send, and how.
type RetryOptions struct {
	IncludePartial bool // also those of a partial success, though the backend has some of their spans
	RootOnly       bool // ship an execution whose data cannot be had as a root span alone
}

// Retry ships the dead letters again. The stats' Standing then says how many are left.
func (p *Pipeline) Retry(ctx context.Context, stats *Stats, opts RetryOptions) error {
	tracker, closeTracker, err := p.trackLetters(opts)
	if err != nil {
		return err
	}
	defer closeTracker()
	kinds, err := p.kindsOwed(tracker.Snapshot())
	if err != nil {
		return err
	}
	shipping := p.cfg.Shipping
	shipping.ExpectRefusals = true
	r, err := p.newRun(ctx, tracker, stats, shipping)
	if err != nil {
		return err
	}
	if opts.RootOnly {
		for _, k := range kinds {
			k.convert = despiteReadErrors(k.convert)
		}
	}
	r.kinds, r.filters, r.rootOnly = kinds, &selection.Selection{}, opts.RootOnly
	pass := r.newPass()
	pass.OwedOnly = true
	if err = r.ship(ctx, pass); ignoreLimit(err) == nil {
		err = r.awaitDoubts(ctx)
	}
	return r.finish(err)
}

// kindsOwed returns the kinds of which a state owes a record, whether they are selected or not.
func (p *Pipeline) kindsOwed(state *checkpoint.State) ([]*kind, error) {
	owed := map[string]bool{}
	for ref := range progress.AllOwed(state) {
		owed[ref.Kind()] = true
	}
	return p.kindsNamed(slices.DeleteFunc(slices.Clone(config.RecordKinds), func(name string) bool { return !owed[name] }))
}

// despiteReadErrors converts an execution whose data gave an error as one that has none.
func despiteReadErrors(convert func(*Item)) func(*Item) {
	return func(item *Item) {
		if row, ok := item.Record.(*source.Row); ok && row.Err != nil {
			row.Err = nil
			row.Lacks(source.Unreadable)
		}
		convert(item)
	}
}

// trackLetters returns a tracker that owes the dead letters to be sent. It locks the checkpoint, unless this is a dry run.
func (p *Pipeline) trackLetters(opts RetryOptions) (_ *progress.Tracker, release func(), _ error) {
	if p.cfg.DryRun {
		state, letters, err := progress.ReadState(p.cfg)
		if err != nil {
			return nil, nil, err
		}
		return progress.TrackInMemory(progress.OwingLetters(state, p.lettersToSend(letters, opts)), letters, p.log), func() {}, nil
	}
	store, err := progress.OpenStore(p.cfg, p.log)
	if err != nil {
		return nil, nil, err
	}
	return progress.TrackLetters(store, p.lettersToSend(store.DeadLetters(), opts), p.log), store.Close, nil
}

func (p *Pipeline) lettersToSend(all []checkpoint.DeadLetter, opts RetryOptions) []checkpoint.DeadLetter {
	letters := slices.DeleteFunc(slices.Clone(all), func(letter checkpoint.DeadLetter) bool {
		return letter.Phase == string(progress.PhasePartial) && !opts.IncludePartial
	})
	if held := len(all) - len(letters); held > 0 {
		p.log.Warn("dead letters of a partial success are held back, as most of their spans arrived; --include-partial sends them again",
			"executions", held)
	}
	return letters
}
