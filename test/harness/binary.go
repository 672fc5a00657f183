package harness

import (
	"bytes"
	"crypto/sha256"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"runtime/debug"
	"slices"
	"strings"
	"sync"
	"syscall"
	"time"
)

var buildOnce = sync.OnceValues(build)

// Binary returns the path of sentineld. It is built once for each state of the
// sources and shared between test processes, with the race detector if the
// caller has it.
func Binary(t T) string {
	t.Helper()
	path, err := buildOnce()
	Must(t, err)
	return path
}

// Root returns the top directory of the checkout.
func Root(t T) string {
	t.Helper()
	root, err := findRoot()
	Must(t, err)
	return root
}

func findRoot() (string, error) {
	dir, err := os.Getwd()
	if err != nil {
		return "", err
	}
	for ; dir != filepath.Dir(dir); dir = filepath.Dir(dir) {
		if mod, _ := os.ReadFile(filepath.Join(dir, "go.mod")); bytes.HasPrefix(mod, []byte("module sentineld\n")) {
			return dir, nil
		}
	}
	return "", errors.New("run this inside a checkout of sentineld, or set SENTINELD_TEST_BINARY")
}

func build() (string, error) {
	var digest string
	root, err := findRoot()
	if err == nil {
		digest, err = hashSources(root)
	}
	if prebuilt := os.Getenv("SENTINELD_TEST_BINARY"); prebuilt != "" {
		return filepath.Abs(prebuilt)
	}
	if err != nil {
		return "", err
	}
	var flags []string
	if info, ok := debug.ReadBuildInfo(); ok && slices.Contains(info.Settings, debug.BuildSetting{Key: "-race", Value: "true"}) {
		flags, digest = []string{"-race"}, digest+"-race"
	}
	return cached(digest, func(path string) error { return goBuild(root, path, flags...) })
}

// cached returns the binary that is kept under key. If there is none, one of all test processes calls create.
func cached(key string, create func(path string) error) (string, error) {
	dir, err := cacheDir(key)
	if err != nil {
		return "", err
	}
	lock, err := os.Create(filepath.Join(dir, "lock"))
	if err != nil {
		return "", err
	}
	defer lock.Close()
	if err := syscall.Flock(int(lock.Fd()), syscall.LOCK_EX); err != nil {
		return "", err
	}
	path := filepath.Join(dir, "sentineld")
	if _, err := os.Stat(path); err == nil {
		return path, nil
	}
	if err := create(path + ".new"); err != nil {
		return "", err
	}
	return path, os.Rename(path+".new", path)
}

func goBuild(sources, path string, flags ...string) error {
	return runIn(sources, slices.Concat([]string{"go", "build", "-buildvcs=false", "-o", path}, flags, []string{"./cmd/sentineld"})...)
}

func runIn(dir string, argv ...string) error {
	cmd := exec.Command(argv[0], argv[1:]...)
	cmd.Dir = dir
	if out, err := cmd.CombinedOutput(); err != nil {
		return fmt.Errorf("%s: %w\n%s", strings.Join(argv, " "), err, bytes.TrimSpace(out))
	}
	return nil
}

// hashSources reads every file that goes into the product. As go test notes the
// files that a test opens, this also ends a cached pass when one of them changes.
func hashSources(root string) (string, error) {
	sum := sha256.New()
	fmt.Fprintln(sum, runtime.Version(), os.Getenv("GOFLAGS"))
	foreign := []string{"test", "testdata", "docs", "bin", "dist", "node_modules"}
	tree := os.DirFS(root)
	err := fs.WalkDir(tree, ".", func(path string, entry fs.DirEntry, err error) error {
		name := entry.Name()
		switch {
		case err != nil || path == ".":
			return err
		case entry.IsDir() && (name[0] == '.' || slices.Contains(foreign, name)):
			return fs.SkipDir
		case !entry.Type().IsRegular() || strings.HasSuffix(name, "_test.go") || strings.HasSuffix(name, ".md"):
			return nil
		}
		content, err := fs.ReadFile(tree, path)
		fmt.Fprintln(sum, path, sha256.Sum256(content))
		return err
	})
	return fmt.Sprintf("%x", sum.Sum(nil)[:10]), err
}

// cacheDir makes the directory of one build, and removes those unused for a day.
func cacheDir(digest string) (string, error) {
	base, err := os.UserCacheDir()
	base = filepath.Join(base, "sentineld-test")
	if err != nil || os.MkdirAll(base, 0o755) != nil {
		return os.MkdirTemp("", "sentineld-build-")
	}
	dir, now := filepath.Join(base, digest), time.Now()
	if err := errors.Join(os.MkdirAll(dir, 0o755), os.Chtimes(dir, now, now)); err != nil {
		return "", err
	}
	builds, err := os.ReadDir(base)
	for _, old := range builds {
		if info, err := old.Info(); err == nil && now.Sub(info.ModTime()) > 24*time.Hour {
			_ = os.RemoveAll(filepath.Join(base, old.Name())) // the next run tries again
		}
	}
	return dir, err
}
