package e2e

import (
	"os"
	"strings"
	"syscall"
	"testing"

	"sentineld/internal/serve/api"
	"sentineld/test/harness"
)

func killAgents(c *harness.Cluster) {
	for _, a := range c.Agents {
		a.Kill()
	}
}

func TestAgentsRestartedWithTheirOldFilesKeepTheFailoverAndTheSettings(t *testing.T) {
	c := start(t, harness.ClusterOptions{})
	old, first := c.Redis[0], c.Agents[0]
	file, err := os.ReadFile(first.ConfigFile)
	harness.Must(t, err)
	master := failOver(t, c)
	first.Must("SENTINEL", "SET", "m", "down-after-milliseconds", 1234)
	id, epoch := first.ID(), waitOutcome(t, first, api.OutcomeSwitched).Epoch
	first.WaitLog("+failover-end")
	w := record(c, master)

	killAgents(c)
	old.Start() // empty, and a master as far as it and the agents' files know
	c.Start()
	equal(t, "the master", c.WaitSettled(), master)
	w.CheckHeld(master)
	equal(t, "the ID", first.ID(), id)
	first.WaitLog("+switch-master")
	equal(t, "switches in the log", strings.Count(first.Log(), "+switch-master"), 1)
	for _, a := range c.Agents {
		equal(t, "the epoch", a.Master("m").Int("config-epoch"), int64(epoch))
		equal(t, "down-after", a.Master("m").Int("down-after-milliseconds"), 1234)
	}
	now, err := os.ReadFile(first.ConfigFile)
	harness.Must(t, err)
	equal(t, "the config file", string(now), string(file))
	failOver(t, c)
}

func TestALoneRestartedAgentNamesTheLastCommittedMaster(t *testing.T) {
	c := start(t, harness.ClusterOptions{})
	master := failOver(t, c)
	killAgents(c)
	for _, a := range c.Agents {
		a.Start()
		addr, err := a.MasterAddr("m")
		harness.Must(t, err)
		equal(t, "the master", addr, master.Addr())
		a.Kill()
	}
}

func TestAMasterThatDiedWhileAllAgentsWereDownIsReplaced(t *testing.T) {
	c := start(t, harness.ClusterOptions{})
	old, w := c.Redis[0], record(c, c.Redis[0])
	killAgents(c)
	old.Kill()
	startGroup(t, c.Agents...)
	c.WaitNewMaster(old)
	w.CheckHeld(c.WaitSettled())
}

func TestVotesLeftInTheLogAuthorizeNothingAfterARestart(t *testing.T) {
	c := start(t, harness.ClusterOptions{})
	master, leader := c.Redis[0], c.Leader()
	leader.Must("SENTINEL", "PAUSE", "m")
	master.Freeze()
	waitVotes(t, leader, 3)
	killAgents(c)
	master.Thaw()
	startGroup(t, c.Agents...)
	leader.Must("SENTINEL", "RESUME", "m")
	waitVotes(t, leader, 0)
	waitRounds(t, c, master, 1)
	untouched(t, c)
}

func TestAStaleFileDoesNotBringARemovedMasterBack(t *testing.T) {
	c := start(t, harness.ClusterOptions{Replicas: harness.None})
	c.Agents[0].Must("SENTINEL", "REMOVE", "m")
	killAgents(c)
	startGroup(t, c.Agents...)
	for _, a := range c.Agents {
		a.Must("SENTINEL", "MONITOR", "later", "127.0.0.1", c.Redis[0].Port, 2) // commits after whatever the start proposed
		refused(t, a, "ERR No such master", "SENTINEL", "MASTER", "m")
	}
}

func TestOnlyWhatChangedInAFileReachesTheGroup(t *testing.T) {
	c := start(t, harness.ClusterOptions{Replicas: harness.None})
	edited := c.Followers()[0]
	edited.Must("SENTINEL", "SET", "m", "down-after-milliseconds", 4321)
	edited.Config = append(edited.Config, "sentinel parallel-syncs m 7")
	edited.WriteConfig()
	edited.Signal(syscall.SIGHUP)
	for _, a := range c.Agents {
		harness.Until(t, "the file's new value", func() bool { return a.Master("m").Int("parallel-syncs") == 7 })
		equal(t, "down-after", a.Master("m").Int("down-after-milliseconds"), 4321)
	}
}
