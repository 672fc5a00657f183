package upgrade

import (
	"fmt"
	"strings"
	"testing"

	"sentineld/test/harness"
)

func TestAGroupFailsOverAtEveryStageOfARollingUpgrade(t *testing.T) {
	t.Parallel()
	for name, newLeads := range map[string]bool{"old leader": false, "new leader": true} {
		t.Run(name, func(t *testing.T) {
			c := startOld(t)
			leader, asked := c.Agents[2], c.Agents[0] // the last and the first to be upgraded
			if newLeads {
				leader, asked = asked, leader
			}
			crash(t, c)
			for i, a := range c.Agents {
				upgrade(t, c, a)
				for _, failOver := range []func(){func() { crash(t, c) }, func() { plannedSwitch(t, c, asked) }} {
					lead(t, c, leader)
					failOver()
				}
				waitSwitches(t, c, 1+2*(i+1))
			}
		})
	}
}

func TestEitherReleaseTakesOverFromALeaderOfTheOtherThatDiesWithTheMaster(t *testing.T) {
	c := startOld(t)
	for i, leader := range []*harness.Agent{c.Agents[0], c.Agents[2]} { // the only new agent, then the only old one
		upgrade(t, c, c.Agents[i])
		old := c.WaitSettled()
		waitHealthy(t, c)
		lead(t, c, leader)
		w := c.StartWriter(harness.WriterOptions{Wait: 2})
		leader.Kill()
		old.Kill()
		c.WaitNewMaster(old)
		old.Start()
		leader.Start()
		w.Check(c.WaitSettled())
		waitSwitches(t, c, i+1)
	}
}

// stored lists what an agent knows from its data directory, and from no config file.
func stored(t *testing.T, a *harness.Agent) string {
	t.Helper()
	var list strings.Builder
	fmt.Fprintln(&list, "ID", a.ID(), "users", a.Do("ACL", "LIST").Val())
	for _, name := range []string{"m", "added"} {
		m := a.Master(name)
		for _, field := range []string{"ip", "port", "config-epoch", "quorum", "down-after-milliseconds", "failover-timeout", "parallel-syncs", "paused"} {
			fmt.Fprintln(&list, name, field, m[field])
		}
		for _, r := range a.Replicas(name) {
			fmt.Fprintln(&list, name, "replica", r["name"])
		}
	}
	history, err := a.History()
	harness.Must(t, err)
	for _, f := range history {
		fmt.Fprintln(&list, "failover", f.Master, f.Epoch, f.Cause, f.Votes, f.From, f.To, f.Outcome, f.Lossless, f.Steps)
	}
	return list.String()
}

func TestEachDataDirectoryOfFormat1OpensWhole(t *testing.T) {
	c := startOld(t)
	first := c.Agents[0]
	added := harness.StartRedis(t, harness.Options{Password: "of the added master"})
	crash(t, c)
	first.Must("SENTINEL", "MONITOR", "added", added.Host, added.Port, 3)
	first.Must("SENTINEL", "SET", "added", "auth-pass", added.Password)
	takeSnapshots(t, c) // what follows is only in the log
	plannedSwitch(t, c, first)
	waitSwitches(t, c, 2)
	first.Must("SENTINEL", "PAUSE", "added")
	first.Must("SENTINEL", "SET", "m", "parallel-syncs", 7)
	waitParallelSyncs(t, c, "7")

	want := map[*harness.Agent]string{}
	for _, a := range c.Agents {
		a.Must("ACL", "SETUSER", "reader", "on", ">password", "+ping")
		want[a] = stored(t, a)
	}
	for _, a := range c.Agents {
		a.Stop()
	}
	for _, a := range c.Agents { // each starts alone, so that no leader can fill a gap
		a.Program = ""
		a.Start()
		if got := stored(t, a); got != want[a] {
			t.Errorf("%s knows\n%s\nand knew\n%s", a, got, want[a])
		}
		harness.Until(t, "a login with the stored password", func() bool { return a.Master("added")["runid"] == added.Info("server")["run_id"] })
		a.Stop()
	}
	c.Start()
	first.Must("SENTINEL", "RESUME", "added")
	crash(t, c)
	waitSwitches(t, c, 3)
}
