package pipeline

import (
	"runtime"
	"runtime/debug"
)

// collectOften is for a row so large that it goes through alone. Left to itself, the collector lets the heap double, and
// that is several such rows. The function that it returns frees the row, and restores the usual pace.
func collectOften() (end func()) {
	const growthPercent = 20
	usual := debug.SetGCPercent(growthPercent)
	runtime.GC() // the buffers that the row was read into are pooled, and last through one collection
	debug.FreeOSMemory()
	return func() {
		runtime.GC()
		debug.SetGCPercent(usual)
	}
}
