package data

import (
	"os"
	"slices"
	"strings"
	"testing"

	"sentineld/internal/serve/api"
	"sentineld/test/harness"
)

func TestARestorePutsTheFileOnEveryNode(t *testing.T) {
	t.Parallel()
	for name, start := range map[string]func(t *testing.T) *harness.Cluster{
		"under run with an AOF": func(t *testing.T) *harness.Cluster {
			return harness.StartRunCluster(t, harness.ClusterOptions{DownAfter: calm, Redis: harness.Options{Config: []string{"appendonly yes"}}})
		},
		"with TLS and passwords": func(t *testing.T) *harness.Cluster {
			secure := harness.Options{TLS: harness.NewTLS(t), Password: "secret"}
			return harness.StartCluster(t, harness.ClusterOptions{DownAfter: calm, Redis: secure, Agent: secure})
		},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			c := start(t)
			path := backUpAndChange(t, c, 1000)
			succeeds(t, c.Followers()[0].CLI("restore", c.Name, path, "-yes"))
			waitAllHold(t, c, "saved", 1000)
			history, err := c.Leader().History()
			if err != nil || len(history) == 0 || history[0].Cause != api.CauseRestore || history[0].Lossless {
				t.Errorf("history: %+v, %v", history, err)
			}
			// The restored data is the name's, also for the next failover.
			old := c.Master()
			old.Kill()
			c.WaitNewMaster(old)
			waitAllHold(t, c, "saved", 1000)
		})
	}
}

func TestProxyClientsWaitThroughARestore(t *testing.T) {
	t.Parallel()
	for _, setting := range []string{"sync-replicas 0", "sync-replicas 1"} {
		t.Run(setting, func(t *testing.T) {
			t.Parallel()
			c := harness.StartCluster(t, harness.ClusterOptions{DownAfter: calm, Proxies: true, Settings: []string{setting}})
			path := backUpAndChange(t, c, 100)
			client := c.ProxyClient(c.Leader())
			restore := startRestore(t, c, c.Followers()[0], path)
			for restore.Running() {
				err := client.Set(t.Context(), "written", 1, 0).Err()
				// The manual allows this for a write that is unconfirmed at the switch.
				if err != nil && !strings.Contains(err.Error(), "too few replicas have confirmed") {
					t.Fatal(err)
				} else if err != nil {
					t.Log(err)
				}
			}
			if restore.Wait() != 0 {
				t.Fatal(restore.Log())
			}
			harness.Must(t, client.Set(t.Context(), "written", 2, 0).Err())
			waitAllHold(t, c, "saved", 100)
		})
	}
}

func TestARestoreThatIsRefusedChangesNothing(t *testing.T) {
	t.Parallel()
	c := harness.StartCluster(t, harness.ClusterOptions{DownAfter: calm, Agents: 1, Replicas: 1})
	path, agent := backUpAndChange(t, c, 100), c.Leader()
	fails(t, agent.CLI("restore", c.Name, path), "add -yes")
	fails(t, agent.CLI("restore", "other", path, "-yes"), "No such master")
	whole, err := os.ReadFile(path)
	harness.Must(t, err)
	for why, file := range map[string][]byte{
		"cut short":       whole[:len(whole)-20],
		"damaged":         slices.Concat(whole[:300], []byte{^whole[300]}, whole[301:]),
		"not an RDB file": []byte("\x1f\x8b and so on"),
		"RDB format 79":   []byte("REDIS0079\xfa\x09redis-ver\x0499.0\xff" + strings.Repeat("\x00", 8)),
	} {
		harness.Must(t, os.WriteFile(path, file, 0o600))
		fails(t, agent.CLI("restore", c.Name, path, "-yes"), why)
	}
	if n := c.Redis[0].Info("stats").Int("sync_full"); n != 1 {
		t.Errorf("the master has served %d full syncs", n)
	}
	waitAllHold(t, c, "live", 3)
}

func startRestore(t *testing.T, c *harness.Cluster, via *harness.Agent, path string) *harness.Process {
	return harness.Spawn(t, via.CLIEnv(), harness.Binary(t), "restore", c.Name, path, "-yes")
}

// whenLoading returns a function that waits for the next node to load a full sync.
func whenLoading(t *testing.T, c *harness.Cluster) func() *harness.Redis {
	loads := func(r *harness.Redis) int { return strings.Count(r.Log(), "Loading DB in memory") }
	before := map[*harness.Redis]int{}
	for _, r := range c.Redis {
		before[r] = loads(r)
	}
	return func() *harness.Redis {
		var i int
		harness.Until(t, "a replica loads the file", func() bool {
			i = slices.IndexFunc(c.Redis, func(r *harness.Redis) bool { return loads(r) > before[r] })
			return i >= 0
		})
		return c.Redis[i]
	}
}

func TestAKillWhileTheFileLoadsLeavesTheOldDataOrTheNew(t *testing.T) {
	t.Parallel()
	const keys = 500
	for victim, restored := range map[string]bool{"command": false, "agent": false, "replica": false, "leader": true, "master": true} {
		t.Run(victim, func(t *testing.T) {
			t.Parallel()
			slow := harness.Options{Config: []string{"key-load-delay 3000"}}
			c := harness.StartCluster(t, harness.ClusterOptions{DownAfter: calm, Redis: slow})
			path, leader, agent := backUpAndChange(t, c, keys), c.Leader(), c.Followers()[0]
			loading := whenLoading(t, c)
			restore := startRestore(t, c, agent, path)
			replica := loading()
			map[string]func(){
				"command": restore.Kill, "agent": agent.Kill, "replica": replica.Restart, "leader": leader.Kill, "master": c.Redis[0].Kill,
			}[victim]()
			if code := restore.Wait(); restored != (code == 0) {
				t.Fatalf("exit code %d\n%s", code, restore.Log())
			}
			if restored {
				waitAllHold(t, c, "saved", keys)
			} else {
				waitAllHold(t, c, "live", 3)
			}
		})
	}
}

func TestTheNextLeaderFinishesTheSwitchOfARestore(t *testing.T) {
	t.Parallel()
	for _, step := range []string{"demotion", "promotion"} {
		t.Run(step, func(t *testing.T) {
			t.Parallel()
			c := harness.StartCluster(t, harness.ClusterOptions{DownAfter: calm})
			path, leader := backUpAndChange(t, c, 100), c.Leader()
			leader.Must("SENTINEL", "SIMULATE-FAILURE", "crash-after-"+step)
			succeeds(t, c.Followers()[0].CLI("restore", c.Name, path, "-yes"))
			if code := leader.Wait(); code != 99 {
				t.Errorf("the leader exited with %d", code)
			}
			waitAllHold(t, c, "saved", 100)
		})
	}
}

func TestTheOldMasterServesAgainIfTheReplicaDiesInTheSwitch(t *testing.T) {
	t.Parallel()
	c := harness.StartCluster(t, harness.ClusterOptions{DownAfter: calm, Replicas: 1})
	path, leader := backUpAndChange(t, c, 100), c.Leader()
	leader.Must("SENTINEL", "SIMULATE-FAILURE", "crash-after-demotion")
	third, via := c.Followers()[0], c.Followers()[1]
	third.Freeze() // so that there is no next leader yet
	restore := startRestore(t, c, via, path)
	leader.Wait()
	c.Redis[1].Kill()
	third.Thaw()
	if code := restore.Wait(); code != 1 || !strings.Contains(restore.Log(), "aborted") {
		t.Fatalf("exit code %d\n%s", code, restore.Log())
	}
	c.Redis[1].Start()
	waitAllHold(t, c, "live", 3)
}

func TestARestoreFailsIfTheNewMasterDiesBeforeItIsCopied(t *testing.T) {
	t.Parallel()
	c := harness.StartCluster(t, harness.ClusterOptions{DownAfter: calm, Agents: 1, Replicas: 1, Settings: []string{"wait-for-data-milliseconds 0"}})
	path, old, next := backUpAndChange(t, c, 100), c.Redis[0], c.Redis[1]
	next.Must("CONFIG", "SET", "repl-diskless-sync", "yes")
	next.Must("CONFIG", "SET", "repl-diskless-sync-delay", 600)
	restore := startRestore(t, c, c.Leader(), path)
	c.Leader().WaitLog("+switch-master")
	next.Kill()
	if code := restore.Wait(); code != 1 || !strings.Contains(restore.Log(), "may have its old data") {
		t.Fatalf("exit code %d\n%s", code, restore.Log())
	}
	harness.Until(t, "the old master is back", func() bool { return old.Role() == "master" })
	waitAllHold(t, c, "live", 3)
}
