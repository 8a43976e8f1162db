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

// Fault is something wrong with one execution, or with all of them when ExecutionID is 0.
type Fault struct {
	ExecutionID int64    `json:"execution_id"`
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
	converter pipeline.Converter
	report    Report
	saved     map[int64]digest // those not seen yet; nil without a file
	last      int64            // the id of the latest execution
	writer    *digestWriter
}

// Run checks the selection. The pipeline's workers map each row in parallel, and then one goroutine maps it again.
func Run(ctx context.Context, p *pipeline.Pipeline, cfg *config.Config, files Files) (_ Report, err error) {
	c := checker{converter: p.Converter, report: Report{Faults: []Fault{}}}
	resource := resourceDigest(cfg.Shipping.Resource)
	if files.Against != "" {
		var was string
		if was, c.saved, err = readDigests(files.Against); err != nil {
			return Report{}, err
		}
		if was != resource {
			c.fault(0, Changed, []string{"OTEL_SERVICE_NAME or OTEL_RESOURCE_ATTRIBUTES differs"})
		}
	}
	if files.Write != "" {
		if c.writer, err = createDigests(files.Write, resource); err != nil {
			return Report{}, err
		}
		defer c.writer.file.Discard()
	}

	if err := p.Each(ctx, cfg.After(), nil, c.check); err != nil {
		return Report{}, err
	}
	reached := cmp.Or(cfg.EndID, math.MaxInt64)
	if cfg.Limit > 0 && c.report.Executions == cfg.Limit {
		reached = c.last
	}
	for _, id := range slices.Sorted(maps.Keys(c.saved)) {
		if cfg.After() < id && id <= reached {
			c.fault(id, Gone, []string{"it has a saved digest, but is no longer there or no longer selected"})
		}
	}
	if c.report.OK = len(c.report.Faults) == 0; c.writer != nil {
		err = c.writer.finish()
	}
	return c.report, err
}

func (c *checker) check(item *pipeline.Item) error {
	c.report.Executions++
	c.last = item.ID
	saved, wasSaved := c.saved[item.ID]
	delete(c.saved, item.ID)
	again := c.converter.Convert(item.Row)
	if err := cmp.Or(item.Err, again.Err); err != nil {
		c.fault(item.ID, Failed, []string{err.Error()})
		return nil
	}

	c.report.Spans += item.Encoded.Len()
	d := digestOf(item)
	c.fault(item.ID, NotDeterministic, digestOf(again).differences(d))
	c.fault(item.ID, BrokenRule, BrokenRules(item.Trace, item.Encoded))
	if wasSaved {
		c.report.Compared++
		c.fault(item.ID, Changed, d.differences(saved))
	} else if c.saved != nil {
		c.report.New++
	}
	if c.writer != nil {
		c.writer.add(d)
	}
	return nil
}

func (c *checker) fault(id int64, kind string, details []string) {
	if len(details) > 0 {
		c.report.Faults = append(c.report.Faults, Fault{id, kind, details})
	}
}
