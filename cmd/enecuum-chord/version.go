package main

import "runtime/debug"

// version is set by a packager, with -ldflags "-X main.version=v1.2.3".
var version string

// buildVersion falls back on the version that the Go toolchain stamped into the binary.
func buildVersion() string {
	if version != "" {
		return version
	}
	if info, ok := debug.ReadBuildInfo(); ok && info.Main.Version != "" {
		return info.Main.Version
	}
	return "(devel)"
}
