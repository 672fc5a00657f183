// Package version names the build. It imports nothing from the project.
package version

import "runtime/debug"

// Set by the linker; see the Makefile.
var (
	version string
	commit  string
)

// Version returns the release, or "dev" for a build that was given none.
func Version() string {
	if version == "" {
		return "dev"
	}
	return version
}

// Commit returns the revision that the binary was built from, or "unknown".
func Commit() string {
	if commit != "" {
		return commit
	}
	if info, ok := debug.ReadBuildInfo(); ok {
		for _, setting := range info.Settings {
			if setting.Key == "vcs.revision" {
				return setting.Value
			}
		}
	}
	return "unknown"
}
