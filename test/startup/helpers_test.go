package startup

import (
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"sentineld/test/harness"
)

func read(t *testing.T, path string) string {
	t.Helper()
	data, err := os.ReadFile(path)
	harness.Must(t, err)
	return string(data)
}

func write(t *testing.T, path, text string) string {
	t.Helper()
	// A process that another test forks now would hold the file open, and it could not be run.
	syscall.ForkLock.RLock()
	defer syscall.ForkLock.RUnlock()
	harness.Must(t, os.WriteFile(path, []byte(text), 0o755))
	return path
}

func contains(t *testing.T, text string, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if !strings.Contains(text, part) {
			t.Errorf("%q is missing from:\n%s", part, text)
		}
	}
}

func waitFile(t *testing.T, path, part string) {
	t.Helper()
	harness.Eventually(t, part+" in "+path, func() error {
		data, _ := os.ReadFile(path) // it may not exist yet
		return harness.Want(strings.Contains(string(data), part), "it holds %q", data)
	})
}

// lone prepares an agent that is a group by itself and watches r as "m".
func lone(t *testing.T, r *harness.Redis, lines ...string) *harness.Agent {
	return harness.NewAgent(t, harness.Options{Config: append([]string{"sentinel monitor m " + r.HostPort() + " 1"}, lines...)})
}

// dropRoot makes the agent run as a user whom file modes bind.
func dropRoot(t *testing.T, a *harness.Agent) {
	a.Program = write(t, filepath.Join(a.Dir, "sentineld"), read(t, harness.Binary(t)))
	a.Prefix = harness.Unprivileged(t, a.LogDir)
}

// refused starts the agent and expects it to end by itself with a message.
func refused(t *testing.T, a *harness.Agent, parts ...string) {
	t.Helper()
	a.Launch()
	if code := a.Wait(); code != 1 {
		t.Errorf("exit code %d", code)
	}
	contains(t, a.Log(), parts...)
}

// reload writes the agent's options to its file, sends SIGHUP, and waits for one more outcome in the log.
func reload(t *testing.T, a *harness.Agent, outcome string) {
	t.Helper()
	before := strings.Count(a.Log(), outcome)
	a.WriteConfig()
	a.Signal(syscall.SIGHUP)
	harness.Until(t, outcome, func() bool { return strings.Count(a.Log(), outcome) > before })
}

const (
	reloaded    = "configuration reloaded"
	notReloaded = "nothing has changed"
)

func waitSetting(t *testing.T, field, want string, agents ...*harness.Agent) {
	t.Helper()
	for _, a := range agents {
		harness.Eventually(t, field+" on "+a.String(), func() error {
			got := a.Master("m")[field]
			return harness.Want(got == want, "it is %q, not %q", got, want)
		})
	}
}

func failOver(c *harness.Cluster) *harness.Redis {
	w := c.StartWriter(harness.WriterOptions{Wait: 2})
	old := c.Master()
	w.Stop()
	old.Kill()
	master := c.WaitNewMaster(old)
	w.CheckHeld(master)
	return master
}
