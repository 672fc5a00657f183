package service

import (
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"syscall"
	"testing"

	"sentineld/test/harness"
)

// runWithJournal runs sentineld with its output in one file, and names journal to it as systemd would.
func runWithJournal(t *testing.T, output, journal string, args ...string) *harness.Process {
	t.Helper()
	var stat syscall.Stat_t
	harness.Must(t, syscall.Stat(journal, &stat))
	env := []string{fmt.Sprintf("JOURNAL_STREAM=%d:%d", stat.Dev, stat.Ino)}
	return harness.Spawn(t, env, append([]string{"sh", "-c", `exec "$@" >>"$0" 2>&1`, output, harness.Binary(t)}, args...)...)
}

func TestOnlyLinesForTheJournalCarryAPriority(t *testing.T) {
	dir := harness.Dir(t)
	journal, other, file := filepath.Join(dir, "journal"), filepath.Join(dir, "other"), filepath.Join(dir, "sentinel.conf")
	for path, text := range map[string]string{journal: "", other: "", file: fmt.Sprintf("bind 127.0.0.1\nport %d\nappendonly yes\n", harness.Port(t))} {
		harness.Must(t, os.WriteFile(path, []byte(text), 0o600))
	}
	await := func(path, pattern string) {
		t.Helper()
		harness.Eventually(t, pattern, func() error {
			return harness.Want(regexp.MustCompile("(?m)"+pattern).MatchString(read(t, path)), "%s holds %q", path, read(t, path))
		})
	}
	agent := runWithJournal(t, journal, journal, file)
	await(journal, `^<4>\S+ \[WARN\].*appendonly is ignored`)
	await(journal, `^<6>\S+ \[INFO\]`)
	agent.Stop()
	runWithJournal(t, journal, journal, "check", file)
	await(journal, `^<4>warning: .*appendonly is ignored`)
	runWithJournal(t, journal, journal, "agent", filepath.Join(dir, "missing"))
	await(journal, `^<3>sentineld: cannot read`)

	runWithJournal(t, other, journal, file)
	await(other, `^\d\S+ \[WARN\].*appendonly is ignored`)
}
