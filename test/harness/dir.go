package harness

import (
	"os"
	"path/filepath"
	"regexp"
	"strings"
)

const shownLogLines = 25

// Dir makes a directory that is removed when the test passes. When it fails the
// directory is kept, and the end of each *.log file in it is printed.
func Dir(t T) string {
	t.Helper()
	name := regexp.MustCompile(`\W`).ReplaceAllString(strings.TrimPrefix(t.Name(), "Test"), "")
	dir, err := os.MkdirTemp("", "sentineld-"+name[:min(len(name), 24)]+"-")
	Must(t, err)
	t.Cleanup(func() {
		if !t.Failed() && os.Getenv("SENTINELD_TEST_KEEP") == "" {
			Must(t, os.RemoveAll(dir))
			return
		}
		t.Logf("files kept in %s", dir)
		logs, _ := filepath.Glob(filepath.Join(dir, "*.log"))
		for _, path := range logs {
			if text, _ := os.ReadFile(path); t.Failed() && len(text) > 0 {
				t.Logf("%s ends with:\n%s", path, tail(string(text), shownLogLines))
			}
		}
	})
	return dir
}

func tail(text string, n int) string {
	lines := strings.Split(strings.TrimSpace(text), "\n")
	return strings.Join(lines[max(len(lines)-n, 0):], "\n")
}
