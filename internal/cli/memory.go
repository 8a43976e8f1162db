package cli

import "github.com/KimMachineGun/automemlimit/memlimit"

// limitMemory makes the collector work harder near a container's limit, unless GOMEMLIMIT is set.
// The Go runtime follows a container's CPU limit by itself.
func limitMemory() {
	const share = 0.8
	_, _ = memlimit.Set(memlimit.WithRatio(share)) // outside a container there is none to follow
}
