//go:build tools

package upgrade

import (
	"bytes"
	"fmt"
	"os"
	"path/filepath"
	"testing"

	"sentineld/test/harness"
)

// startFormat2 starts a deployment of the release of format 2 with proxies, in which the nodes
// are under `sentineld run`. One of those parents is of this release.
func startFormat2(t *testing.T, settings ...string) *harness.Cluster {
	t.Helper()
	t.Parallel()
	old := harness.EarlierBinary(t, 2)
	c := harness.NewRunCluster(t, harness.ClusterOptions{
		Proxies: true, Settings: settings, Agent: harness.Options{Program: old, Password: "secret"},
	}, "-password", "secret")
	c.Redis[0].Prefix[0], c.Redis[2].Prefix[0] = old, old
	for _, r := range c.Redis {
		r.Launch()
	}
	c.Start()
	c.WaitSettled()
	return c
}

// stopMaster restarts the master through its parent, under a writer for each proxy. None may see an error.
func stopMaster(t *testing.T, c *harness.Cluster) {
	t.Helper()
	old := c.WaitSettled()
	waitHealthy(t, c)
	var writers []*harness.Writer
	for _, a := range c.Agents {
		writers = append(writers, c.StartWriter(harness.WriterOptions{Proxied: true, Agents: []*harness.Agent{a}}))
	}
	old.Stop()
	c.WaitNewMaster(old)
	master := c.WaitSettled()
	for i, w := range writers {
		w.Check(master)
		if refused := w.NotRun(); len(refused) > 0 {
			t.Errorf("the proxy of %s refused the writes %v", c.Agents[i], refused)
		}
	}
	old.Start()
}

func TestProxiesAndRunWorkAtEveryStageOfAnUpgradeFromFormat2AndOfTheWayBack(t *testing.T) {
	t.Parallel()
	for name, settings := range map[string][]string{"plain": nil, "sync-replicas": {"sync-replicas 1"}} {
		t.Run(name, func(t *testing.T) {
			c := startFormat2(t, settings...)
			old := c.Agents[0].Program
			for i, program := range []string{"", "", "", old, old, old} {
				restartAs(t, c, program, c.Agents[i%3])
				// Of a mixed group, the first and the last agent differ. Each release leads each kind of switch.
				lead(t, c, c.Agents[0])
				stopMaster(t, c)
				lead(t, c, c.Agents[2])
				crash(t, c)
				if i == 2 { // the old release will have to read what only this one has written
					takeSnapshots(t, c)
					if got := format(t, c.Agents[0]); got != 2 {
						t.Fatalf("the group has moved to format %d unasked", got)
					}
				}
			}
		})
	}
}

func save(t *testing.T, a *harness.Agent) (file string, content []byte) {
	t.Helper()
	file = filepath.Join(t.TempDir(), "backup.snap")
	harness.Must(t, check(cli(t, a, "snapshot", "save", file), 0))
	content, err := os.ReadFile(file)
	harness.Must(t, err)
	return file, content
}

func TestEachDataDirectoryAndABackupOfFormat2OpenWhole(t *testing.T) {
	c := startFormat2(t, "sync-replicas 1", newSetting+" forever")
	first := c.Agents[0]
	added := harness.StartRedis(t, harness.Options{Password: "of the added master"})
	crash(t, c)
	first.Must("SENTINEL", "MONITOR", "added", added.Host, added.Port, 3)
	first.Must("SENTINEL", "SET", "added", "auth-pass", added.Password)
	takeSnapshots(t, c) // what follows is only in the log
	stopMaster(t, c)
	first.Must("SENTINEL", "PAUSE", "added")
	first.Must("SENTINEL", "SET", "m", "parallel-syncs", 7)
	waitParallelSyncs(t, c, "7")
	c.WaitSettled()
	backup, _ := save(t, first)
	for _, a := range c.Agents {
		a.Must("ACL", "SETUSER", "reader", "on", ">password", "+ping")
		a.Stop()
	}
	for _, a := range c.Agents { // each starts alone, so that nothing is committed and no leader can fill a gap
		var states [2]string
		var saved [2][]byte
		for i, program := range []string{a.Program, ""} {
			a.Program = program
			a.Start()
			states[i] = stored(t, a)
			_, saved[i] = save(t, a)
			a.Stop()
		}
		if states[0] != states[1] || !bytes.Equal(saved[0], saved[1]) {
			t.Errorf("%s knew\n%s%q\nand knows\n%s%q", a, states[0], saved[0], states[1], saved[1])
		}
	}
	c.Start()
	first.Must("SENTINEL", "REMOVE", "added")
	first.Must("SENTINEL", "SET", "m", "parallel-syncs", 1)
	harness.Must(t, check(cli(t, first, "snapshot", "restore", backup), 0))
	waitParallelSyncs(t, c, "7")
	harness.Until(t, "a login with the stored password", func() bool { return first.Master("added")["runid"] == added.Info("server")["run_id"] })
	crash(t, c)
}

func TestASurvivorOfEitherReleaseFoundsAGroupWithAgentsOfTheOther(t *testing.T) {
	t.Parallel()
	ways := map[string]func(t *testing.T, survivor *harness.Agent, lost []*harness.Agent){
		"regrouping at the same addresses": func(*testing.T, *harness.Agent, []*harness.Agent) {},
		"regrouping at new addresses": func(t *testing.T, _ *harness.Agent, lost []*harness.Agent) {
			for _, a := range lost {
				a.Port = harness.Port(t)
				a.WriteConfig()
			}
		},
		// The command is of the newcomers' release.
		"recover while it runs": func(t *testing.T, survivor *harness.Agent, lost []*harness.Agent) {
			harness.Eventually(t, "the recovery", func() error { return check(cli(t, lost[0], "recover", "-addr", survivor.Addr(), "-yes"), 0) })
		},
		"recover from its files": func(t *testing.T, survivor *harness.Agent, lost []*harness.Agent) {
			survivor.Kill()
			harness.Must(t, check(cli(t, lost[0], "recover", survivor.ConfigFile, "-yes"), 0))
			survivor.Start()
		},
	}
	for way, prepare := range ways {
		for i, age := range []string{"old", "new"} {
			t.Run(fmt.Sprintf("%s survivor, %s", age, way), func(t *testing.T) {
				t.Parallel()
				programs := [2]string{harness.EarlierBinary(t, 2), ""}
				c := harness.StartCluster(t, harness.ClusterOptions{
					Agent:     harness.Options{Config: []string{"regroup-after-milliseconds 3000"}},
					EachAgent: func(n int, o *harness.Options) { o.Program = programs[(i+min(n, 1))%2] },
				})
				survivor, lost := c.Agents[0], c.Agents[1:]
				survivor.Must("SENTINEL", "SET", c.Name, "parallel-syncs", 7)
				group := survivor.Raft()["raft_group_id"]
				for _, a := range lost {
					a.Wipe()
				}
				prepare(t, survivor, lost)
				c.Start()
				waitParallelSyncs(t, c, "7")
				if survivor.Raft()["raft_group_id"] == group {
					t.Error("the survivor is still in its old group")
				}
				crash(t, c)
			})
		}
	}
}
