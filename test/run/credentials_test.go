package run

import (
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"

	"sentineld/internal/serve/api"
	"sentineld/test/harness"
)

// waitSilent waits until every agent names exactly these nodes as those whose parent is silent.
func waitSilent(t *testing.T, c *harness.Cluster, nodes ...*harness.Redis) {
	t.Helper()
	for _, a := range c.Agents {
		harness.Eventually(t, a.String()+" to name the silent parents", func() error {
			status, err := a.Status()
			if err != nil {
				return err
			}
			problems := status.Masters[0].Problems
			named := slices.EqualFunc(problems, nodes, func(p api.Finding, r *harness.Redis) bool {
				return p.Code == "run-silent" && strings.Contains(p.Message, r.Addr())
			})
			return harness.Want(named && status.Healthy == (len(nodes) == 0), "it has %+v and %+v", status.Problems, problems)
		})
	}
}

// waitReports waits for a few rounds of reports, each of which is a new connection. Agents that
// were all restarted a moment ago may remember none, and would only warn that they have heard none.
func waitReports(t *testing.T, c *harness.Cluster) {
	t.Helper()
	connections := func() (sum int64) {
		for _, a := range c.Agents {
			sum += a.Info("stats").Int("total_connections_received")
		}
		return sum
	}
	c.WaitReady()
	enough := connections() + 4*int64(len(c.Redis))
	harness.Until(t, "the parents to report again", func() bool { return connections() >= enough })
}

func TestAParentThatMissesARotationIsAProblemUntilItsFileIsChanged(t *testing.T) {
	t.Parallel()
	o := slow
	o.Agent.Password = "old"
	c := harness.NewRunCluster(t, o)
	setPassword := func(r *harness.Redis, password string) {
		harness.Must(t, os.WriteFile(filepath.Join(r.Dir, "password"), []byte(password+"\n"), 0o600))
	}
	for _, r := range c.Redis {
		r.Env = []string{"SENTINELD_PASSWORD_FILE=password"}
		setPassword(r, "old")
		r.Launch()
	}
	c.Start()
	master := c.WaitSettled()
	for _, r := range c.Redis[1:] {
		setPassword(r, "new")
	}
	for _, a := range c.Agents {
		a.Stop()
		a.Config = append(a.Config, "user default on >old >new ~* &* +@all", "sentinel sentinel-pass new")
		a.WriteConfig()
		a.Start()
		harness.WaitGroup(t, 3, c.Agents...)
	}
	waitReports(t, c)
	for _, a := range c.Agents {
		a.Config, a.Password = a.Config[:len(a.Config)-2], "new"
		a.WriteConfig()
		a.Signal(syscall.SIGHUP)
	}
	master.WaitLog("wrong user or password")
	waitSilent(t, c, master)

	setPassword(master, "new")
	waitSilent(t, c)
	master.Stop()
	c.WaitNewMaster(master)
	if history, err := c.Leader().History(); err != nil || !history[0].Lossless {
		t.Errorf("the stop was no planned switch: %+v, %v", history, err)
	}
}

func TestEventsFollowsItsTLSFilesToAnotherAuthority(t *testing.T) {
	t.Parallel()
	first, second := harness.NewTLS(t), harness.NewTLS(t)
	a := harness.StartAgent(t, harness.Options{TLS: first})
	events := harness.Spawn(t, a.CLIEnv(), harness.Binary(t), "events")
	events.WaitLog("following the events")
	a.Stop()
	a.TLS = second
	a.WriteConfig()
	a.Launch()
	events.WaitLog("check -tls-ca")
	for path, from := range map[string]string{first.CAFile: second.CAFile, first.CertFile: second.CertFile, first.KeyFile: second.KeyFile} {
		content, err := os.ReadFile(from)
		harness.Must(t, err)
		harness.Must(t, os.WriteFile(path, content, 0o600))
	}
	harness.Until(t, "a second subscription", func() bool { return strings.Count(events.Log(), "following the events") == 2 })
}
