package pipeline

import (
	"errors"
	"fmt"
	"runtime"

	"github.com/n8ntrace/n8ntrace/internal/progress"
	"github.com/n8ntrace/n8ntrace/internal/source"
	"github.com/n8ntrace/n8ntrace/models"
	"github.com/n8ntrace/n8ntrace/shipper"
)

// Item is an entry on its way through the pipeline, with what its record has become. If its Action is Ship, it has a
// Trace or an Err.
type Item struct {
	progress.Entry
	Trace   *models.Trace
	Encoded *shipper.Encoded
	Err     error
	// RootOnly says why an execution's trace has no runs.
	RootOnly source.Cause

	kind    *kind
	counts  traceCounts    // set in a run that ships, where it outlasts the Trace
	problem error          // what could not be read, though there is a trace
	phase   progress.Phase // of Err, or of problem
}

func (item *Item) fail(phase progress.Phase, err error) {
	item.Trace, item.Encoded, item.phase, item.Err = nil, nil, phase, err
}

func (item *Item) skip(reason progress.Reason) {
	item.Trace, item.Encoded, item.Action, item.Reason = nil, nil, progress.Skip, reason
}

// convert maps and prices an item's record, and then calls finish if it has a trace. It keeps a panic to that item.
func (p *Pipeline) convert(item *Item, finish func(*Item)) {
	defer func() {
		if cause := recover(); cause != nil {
			err := errors.New("n8ntrace failed on this record; please report it")
			if what, ok := cause.(runtime.Error); ok { // only the runtime's own messages are sure to hold no payload
				err = fmt.Errorf("%w: %w", err, what)
			}
			item.fail(progress.PhaseMap, err)
		}
	}()
	if item.kind.convert(item); item.Trace != nil {
		p.cfg.Prices.Apply(item.Trace)
		finish(item)
	}
}

func (p *Pipeline) encode(item *Item) {
	if item.Trace != nil {
		item.Encoded = p.encoder.Encode(item.Trace)
	}
}

// ConvertAgain maps and encodes an item's record anew.
func (p *Pipeline) ConvertAgain(item *Item) *Item {
	again := &Item{Entry: item.Entry, kind: item.kind}
	p.convert(again, p.encode)
	return again
}
