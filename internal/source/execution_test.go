package source_test

import (
	"fmt"
	"testing"
	"time"

	"github.com/n8ntrace/n8ntrace/internal/jsondoc"
	"github.com/n8ntrace/n8ntrace/internal/source"
	. "github.com/n8ntrace/n8ntrace/internal/testkit"
)

func TestTimesAsToolsSpellThem(t *testing.T) {
	want := time.Date(2026, 9, 21, 14, 13, 20, 250e6, time.UTC)
	for _, text := range []string{
		"2026-09-21T14:13:20.25Z", "2026-09-21 14:13:20.250", "2026-09-21 16:13:20.25+02", "2026-09-21 19:43:20.25+05:30", "2026-09-21 10:13:20.250 -0400",
		"2026-09-21 14:13:20.250000 +00:00", "2026-09-21 14:13:20.25 UTC", "2026-09-21 14:13:20.25 +0000 UTC", "2026/09/21 16:13:20,25 GMT+02:00",
		"1790000000250", "1790000000.25",
	} {
		got, _ := source.ParseTime(text)
		Equal(t, text, got, want)
	}
	for _, text := range []string{"09/10/2026 14:13:20", "21.09.2026 14:13:20", "2026-09-21", "2026-09-21 14:13:20 CST", "46286.59", "13:20.0", "NaN"} {
		if got, ok := source.ParseTime(text); ok {
			t.Errorf("%s is read as %s", text, got)
		}
	}
}

func TestAnExecutionAsToolsSpellIt(t *testing.T) {
	for _, text := range []string{
		`{"id":"1234","finished":true,"stoppedAt":"2026-09-21T14:13:20Z","workflowData":{"id":"w"},"tracingContext":{"traceparent":"p"}}`,
		`{"ID":1234.0,"finished":1,"stopped_at":1790000000000,"workflow_data":"{\"id\":\"w\"}","tracingcontext":"{\"traceparent\":\"p\"}"}`,
		`{"executionId":"1,234","Finished":"t","Stopped At":"2026-09-21 14:13:20+00","workflowId":"w","deletedAt":"","tracingContext":{"traceparent":"p"}}`,
	} {
		value, err := jsondoc.Parse(text)
		Must(t, err)
		row, err := source.DecodeExecution(value)
		Must(t, err)
		Equal(t, text, fmt.Sprintln(row.ID, row.Status, row.StoppedAt.Unix(), row.WorkflowID, row.Traceparent, row.Deleted), "1234 success 1790000000 w p false\n")
	}
}
