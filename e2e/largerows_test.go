package e2e

import (
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"os"
	"regexp"
	"strconv"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	. "github.com/n8ntrace/n8ntrace/internal/testkit"
)

// watchPeakMemory returns a function that gives the most memory that a process had resident. The figure that the kernel
// reports at a process's end would include the test's own, from before the exec.
func watchPeakMemory(pid int) func() int {
	peak, highWater := make(chan int, 1), regexp.MustCompile(`VmHWM:\s*(\d+) kB`)
	go func() {
		for kB := 0; ; time.Sleep(10 * time.Millisecond) {
			status, _ := os.ReadFile(fmt.Sprintf("/proc/%d/status", pid))
			match := highWater.FindSubmatch(status)
			if match == nil {
				peak <- kB * 1024
				return
			}
			kB, _ = strconv.Atoi(string(match[1]))
		}
	}()
	return func() int { return <-peak }
}

func TestARowOfAnyShapeFitsTheStatedMemory(t *testing.T) {
	t.Parallel()
	numbers := func(f *Flatted, _ int) string { return f.Add("[%s0]", strings.Repeat("0,", 1_000_000)) }
	for name, c := range map[string]struct {
		loop      Loop
		leastSent int64
	}{
		"items that are passed on": {Loop{Batches: 200, Nodes: 9, Item: Page(195_000)}, 17 * 39_000_000},
		"items that are changed":   {Loop{Batches: 100, Nodes: 9, Item: Page(195_000), Change: Wrapping}, 60_000_000},
		"a small row that swells":  {Loop{Batches: 4, Nodes: 150, Item: Page(195_000), Change: Wrapping}, 30_000_000},
		"many small runs":          {Loop{Batches: 6000, Nodes: 9, Item: Page(0), Change: Wrapping}, 0},
		"many small values":        {Loop{Batches: 8, Nodes: 2, Item: numbers}, 48_000_000},
	} {
		t.Run(name, func(t *testing.T) {
			var sent atomic.Int64
			sink := httptest.NewServer(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
				n, _ := io.Copy(io.Discard, r.Body)
				sent.Add(n)
			}))
			defer sink.Close()
			s, data := siteOn(t, server, N8N2), c.loop.Data()
			s.sql(insertSQL, 100, data, `{"nodes":[]}`)

			p := s.set("LANGFUSE_HOST", sink.URL, "OTEL_EXPORTER_OTLP_COMPRESSION", "none").start("backfill", "--start-after-id", "99", "--json")
			peakMemory := watchPeakMemory(p.Process.Pid)
			Equal(t, "spans", p.wait().want(0).at("spans"), strconv.Itoa(1+c.loop.Batches*c.loop.Nodes))
			peak, limit := peakMemory(), 100_000_000+6*len(data)
			t.Logf("a row of %d MB took %d MB, and gave %d MB", len(data)/1e6, peak/1e6, sent.Load()/1e6)
			if raceBuild := len(buildFlags) > 0; peak == 0 || peak > limit && !raceBuild || sent.Load() < c.leastSent {
				t.Errorf("want at most %d MB of memory, and at least %d MB sent", limit/1e6, c.leastSent/1e6)
			}
		})
	}
}
