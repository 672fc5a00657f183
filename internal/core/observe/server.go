package observe

import (
	"strings"
)

// Server names a node's program.
type Server struct {
	// Name is redis or valkey, and Version its own release: Valkey's redis_version stands still.
	Name, Version string
}

func (s Server) String() string { return strings.TrimSpace(s.Name + " " + s.Version) }

// Generation orders servers by the RDB files that they write. A server may be unable to copy one of a later generation.
func (s Server) Generation() int {
	parts := append(strings.Split(s.Version, "."), "")
	major, minor := int(number(parts[0])), int(number(parts[1]))
	switch {
	case s.Name != "valkey":
		return 100*major + minor
	case major < 9:
		return 702 // it writes the files of Redis 7.2, from which it was forked
	}
	return 100_000 + 100*major
}

// release returns a copy of a version, or nothing if it is not one.
func release(value string) string {
	if len(value) > 16 || strings.Trim(value, "0123456789.") != "" {
		return ""
	}
	return strings.Clone(value)
}
