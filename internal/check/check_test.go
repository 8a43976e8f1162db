package check_test

import (
	"log/slog"
	"sync/atomic"
	"testing"
	"time"

	"github.com/n8ntrace/n8ntrace/internal/check"
	"github.com/n8ntrace/n8ntrace/internal/config"
	"github.com/n8ntrace/n8ntrace/internal/pipeline"
	. "github.com/n8ntrace/n8ntrace/internal/testkit"
	"github.com/n8ntrace/n8ntrace/models"
)

// spoiled is a mapper that changes what another one gives.
type spoiled struct {
	pipeline.Mapper
	spoil func(*models.Trace)
}

func (s spoiled) Map(exec *models.Execution) *models.Trace {
	trace := s.Mapper.Map(exec)
	s.spoil(trace)
	return trace
}

// run checks the first two rows of a corpus.
func run(t *testing.T, files check.Files, spoil func(*models.Trace)) check.Report {
	t.Helper()
	cfg := config.Defaults()
	cfg.FromFile, cfg.EndID = N8N2.Path("rows.jsonl"), 2
	p, err := pipeline.Open(t.Context(), cfg, slog.New(slog.DiscardHandler))
	Must(t, err)
	defer p.Close()
	p.Mapper = spoiled{p.Mapper, spoil}
	report, err := check.Run(t.Context(), p, cfg, files)
	Must(t, err)
	return report
}

func TestFindsAFaultyMapper(t *testing.T) {
	var calls atomic.Int64
	for kind, spoil := range map[string]func(*models.Span){
		check.NotDeterministic: func(s *models.Span) {
			s.Metadata = append(s.Metadata, models.Attribute{Kind: models.IntAttribute, Int: calls.Add(1)})
		},
		check.BrokenRule: func(s *models.Span) { s.End = s.Start.Add(-time.Millisecond) },
		check.Failed:     func(*models.Span) { panic("a payload") },
	} {
		report := run(t, check.Files{}, func(trace *models.Trace) {
			if trace.ExecutionID == 2 {
				spoil(&trace.Spans[2])
			}
		})
		if report.OK || len(report.Faults) != 1 {
			t.Fatalf("%s: %+v", kind, report)
		}
		Equal(t, "the fault", []any{report.Faults[0].ExecutionID, report.Faults[0].Kind}, []any{int64(2), kind})
		if Lacks(t, "the report", JSON(report), "a payload"); kind != check.Failed {
			Contains(t, "the report", JSON(report), "Edit Fields")
		}
	}
}

// A later mapper may differ from the one that wrote the sample, but every span in it must still be found.
func TestOpensEachVersion(t *testing.T) {
	for _, sample := range []string{"digests-v1", "digests-v2"} {
		report := run(t, check.Files{Against: Root("testdata", "formats", sample)}, func(*models.Trace) {})
		Equal(t, sample+": compared, new", []int{report.Compared, report.New}, []int{2, 0})
		Lacks(t, sample+": the faults", JSON(report.Faults), "is new", "gone")
	}
}
