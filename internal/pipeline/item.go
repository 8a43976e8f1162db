package pipeline

import (
	"cmp"
	"errors"
	"fmt"
	"runtime"

	"github.com/n8ntrace/n8ntrace/checkpoint"
	"github.com/n8ntrace/n8ntrace/internal/jsondoc"
	"github.com/n8ntrace/n8ntrace/internal/media"
	"github.com/n8ntrace/n8ntrace/internal/source"
	"github.com/n8ntrace/n8ntrace/models"
	"github.com/n8ntrace/n8ntrace/parser"
	"github.com/n8ntrace/n8ntrace/shipper"
)

// A step is what to do about an item.
type step uint8

const (
	convert  step = iota // a finished execution: make its trace
	wait                 // owe it, and look again later
	skip                 // pass it for good
	openGap              // owe ids that have no row yet
	closeGap             // stop waiting for them
	badLine              // a part of a file that is no execution
)

// SkipReason says why an execution is passed over.
type SkipReason string

// The reasons.
const (
	Filtered   SkipReason = "filtered"
	OtherShard SkipReason = "other_shard"
	NoAI       SkipReason = "no_ai"
	Deleted    SkipReason = "deleted"
	Repeated   SkipReason = "repeated_in_file"
	Unfinished SkipReason = "unfinished_in_file"
)

// The phases in which an execution can fail, as logs and dead letters name them.
const (
	phaseRead    = "read"
	phaseParse   = "parse"
	phaseMap     = "map"
	phaseSend    = "send"
	phasePartial = "partial_success"
)

// Item is what the source found at an id. Items reach their end in the order in which they were found, so the
// checkpoint passes an id only when all before it have been accounted for.
type Item struct {
	ID      int64
	Row     *source.Row
	Trace   *models.Trace
	Encoded *shipper.Encoded
	// Err is set in place of Trace when the execution could not be read or mapped.
	Err error

	step    step
	debt    checkpoint.Debt
	gap     checkpoint.Gap
	skipped SkipReason
	pruned  int64 // executions that n8n removed before they were shipped
	phase   string
	problem error // what the parser could not read
	files   media.Counts
}

// Converter makes the trace of a row.
type Converter struct {
	Mapper interface {
		Map(*models.Execution) *models.Trace
	}
	Encoder *shipper.Encoder
}

// Convert parses, maps and encodes a row.
func (c Converter) Convert(row *source.Row) *Item {
	item := &Item{ID: row.ID, Row: row}
	c.convert(item)
	return item
}

// convert keeps a panic to the execution that caused it.
func (c Converter) convert(item *Item) {
	if item.Row.Err != nil {
		item.Err, item.phase = item.Row.Err, phaseRead
		return
	}
	defer func() {
		if cause := recover(); cause != nil {
			// Only the runtime's own messages are sure to hold no payload.
			what, ok := cause.(runtime.Error)
			item.Trace, item.phase = nil, phaseMap
			if item.Err = errors.New("n8ntrace failed on this execution; please report it"); ok {
				item.Err = fmt.Errorf("%w: %w", item.Err, what)
			}
		}
	}()
	exec := parser.Parse(item.Row.Record)
	item.problem = cmp.Or(exec.DataError, exec.WorkflowError)
	if exec.DataError != nil && len(exec.Runs) == 0 {
		item.Row.Cause = cmp.Or(item.Row.Cause, source.Unreadable)
	}
	item.Trace = c.Mapper.Map(exec)
	jsondoc.Release(exec.Workflow)
	jsondoc.Release(exec.Data)
	item.Encoded = c.Encoder.Encode(item.Trace)
}
