package upgrade

import (
	"encoding/json"
	"errors"
	"fmt"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"

	"sentineld/internal/serve/api"
	"sentineld/test/harness"
)

// startOld starts a deployment whose agents all run the release of format 1.
func startOld(t *testing.T) *harness.Cluster {
	t.Helper()
	t.Parallel()
	return harness.StartCluster(t, harness.ClusterOptions{Agent: harness.Options{Program: harness.EarlierBinary(t, 1), Password: "secret"}})
}

// restartAs restarts agents one at a time, as the runbook does. An empty program is this release.
func restartAs(t *testing.T, c *harness.Cluster, program string, agents ...*harness.Agent) {
	t.Helper()
	for _, a := range agents {
		a.Stop()
		a.Program = program
		a.Start()
		harness.WaitGroup(t, len(c.Agents), c.Agents...)
	}
}

func upgrade(t *testing.T, c *harness.Cluster, agents ...*harness.Agent) {
	t.Helper()
	restartAs(t, c, "", agents...)
}

// cli runs the command line that is installed on an agent's host, which is of the agent's release.
func cli(t *testing.T, a *harness.Agent, args ...string) harness.Result {
	t.Helper()
	if a.Program == "" {
		return a.CLI(args...)
	}
	return harness.Exec(t, a.CLIEnv(), append([]string{a.Program}, args...)...)
}

func check(r harness.Result, code int, texts ...string) error {
	missing := slices.DeleteFunc(slices.Clone(texts), func(text string) bool { return strings.Contains(r.Output(), text) })
	return harness.Want(r.Code == code && len(missing) == 0, "want exit code %d and %q, got %v", code, missing, r)
}

func lead(t *testing.T, c *harness.Cluster, a *harness.Agent) {
	t.Helper()
	harness.Eventually(t, a.String()+" to lead", func() error {
		if harness.WaitGroup(t, len(c.Agents), c.Agents...) == a {
			return nil
		}
		return fmt.Errorf("transfer-leader ended with %v", cli(t, a, "transfer-leader", a.Addr()))
	})
}

// waitHealthy waits until every agent, of either release, says that it could fail over.
func waitHealthy(t *testing.T, c *harness.Cluster) {
	t.Helper()
	c.WaitReady()
	for _, a := range c.Agents {
		harness.Eventually(t, a.String()+" to report a healthy group", func() error {
			if err := a.Do("SENTINEL", "CKQUORUM", c.Name).Err(); err != nil {
				return err
			}
			return check(cli(t, a, "status", c.Name), 0, "3 of 3 agents up")
		})
	}
}

// crash kills the master under a writer, checks that its successor has every confirmed write, and brings it back.
func crash(t *testing.T, c *harness.Cluster) {
	t.Helper()
	old := c.WaitSettled()
	waitHealthy(t, c)
	w := c.StartWriter(harness.WriterOptions{Wait: 2})
	old.Kill()
	c.WaitNewMaster(old)
	master := c.WaitSettled()
	old.Start()
	w.Check(master)
	if now := c.WaitSettled(); now != master {
		t.Fatalf("the master moved from %s to %s when %s came back", master, now, old)
	}
}

// plannedSwitch asks an agent for a switch under a writer, and checks that no write is lost.
func plannedSwitch(t *testing.T, c *harness.Cluster, asked *harness.Agent) {
	t.Helper()
	old := c.WaitSettled()
	waitHealthy(t, c)
	w := c.StartWriter(harness.WriterOptions{})
	harness.Must(t, check(cli(t, asked, "failover", c.Name), 0))
	c.WaitNewMaster(old)
	w.Check(c.WaitSettled())
}

// waitSwitches waits until every agent has a record of exactly so many finished switches.
func waitSwitches(t *testing.T, c *harness.Cluster, want int) {
	t.Helper()
	for _, a := range c.Agents {
		harness.Eventually(t, fmt.Sprintf("%s to record %d switches", a, want), func() error {
			history, err := a.History()
			if err != nil {
				return err
			}
			done := slices.DeleteFunc(slices.Clone(history), func(f api.Failover) bool { return f.Outcome != api.OutcomeSwitched })
			return harness.Want(len(done) == want, "it has %+v", history)
		})
	}
}

// snapshotEvery is a little more than the entries after which an agent takes a snapshot.
const snapshotEvery = 1100

// takeSnapshots commits changes until every agent has written its state to a snapshot of Raft's.
func takeSnapshots(t *testing.T, c *harness.Cluster) {
	t.Helper()
	leader := c.Leader()
	client := leader.Client()
	for timeout := 60000; leader.Raft().Int("raft_last_index") < snapshotEvery; {
		harness.Eventually(t, "changes to commit", func() error {
			errs := make([]error, 20) // changes that arrive together share a write to the disk
			var changes sync.WaitGroup
			for i := range errs {
				timeout++
				change := []any{"SENTINEL", "SET", c.Name, "failover-timeout", timeout}
				changes.Go(func() { errs[i] = client.Do(t.Context(), change...).Err() })
			}
			changes.Wait()
			return errors.Join(errs...)
		})
	}
	for _, a := range c.Agents {
		harness.Until(t, "a snapshot of "+a.String(), func() bool { return a.Raft().Int("raft_snapshot_index") > 0 })
	}
}

// format returns the format in which an agent saves the group's state.
func format(t *testing.T, a *harness.Agent) int {
	t.Helper()
	file := filepath.Join(t.TempDir(), "backup.snap")
	harness.Must(t, check(cli(t, a, "snapshot", "save", file), 0))
	var summary struct{ Format int }
	harness.Must(t, json.Unmarshal([]byte(cli(t, a, "snapshot", "inspect", file, "-json").Stdout), &summary))
	return summary.Format
}

func waitParallelSyncs(t *testing.T, c *harness.Cluster, want string) {
	t.Helper()
	for _, a := range c.Agents {
		harness.Eventually(t, fmt.Sprintf("%s to show parallel-syncs %s", a, want), func() error {
			got := a.Master(c.Name)["parallel-syncs"]
			return harness.Want(got == want, "it shows %q", got)
		})
	}
}
