// Package buildinfo knows which build this is.
package buildinfo

import "runtime/debug"

// version is set by the linker in release builds.
var version string

// Version returns the release's version, or else what the Go toolchain recorded, or "dev".
func Version() string {
	if version != "" {
		return version
	}
	if info, ok := debug.ReadBuildInfo(); ok && info.Main.Version != "" && info.Main.Version != "(devel)" {
		return info.Main.Version
	}
	return "dev"
}
