package harness

import (
	"cmp"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"sync"
)

// Release names a line of Redis or Valkey, with its server and its sentinel. The
// zero value is the one that SENTINELD_TEST_SERVER names, or else the one on PATH.
type Release string

// The releases that sentineld supports, by the names that scripts/server installs them under.
const (
	Redis62 Release = "redis-6.2"
	Redis70 Release = "redis-7.0"
	Redis8  Release = "redis-8"
	Valkey9 Release = "valkey-9"
)

// Releases returns all supported releases.
func Releases() []Release { return []Release{Redis62, Redis70, Redis8, Valkey9} }

// Resolve returns the release that r stands for. One on PATH may be none of Releases.
func (r Release) Resolve() Release {
	return cmp.Or(r, Release(os.Getenv("SENTINELD_TEST_SERVER")), releaseOnPath())
}

// IsValkey reports whether r is a release of Valkey.
func (r Release) IsValkey() bool { return strings.HasPrefix(string(r.Resolve()), "valkey") }

// Installed reports whether the release can be started.
func (r Release) Installed() bool { return r.find("redis-server") != "" }

// Program returns the path of the release's redis-server, redis-sentinel or redis-cli. Valkey has those names too.
func (r Release) Program(t T, name string) string {
	t.Helper()
	path := r.find(name)
	switch r = r.Resolve(); {
	case path != "":
	case r == releaseOnPath():
		t.Fatalf("%s is not installed: run `sudo apt-get install redis-server redis-sentinel` or `brew install redis`", name)
	case slices.Contains(Releases(), r):
		t.Fatalf("%s is not installed: run `scripts/server %s`", r, r)
	default:
		t.Fatalf("there is no server release %q: choose one of %v", r, Releases())
	}
	return path
}

func (r Release) find(program string) string {
	if r = r.Resolve(); r != releaseOnPath() {
		program = filepath.Join(serverCache(), string(r), "bin", program)
	}
	path, _ := exec.LookPath(program) // the path is empty then
	return path
}

// serverCache is where scripts/server installs.
func serverCache() string {
	caches := cmp.Or(os.Getenv("XDG_CACHE_HOME"), filepath.Join(os.Getenv("HOME"), ".cache"))
	return cmp.Or(os.Getenv("SENTINELD_TEST_SERVER_CACHE"), filepath.Join(caches, "sentineld-servers"))
}

var releaseOnPath = sync.OnceValue(func() Release {
	out, _ := exec.Command("redis-server", "--version").Output() // Program reports a missing server
	found := regexp.MustCompile(`^(\w+) server v=((\d+)\.\d+)`).FindStringSubmatch(strings.ToLower(string(out)))
	if found == nil {
		return ""
	}
	if line := Release(found[1] + "-" + found[3]); slices.Contains(Releases(), line) {
		return line
	}
	return Release(found[1] + "-" + found[2])
})
