// Package buildinfo knows which build this is.
package buildinfo

import (
	"runtime/debug"
	"sync"
)

// version is set by the linker in release builds.
var version string

// Version returns the release's version, or else what the Go toolchain recorded, or "dev".
func Version() string { return readVersion() }

// readVersion is kept, as every request names the version and the toolchain's record is parsed at each reading.
var readVersion = sync.OnceValue(func() string {
	if version != "" {
		return version
	}
	if info, ok := debug.ReadBuildInfo(); ok && info.Main.Version != "" && info.Main.Version != "(devel)" {
		return info.Main.Version
	}
	return "dev"
})
