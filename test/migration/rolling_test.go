package migration

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"sentineld/internal/serve/api"
	"sentineld/test/harness"
)

// startSentinels starts a deployment of redis-sentinel processes. The short
// failover-timeout lets them soon try again after a split vote. With a
// down-after of one ping period they would find a new master down, and replace it too.
func startSentinels(t *testing.T, n, quorum int) *harness.Cluster {
	t.Helper()
	t.Parallel()
	return harness.StartCluster(t, harness.ClusterOptions{
		Agents: n, Quorum: quorum, DownAfter: 2 * time.Second, Settings: []string{"failover-timeout 3000"}, Agent: harness.Options{Legacy: true},
	})
}

// replace swaps one process for sentineld, on the file as redis-sentinel left it.
func replace(a *harness.Agent) {
	a.Stop()
	a.Legacy = false
	a.Start()
}

func replaced(c *harness.Cluster) []*harness.Agent {
	return slices.DeleteFunc(c.LiveAgents(), func(a *harness.Agent) bool { return a.Legacy })
}

// waitAcquainted waits until each watcher lists exactly the others, by their present IDs.
func waitAcquainted(t *testing.T, c *harness.Cluster) {
	t.Helper()
	for _, a := range c.Agents {
		if a.Legacy && a.Release.Resolve() == harness.Redis62 {
			a.Must("SENTINEL", "RESET", "*") // it would count those that were replaced towards its majority
		}
	}
	c.WaitReady()
	for _, a := range c.Agents {
		var want []string
		for _, other := range c.Agents {
			if other != a {
				want = append(want, other.ID())
			}
		}
		slices.Sort(want)
		harness.Eventually(t, a.String()+" to know the others", func() error {
			var got []string
			for _, s := range a.Sentinels(c.Name) {
				got = append(got, s["runid"])
			}
			slices.Sort(got)
			return harness.Want(slices.Equal(got, want), "it lists %v, not %v", got, want)
		})
	}
}

// deeds counts what has been done so far, and by whom.
type deeds struct{ promotions, bySentinels, byGroup int }

func count(t *testing.T, c *harness.Cluster) (d deeds) {
	t.Helper()
	for _, r := range c.Redis {
		d.promotions += strings.Count(r.Log(), " MODE enabled") // MASTER in Redis, and PRIMARY in Valkey
	}
	for _, a := range c.Agents {
		d.bySentinels += strings.Count(a.Log(), " # +promoted-slave") // redis-sentinel's form of the line
	}
	for _, a := range replaced(c) {
		failovers, err := a.History()
		harness.Must(t, err)
		d.byGroup = max(d.byGroup, len(slices.DeleteFunc(failovers, func(f api.Failover) bool { return f.Cause == "adopted" || f.To == "" })))
	}
	return d
}

// failOver kills the master under a writer, checks that one actor of the
// expected kind replaced it, and brings it back as a replica.
func failOver(t *testing.T, c *harness.Cluster, byGroup bool) {
	t.Helper()
	old, want := c.WaitSettled(), count(t, c)
	w := c.StartWriter(harness.WriterOptions{Wait: 2})
	old.Kill()
	c.WaitNewMaster(old)
	master := c.WaitSettled()
	w.Check(master)

	want.promotions++
	if byGroup {
		want.byGroup++
	} else {
		want.bySentinels++
	}
	if got := count(t, c); got != want {
		t.Fatalf("with %d of %d replaced: got %+v, want %+v", len(replaced(c)), len(c.Agents), got, want)
	}
	harness.Until(t, "one config epoch", func() bool {
		epoch := c.LiveAgents()[0].Master(c.Name)["config-epoch"]
		return !slices.ContainsFunc(c.LiveAgents(), func(a *harness.Agent) bool { return a.Master(c.Name)["config-epoch"] != epoch })
	})
	old.Args = []string{"--replicaof", master.Host, fmt.Sprint(master.Port)} // redis-sentinel would take ten seconds to demote it
	old.Start()
	old.WaitSynced(master)
}

func TestAFailoverHasOneActorAtEveryStageOfAMigration(t *testing.T) {
	t.Parallel()
	for _, size := range []struct{ sentinels, quorum int }{{3, 2}, {5, 2}, {5, 3}} {
		t.Run(fmt.Sprintf("%d with quorum %d", size.sentinels, size.quorum), func(t *testing.T) {
			c := startSentinels(t, size.sentinels, size.quorum)
			failOver(t, c, false) // the files now hold epochs, and another master
			for i, a := range c.Agents {
				replace(a)
				if i+1 >= size.quorum {
					harness.WaitGroup(t, i+1, replaced(c)...)
				}
				waitAcquainted(t, c)
				failOver(t, c, i+1 > size.sentinels/2)
			}
		})
	}
}

func TestTheGroupCountsTheDownReportsOfRedisSentinels(t *testing.T) {
	c := startSentinels(t, 3, 3)
	for _, a := range c.Agents[:2] {
		a.Args = []string{"-bootstrap-expect", "2"}
		replace(a)
	}
	harness.WaitGroup(t, 2, replaced(c)...)
	waitAcquainted(t, c)
	failOver(t, c, true)
}

func TestARedisSentinelFailsOverWithTheVoteOfAnAgentWhoseGroupIsDown(t *testing.T) {
	c := startSentinels(t, 3, 2)
	replace(c.Agents[0])
	replace(c.Agents[1])
	harness.WaitGroup(t, 2, replaced(c)...)
	waitAcquainted(t, c)
	c.Agents[0].Kill()
	failOver(t, c, false)

	master := c.Master()
	c.Agents[0].Start()
	harness.WaitGroup(t, 2, replaced(c)...)
	if got := c.WaitSettled(); got != master {
		t.Fatalf("the group moved the master from %s to %s", master, got)
	}
}

func TestRedisSentinelStartsFromTheFileThatFLUSHCONFIGWrites(t *testing.T) {
	t.Parallel()
	c := harness.StartCluster(t, harness.ClusterOptions{DownAfter: 2 * time.Second, Settings: []string{"failover-timeout 3000"}})
	failOver(t, c, true)
	master := c.Master()
	for i, a := range c.Agents {
		a.Must("SENTINEL", "FLUSHCONFIG")
		if last := i == len(c.Agents)-1; last {
			waitAcquainted(t, c)
			failOver(t, c, false)
			master = c.Master()
			a.Must("SENTINEL", "FLUSHCONFIG")
			a.Stop()
		} else {
			a.Must("SENTINEL", "LEAVE")
			a.Wait()
		}
		exported, err := os.ReadFile(filepath.Join(a.DataDir(), "sentinel.conf"))
		harness.Must(t, err)
		harness.Must(t, os.WriteFile(a.ConfigFile, exported, 0o600))
		a.Legacy = true
		a.Start()
		if got := c.Master(); got != master {
			t.Fatalf("the master moved from %s to %s", master, got)
		}
	}
	waitAcquainted(t, c)
	failOver(t, c, false)
}
