package source_test

import (
	"fmt"
	"testing"

	"github.com/n8ntrace/n8ntrace/internal/source"
	. "github.com/n8ntrace/n8ntrace/internal/testkit"
)

func TestNormalizeStatus(t *testing.T) {
	for _, c := range []struct {
		status                   string
		finished, stopped, waits bool
		want                     string
	}{
		{status: "failed", stopped: true, want: "error"},
		{status: "", finished: true, stopped: true, want: "success"},
		{status: "unknown", stopped: true, want: "error"},
		{status: "warning", stopped: true, waits: true, want: "waiting"},
		{status: "", want: "running"},
		{status: "crashed", stopped: true, waits: true, want: "crashed"},
		{status: "of a later n8n", stopped: true, want: "of a later n8n"},
	} {
		row := source.Row{HasWaitTill: c.waits}
		if row.Status = c.status; c.stopped {
			row.StoppedAt = Began
		}
		row.NormalizeStatus(c.finished)
		Equal(t, fmt.Sprintf("%+v", c), row.Status, c.want)
	}
}
