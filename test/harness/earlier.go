package harness

import (
	"fmt"
	"os"
	"path/filepath"
)

// earlierCommits has the release of sentineld for each format that this one must be able to replace.
var earlierCommits = map[int]string{1: "91506e86eb32f82148e5b57039f0aa050adc11a1", 2: "912e773b5abc45eb9439c379a55c063a9b42ad15"}

// EarlierBinary returns the path of sentineld's release of a format, for Options.Program. It is
// built from the checkout's git history, unless a variable such as SENTINELD_TEST_FORMAT_2 names it.
func EarlierBinary(t T, format int) string {
	t.Helper()
	path, err := buildEarlier(earlierCommits[format], fmt.Sprint("SENTINELD_TEST_FORMAT_", format))
	Must(t, err)
	return path
}

func buildEarlier(commit, variable string) (string, error) {
	if prebuilt := os.Getenv(variable); prebuilt != "" {
		return filepath.Abs(prebuilt)
	}
	root, err := findRoot()
	if err != nil {
		return "", err
	}
	return cached(commit, func(path string) error {
		sources, err := os.MkdirTemp("", "sentineld-earlier-")
		if err != nil {
			return err
		}
		defer os.RemoveAll(sources)
		archive := filepath.Join(sources, "sources.tar")
		if err := runIn(root, "git", "archive", "--output", archive, commit); err != nil {
			return fmt.Errorf("cannot take an earlier release from the git history: in a shallow clone, run `git fetch --unshallow`; "+
				"without a clone, set %s to a binary of commit %.7s\n%w", variable, commit, err)
		}
		if err := runIn(sources, "tar", "-xf", archive); err != nil {
			return err
		}
		return goBuild(sources, path)
	})
}
