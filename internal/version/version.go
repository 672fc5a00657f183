// Package version names the build. It imports nothing from the project.
package version

import (
	"fmt"
	"runtime/debug"
	"strconv"
)

// The releases that an agent reports to programs that know only Redis or Valkey.
const (
	// Redis is the release whose replies an agent gives.
	Redis = "7.0.15"
	// Valkey is the release whose commands and directives an agent takes as well.
	Valkey = "9.1.0"
)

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

// ServerLine returns what redis-sentinel or valkey-sentinel prints for --version. Its values are those of INFO.
func ServerLine(valkey bool) string {
	server, release := "Redis", Redis
	if valkey {
		server, release = "Valkey", Valkey
	}
	return fmt.Sprintf("%s server v=%s sha=00000000:0 malloc=go bits=%d build=%s", server, release, strconv.IntSize, Commit())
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
