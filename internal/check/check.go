// Package check is the determinism checker: it maps executions twice, holds each trace to the rules, and compares
// digests with those of an earlier run.
package check

import (
	"cmp"
	"context"
	"maps"
	"math"
	"slices"

	"github.com/n8ntrace/n8ntrace/internal/config"
	"github.com/n8ntrace/n8ntrace/internal/pipeline"
	"github.com/n8ntrace/n8ntrace/internal/progress"
)

// Report is the result of a check. Its JSON form is part of the public interface.
type Report struct {
	OK         bool    `json:"ok"`
	Executions int     `json:"executions"`
	Spans      int     `json:"spans"`
	Compared   int     `json:"compared"` // with saved digests
	New        int     `json:"new"`      // not among the saved digests, which is no fault
	Faults     []Fault `json:"faults"`
}

// Fault is something wrong with one record, or with all of them when it has neither an id nor a key.
type Fault struct {
	ExecutionID int64    `json:"execution_id"`
	Key         string   `json:"key,omitempty"`
	Kind        string   `json:"kind"`
	Details     []string `json:"details"`
}

// The kinds of fault.
const (
	NotDeterministic = "not_deterministic"
	BrokenRule       = "broken_rule"
	Failed           = "failed"
	Changed          = "changed"
	Gone             = "gone"
)

// Files names the digest files to write and to compare with. Either may be empty.
type Files struct{ Write, Against string }

type checker struct {
	pipeline *pipeline.Pipeline
	report   Report
	saved    map[progress.Ref]digest // those not seen yet; nil without a file
	last     progress.Ref            // the latest record
	writer   *digestWriter
}

// Run checks the selection. The pipeline's workers map each row in parallel, and then one goroutine maps it again.
func Run(ctx context.Context, p *pipeline.Pipeline, cfg *config.Config, files Files) (_ Report, err error) {
	c := checker{pipeline: p, report: Report{Faults: []Fault{}}}
	resource := resourceDigest(cfg.Shipping.Resource)
	if files.Against != "" {
		var was string
		if was, c.saved, err = readDigests(files.Against); err != nil {
			return Report{}, err
		}
		if was != resource {
			c.fault(progress.Ref{}, Changed, []string{"OTEL_SERVICE_NAME or OTEL_RESOURCE_ATTRIBUTES differs"})
		}
	}
	if files.Write != "" {
		if c.writer, err = createDigests(files.Write, resource); err != nil {
			return Report{}, err
		}
		defer c.writer.file.Discard()
	}

	if err := p.Each(ctx, pipeline.EachOptions{After: cfg.After(), Encode: true}, c.check); err != nil {
		return Report{}, err
	}
	c.findGone(cfg)
	if c.report.OK = len(c.report.Faults) == 0; c.writer != nil {
		err = c.writer.finish()
	}
	return c.report, err
}

// findGone names the saved digests that the run would have come to. Executions come first, and by id.
func (c *checker) findGone(cfg *config.Config) {
	limited := cfg.Limit > 0 && c.report.Executions == cfg.Limit
	reached := cmp.Or(cfg.EndID, math.MaxInt64)
	if limited && c.last.Key == "" {
		reached = c.last.ID
	}
	for _, ref := range slices.SortedFunc(maps.Keys(c.saved), progress.Ref.Compare) {
		if ref.Key == "" && cfg.After() < ref.ID && ref.ID <= reached || ref.Key != "" && !limited {
			c.fault(ref, Gone, []string{"it has a saved digest, but is no longer there or no longer selected"})
		}
	}
}

func (c *checker) check(item *pipeline.Item) error {
	c.report.Executions++
	c.last = item.Ref
	saved, wasSaved := c.saved[item.Ref]
	delete(c.saved, item.Ref)
	again := c.pipeline.ConvertAgain(item)
	if err := cmp.Or(item.Err, again.Err); err != nil {
		c.fault(item.Ref, Failed, []string{err.Error()})
		return nil
	}

	c.report.Spans += item.Encoded.Len()
	d := digestOf(item)
	c.fault(item.Ref, NotDeterministic, digestOf(again).differences(d))
	c.fault(item.Ref, BrokenRule, BrokenRules(item.Trace, item.Encoded))
	if wasSaved {
		c.report.Compared++
		c.fault(item.Ref, Changed, d.differences(saved))
	} else if c.saved != nil {
		c.report.New++
	}
	if c.writer != nil {
		c.writer.add(d)
	}
	return nil
}

func (c *checker) fault(ref progress.Ref, kind string, details []string) {
	if len(details) > 0 {
		c.report.Faults = append(c.report.Faults, Fault{ref.ID, ref.Key, kind, details})
	}
}
