package upgrade

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"

	"sentineld/test/harness"
)

// newSetting needs format 2.
const newSetting = "wait-for-data-milliseconds"

func waitNewSetting(t *testing.T, c *harness.Cluster, want string) {
	t.Helper()
	for _, a := range c.Agents {
		harness.Eventually(t, a.String()+" to show the new setting", func() error { return check(a.CLI("settings", c.Name), 0, " "+want+"\n") })
	}
}

func TestANewSettingIsRefusedUntilTheLastAgentIsUpgraded(t *testing.T) {
	c := startOld(t)
	asked, other, last := c.Agents[0], c.Agents[1], c.Agents[2]
	set := func() harness.Result { return asked.CLI("set", c.Name, "parallel-syncs", "7", newSetting, "forever") }
	upgrade(t, c, asked, other)
	for _, leader := range c.Agents {
		lead(t, c, leader)
		refusal := []string{last.Addr() + " runs an older release: upgrade it first"}
		if leader == last { // which words the refusal itself
			refusal = []string{"the leader cannot read the change", "newer format", "upgrade it"}
		}
		harness.Eventually(t, "a refusal under "+leader.String(), func() error { return check(set(), 1, refusal...) })
	}
	last.Stop()
	harness.WaitGroup(t, 3, asked, other)
	harness.Must(t, check(set(), 1, last.Addr()+" does not answer"))
	last.Start()
	waitHealthy(t, c)
	waitParallelSyncs(t, c, "1")

	upgrade(t, c, last)
	harness.Eventually(t, "the setting to be taken", func() error { return check(set(), 0) })
	upgrade(t, c, c.Agents...)
	waitNewSetting(t, c, "forever")
	crash(t, c)
}

func TestANewSettingInAFileIsLeftOutOfAMixedGroupAndTheRestApplies(t *testing.T) {
	c := startOld(t)
	a, old := c.Agents[0], c.Agents[1]
	upgrade(t, c, a)
	own := slices.Clone(a.Config)
	for i, step := range []struct {
		leader *harness.Agent
		apply  func()
	}{
		{old, func() { a.Signal(syscall.SIGHUP) }},
		{a, func() { a.Signal(syscall.SIGHUP) }},
		{old, func() { a.Wipe(); a.Start() }},
	} {
		lead(t, c, step.leader)
		name, value, logged := fmt.Sprint("added", i), fmt.Sprint(5+i), len(a.Log())
		a.Config = slices.Concat(own, []string{
			"sentinel monitor " + name + " " + harness.StartRedis(t, harness.Options{}).HostPort() + " 2",
			"sentinel " + newSetting + " " + name + " forever",
			"sentinel " + newSetting + " m " + value,
			"sentinel parallel-syncs m " + value,
		})
		a.WriteConfig()
		id := a.ID()
		step.apply()
		harness.Until(t, "a warning", func() bool { return strings.Contains(a.Log()[logged:], "when every agent is upgraded") })
		harness.Until(t, "the added master", func() bool { return old.Master(name)["name"] == name })
		if a.ID() == id { // the group's values win over those of a new member
			waitParallelSyncs(t, c, value)
		}
		waitHealthy(t, c)
	}
}

func TestAgentsCanGoBackOneByOneWhileAnOldOneRemains(t *testing.T) {
	c := startOld(t)
	upgraded := c.Agents[:2]
	upgrade(t, c, upgraded...)
	lead(t, c, upgraded[0])
	crash(t, c)
	takeSnapshots(t, c)
	plannedSwitch(t, c, upgraded[1])
	if got := format(t, upgraded[0]); got != 1 {
		t.Errorf("a group with an old member uses format %d", got)
	}
	restartAs(t, c, harness.EarlierBinary(t, 1), upgraded...)
	crash(t, c)
	waitSwitches(t, c, 3)
}

func TestAnUpgradedGroupGoesBackOnlyAsAWholeAndFromABackup(t *testing.T) {
	c := startOld(t)
	previous, first := harness.EarlierBinary(t, 1), c.Agents[0]
	backup := filepath.Join(t.TempDir(), "backup.snap")
	first.Must("SENTINEL", "SET", c.Name, "parallel-syncs", 7)
	harness.Must(t, check(cli(t, first, "snapshot", "save", backup), 0))
	upgrade(t, c, c.Agents...)
	harness.Until(t, "the group to move to format 2 unasked", func() bool { return format(t, first) == 2 })
	crash(t, c)
	master := c.WaitSettled()

	// The previous release refuses the directory, and leaves it fit for this one.
	id := first.ID()
	first.Stop()
	harness.Must(t, check(harness.Exec(t, nil, previous, first.ConfigFile), 1, "newer format", "nothing was changed"))
	first.Start()
	waitHealthy(t, c)
	if first.ID() != id {
		t.Errorf("the agent came back as %s, not %s", first.ID(), id)
	}

	// The group refuses a new member that runs the previous release.
	late := c.AddAgent()
	late.Start()
	late.WaitLog("the group uses format 2")
	late.Stop()
	c.Agents = c.Agents[:3]
	harness.WaitGroup(t, 3, c.Agents...)

	for _, a := range c.Agents {
		a.Stop()
	}
	for _, a := range c.Agents {
		harness.Must(t, os.Rename(a.DataDir(), filepath.Join(a.Dir, "format-2")))
		a.Config[0] = "sentinel monitor " + c.Name + " " + master.HostPort() + " 2"
		a.WriteConfig()
		a.Program = previous
	}
	c.Start()
	harness.Must(t, check(cli(t, first, "snapshot", "restore", backup), 0))
	waitParallelSyncs(t, c, "7")
	if now := c.WaitSettled(); now != master {
		t.Fatalf("going back moved the master from %s to %s", master, now)
	}
	crash(t, c)
}
