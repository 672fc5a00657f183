package harness

import (
	"fmt"
	"os"
	"path/filepath"
	"sync"
)

// previousCommit is the release of sentineld that this one must be able to replace, one agent at a time.
const previousCommit = "91506e86eb32f82148e5b57039f0aa050adc11a1"

var buildPreviousOnce = sync.OnceValues(buildPrevious)

// PreviousBinary returns the path of sentineld's previous release, for Options.Program.
// It is built from the checkout's git history, unless SENTINELD_TEST_PREVIOUS names it.
func PreviousBinary(t T) string {
	t.Helper()
	path, err := buildPreviousOnce()
	Must(t, err)
	return path
}

func buildPrevious() (string, error) {
	if prebuilt := os.Getenv("SENTINELD_TEST_PREVIOUS"); prebuilt != "" {
		return filepath.Abs(prebuilt)
	}
	root, err := findRoot()
	if err != nil {
		return "", err
	}
	return cached(previousCommit, func(path string) error {
		sources, err := os.MkdirTemp("", "sentineld-previous-")
		if err != nil {
			return err
		}
		defer os.RemoveAll(sources)
		archive := filepath.Join(sources, "sources.tar")
		if err := runIn(root, "git", "archive", "--output", archive, previousCommit); err != nil {
			return fmt.Errorf("cannot take the previous release from the git history: in a shallow clone, run `git fetch --unshallow`; "+
				"without a clone, set SENTINELD_TEST_PREVIOUS to a binary of commit %.7s\n%w", previousCommit, err)
		}
		if err := runIn(sources, "tar", "-xf", archive); err != nil {
			return err
		}
		return goBuild(sources, path)
	})
}
