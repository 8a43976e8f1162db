package cli

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"strings"

	"github.com/n8ntrace/n8ntrace/internal/atomicfile"
	"github.com/n8ntrace/n8ntrace/internal/config"
	"github.com/n8ntrace/n8ntrace/internal/pipeline"
	"github.com/n8ntrace/n8ntrace/internal/report"
	"github.com/n8ntrace/n8ntrace/internal/selection"
	"github.com/n8ntrace/n8ntrace/internal/usageerr"
)

var reportCommand = command{
	name:    "report",
	summary: "Show what the workflows cost, and what keeps failing",
	about:   "It needs no backend, ignores the checkpoint, sends nothing and shows no inputs or outputs.",
	examples: []string{
		"n8ntrace report --since 30d",
		"n8ntrace report --by metadata.customer --csv",
		"n8ntrace report --since 2026-03-01 --until 2026-04-01 --html march.html",
	},
	flags: []config.Setting{
		{Group: "Report", Flag: "by", Value: "WHAT", Default: string(report.ByWorkflow),
			Help: "The rows: workflow, model, node, day, month, session, user or metadata.KEY."},
		{Group: "Report", Flag: "all", Help: "Show every row and every failure."},
		{Group: "Report", Flag: "csv", Help: "Print the rows as CSV."},
		{Group: "Report", Flag: "html", Value: "FILE", Help: "Also write a web page with charts."},
	},
	groups: []config.Group{config.Range, config.Filters, config.Content, config.Privacy, config.Database, config.Source, config.Reporting},
	run:    runReport,
}

func runReport(ctx context.Context, s *session) error {
	opts, err := s.reportOptions()
	if err != nil {
		return err
	}
	var page *atomicfile.File
	if opts.Page { // before the reading, which can take long
		if page, err = createPage(s.flags["html"]); err != nil {
			return err
		}
		defer page.Discard()
	}

	builder, stats := report.NewBuilder(opts), pipeline.NewStats(true)
	readErr := s.readInto(ctx, builder, stats)
	// A file's broken lines fail the run, as they do a backfill, but only once the rest is shown.
	if readErr != nil && (ctx.Err() != nil || stats.Summary().BadLines == 0) {
		return readErr
	}
	r := builder.Report()
	if opts.Page {
		if err := writePage(page, r); err != nil {
			return fmt.Errorf("cannot write %s: %w", s.flags["html"], err)
		}
	}
	return cmp.Or(s.printReport(r), readErr)
}

func (s *session) printReport(r *report.Report) error {
	if s.isSet("csv") {
		if err := r.WriteCSV(s.stdout); err != nil {
			return fmt.Errorf("cannot write the result: %w", err)
		}
		return nil
	}
	return s.result(r, func() {
		fmt.Fprint(s.stdout, r.Text(s.page()))
		if path := s.flags["html"]; path != "" {
			s.line("")
			s.field("Saved", "%s", path)
		}
	})
}

func (s *session) reportOptions() (opts report.Options, err error) {
	if s.isSet("csv") && s.isSet(jsonFlag.Flag) {
		return opts, usageerr.Errorf("--csv and --json both print the result; pass one")
	}
	opts = report.Options{By: report.ByWorkflow, All: s.isSet("all"), OwnPrices: s.cfg.Prices != nil, Selection: describeSelection(s.cfg)}
	_, opts.Page = s.flags["html"]
	if by, given := s.flags["by"]; given {
		if opts.By, err = report.ParseGrouping(by); err != nil {
			return opts, usageerr.Errorf("--by=%q: %w", by, err)
		}
	}
	return opts, nil
}

// describeSelection also names the filters that come from the environment, which a reader would not know of.
func describeSelection(cfg *config.Config) string {
	filters := cfg.Selection.Record()
	for flag, value := range map[string]int64{"start-after-id": cfg.After(), "end-id": cfg.EndID, "limit": int64(cfg.Limit)} {
		if value > 0 {
			filters[flag] = fmt.Sprint(value)
		}
	}
	if len(filters) == 0 {
		return ""
	}
	return selection.Describe(filters)
}

func (s *session) readInto(ctx context.Context, builder *report.Builder, stats *pipeline.Stats) error {
	letHeapGrow(growthWhileReporting)
	s.cfg.Mapping.SkipPayloads = true
	p, err := s.open(ctx)
	if err != nil {
		return err
	}
	defer p.Close()
	defer s.showProgress(ctx, stats, "read")()
	return p.Each(ctx, pipeline.EachOptions{After: s.cfg.After(), Stats: stats}, func(item *pipeline.Item) error {
		err := item.Err
		if remedy := item.RootOnly.Remedy(); remedy != "" && s.cfg.FromFile == "" { // a backfill would not ship it either
			err = errors.New(item.RootOnly.Explain() + "; " + remedy)
		}
		if err == nil {
			builder.Add(item.Trace, item.RootOnly != "")
		} else if builder.AddUnreadable() == 1 { // a missing setting gives every record the same error
			s.log.Warn("an execution cannot be read, so the report leaves it out", item.LogAttr(), "error", err.Error())
		}
		return nil
	})
}

func createPage(path string) (*atomicfile.File, error) {
	info, err := os.Stat(path)
	if path == "" || strings.HasPrefix(path, "-") || err == nil && !info.Mode().IsRegular() {
		return nil, usageerr.Errorf("--html=%q: name the file to write, as in --html report.html", path)
	}
	page, err := atomicfile.Create(atomicfile.Resolve(path))
	if err != nil {
		return nil, usageerr.Errorf("--html=%q: %w; name a file in a folder that you can write to", path, cmp.Or(errors.Unwrap(err), err))
	}
	return page, nil
}

func writePage(page *atomicfile.File, r *report.Report) error {
	var content bytes.Buffer
	if err := r.WriteHTML(&content); err != nil {
		return err
	}
	if _, err := content.WriteTo(page); err != nil {
		return err
	}
	return page.Commit()
}
