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

// keepMemoryLow collects garbage a little sooner, unless GOGC is set. Much sooner makes the run slow.
func keepMemoryLow() {
	const growthPercent = 85
	if os.Getenv("GOGC") == "" {
		debug.SetGCPercent(growthPercent)
	}
}
