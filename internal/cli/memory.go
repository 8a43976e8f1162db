package cli

import (
	"os"
	"runtime/debug"

	"github.com/KimMachineGun/automemlimit/memlimit"
)

// limitMemory makes the collector work harder near a container's limit, unless GOMEMLIMIT is set.
// The Go runtime follows a container's CPU limit by itself.
func limitMemory() {
	const share = 0.8
	_, _ = memlimit.Set(memlimit.WithRatio(share)) // outside a container there is none to follow
}

// How far, in percent, the heap may grow between collections. Shipping gains about 4% of its time from a little more
// room. A report takes a little less, as its groups stay in memory; much less makes it slow.
const (
	growthWhileShipping  = 125
	growthWhileReporting = 85
)

// letHeapGrow sets the collector's pace, unless GOGC is set.
func letHeapGrow(percent int) {
	if os.Getenv("GOGC") == "" {
		debug.SetGCPercent(percent)
	}
}
