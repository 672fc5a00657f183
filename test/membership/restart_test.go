package membership

import (
	"context"
	"strings"
	"sync"
	"testing"
	"time"

	"sentineld/test/harness"
)

func TestAgentsThatAllRestartOnNewAddressesFindEachOther(t *testing.T) {
	t.Parallel()
	for name, join := range map[string]bool{"by discovery": false, "by -join": true} {
		t.Run(name, func(t *testing.T) {
			c := start(t, harness.ClusterOptions{})
			master, group := failOver(t, c), c.Leader().Raft()["raft_group_id"]
			for i, a := range c.Agents {
				a.Kill()
				move(a, 11+i)
			}
			for _, a := range c.Agents {
				if join {
					a.Args = []string{"-join", strings.Join(c.AgentAddrs(), ",")}
					a.Config = append(a.Config, "discovery no")
					a.WriteConfig()
				}
			}
			c.Start()
			waitMembers(t, c.Agents...)
			if got := c.Leader().Raft()["raft_group_id"]; got != group || c.Master() != master {
				t.Fatalf("group %s names %s, want group %s and %s", got, c.Master(), group, master)
			}
			failOver(t, c)
		})
	}
}

func TestWipedAgentsFollowAFormerMasterToTheRealOneAndDestroyNothing(t *testing.T) {
	c := start(t, harness.ClusterOptions{})
	master := failOver(t, c)
	writer := c.StartWriter(harness.WriterOptions{Node: master})
	for _, a := range c.Agents {
		a.Wipe()
	}
	before := master.Info("replication")["master_replid"]
	c.Start()
	if settled := c.WaitSettled(); settled != master || master.Info("replication")["master_replid"] != before {
		t.Fatalf("the master is %s, want %s with its replication ID unchanged", settled, master)
	}
	writer.Check(master)
	writer.CheckHeld(failOver(t, c))
}

func TestARollingRestartNeverStopsCommitsForLongerThanAnElection(t *testing.T) {
	// Raft retries a member that has been away for this long only some seconds later.
	const backedOff = 5500
	// An election takes under a second, and the rest is for a busy machine.
	const limit = 3 * time.Second
	c := start(t, harness.ClusterOptions{Replicas: harness.None})
	order := append(c.Followers(), c.Leader())
	longestGap := keepCommitting(t, c)
	for i, a := range append(order, order[0], order[2], order[1]) {
		id := a.ID()
		if code := a.Stop(); code != 0 {
			t.Fatalf("%s stopped with exit code %d", a, code)
		}
		if i == 0 {
			waitSilent(t, c, id, backedOff)
		}
		a.Start()
		harness.Until(t, a.String()+" to be ready", func() bool { return a.Raft()["raft_ready"] == "1" })
	}
	gap := longestGap()
	t.Logf("the longest time without a commit was %v", gap)
	if gap > limit {
		t.Errorf("that is longer than %v", limit)
	}
	waitMembers(t, c.Agents...)
}

// keepCommitting sends changes to the agents in turn, until longestGap is called.
func keepCommitting(t *testing.T, c *harness.Cluster) (longestGap func() time.Duration) {
	ctx, cancel := context.WithCancel(t.Context())
	var wg sync.WaitGroup
	t.Cleanup(wg.Wait)
	var longest time.Duration
	wg.Go(func() {
		for i, last := 0, time.Now(); ctx.Err() == nil; i++ {
			err := c.Agents[i%len(c.Agents)].Do("SENTINEL", "SET", "m", "failover-timeout", 60000+i).Err()
			if longest = max(longest, time.Since(last)); err == nil {
				last = time.Now()
			}
			time.Sleep(20 * time.Millisecond)
		}
	})
	return func() time.Duration {
		cancel()
		wg.Wait()
		return longest
	}
}

func TestAMemberThatMissedACompactedLogCatchesUpFromASnapshot(t *testing.T) {
	c := start(t, harness.ClusterOptions{})
	away := c.Followers()[0]
	away.Kill()
	master := failOver(t, c)
	forceSnapshot(t, c.Leader())
	c.Leader().Must("SENTINEL", "SET", "m", "parallel-syncs", 7)
	away.Start()
	waitMembers(t, c.Agents...)
	waitSetting(t, "parallel-syncs", "7", away)
	for _, a := range c.Agents {
		a.Kill()
	}
	away.Start()
	if addr, err := away.MasterAddr("m"); err != nil || !master.Is(addr) || away.Raft().Int("raft_snapshot_index") < 1 {
		t.Errorf("alone after a restart it names %s (%v) and reports %v, want %s and a snapshot", addr, err, away.Raft(), master)
	}
}
