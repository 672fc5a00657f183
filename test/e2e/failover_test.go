package e2e

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"sentineld/internal/serve/api"
	"sentineld/test/harness"
)

func TestAKilledMasterIsReplacedAndComesBackAsAReplica(t *testing.T) {
	c := start(t, harness.ClusterOptions{})
	old, recordings := c.Redis[0], c.Events()
	library := c.StartWriter(harness.WriterOptions{Client: c.FailoverClient(), Wait: 2})
	master := failOver(t, c)
	oneSwitch(t, recordings, old, master)

	old.Start()
	old.WaitSynced(master)
	library.Check(master)

	killAgents(c) // from here on only CONFIG REWRITE can have kept the roles
	old.Restart()
	master.Restart()
	equal(t, "the roles after a restart", old.Role()+" "+master.Role(), "slave master")
}

func TestAFrozenMasterIsReplacedAndDemotedWhenItWakes(t *testing.T) {
	c := start(t, harness.ClusterOptions{})
	old, recordings := c.Redis[0], c.Events()
	w := c.StartWriter(harness.WriterOptions{Wait: 2})
	old.Freeze()
	master := c.WaitNewMaster(old)
	oneSwitch(t, recordings, old, master)
	old.Thaw()
	equal(t, "the master", c.WaitSettled(), master)
	w.Check(master)
}

func TestAStallShorterThanDownAfterCausesNothing(t *testing.T) {
	c := start(t, harness.ClusterOptions{DownAfter: 4 * time.Second})
	master, recordings := c.Redis[0], c.Events()
	master.Freeze()
	harness.Sleep(t, 2*time.Second)
	master.Thaw()
	waitRounds(t, c, master, 3)
	for _, events := range recordings {
		equal(t, "+sdown events", events.Count("+sdown"), 0)
	}
	untouched(t, c)
}

func TestAgentsThatWereStalledDoNotBlameTheMaster(t *testing.T) {
	c := start(t, harness.ClusterOptions{})
	master := c.Redis[0]
	// The agents stop with a ping unanswered, and wake long after its down-after.
	master.Freeze()
	harness.Sleep(t, 500*time.Millisecond)
	for _, a := range c.Agents {
		a.Freeze()
	}
	master.Thaw()
	harness.Sleep(t, 2500*time.Millisecond)
	for _, a := range c.Agents {
		a.Thaw()
	}
	c.WaitReady()
	waitRounds(t, c, master, 2)
	untouched(t, c)
}

func TestEveryAgentPublishesEachEventOnceAndInOrder(t *testing.T) {
	c := start(t, harness.ClusterOptions{Quorum: 3, EachRedis: priorities(1, 100)})
	old, chosen, other := c.Redis[0], c.Redis[1], c.Redis[2]
	master := " master m " + old.HostPort()
	replica := func(r, of *harness.Redis) string {
		return " slave " + r.Addr() + " " + r.HostPort() + " @ m " + of.HostPort()
	}
	story := []string{
		"+sdown" + master,
		"+odown" + master + " #quorum 3/3",
		"+new-epoch 1",
		"+try-failover" + master,
		"+elected-leader" + master,
		"+selected-slave" + replica(chosen, old),
		"+promoted-slave" + replica(chosen, old),
		"+switch-master m " + old.HostPort() + " " + chosen.HostPort(),
		"+slave" + replica(old, chosen),
		"+slave-reconf-sent" + replica(other, old),
		"+slave-reconf-done" + replica(other, old),
		"+failover-end" + master,
	}
	recordings := c.Events()
	failOver(t, c)
	for i, events := range recordings {
		events.Wait("+failover-end")
		var got []string
		for _, e := range events.All() {
			if line := e.Type + " " + e.Payload; slices.Contains(story, line) {
				got = append(got, line)
			}
		}
		if !slices.Equal(got, story) {
			t.Errorf("want\n%s\ngot\n%s", strings.Join(story, "\n"), events)
		}
		c.Agents[i].WaitLog(story[7])
	}
}

func TestAnAgentNamesTheNewMasterBeforeItAnnouncesTheSwitch(t *testing.T) {
	c := start(t, harness.ClusterOptions{})
	a := c.Followers()[0]
	client := a.Client()
	sub := client.Subscribe(t.Context(), "+switch-master")
	defer sub.Close()
	for range 2 { // the confirmation, then the switch
		_, err := sub.ReceiveTimeout(t.Context(), harness.Patience)
		harness.Must(t, err)
		c.Redis[0].Kill()
	}
	named := a.Master("m")
	equal(t, "the flags", named["flags"], "master")
	equal(t, "the port", named.Int("port"), int64(c.WaitNewMaster(c.Redis[0]).Port))
}

func TestEachFailoverTakesAHigherEpochAndMayFollowAtOnce(t *testing.T) {
	c := start(t, harness.ClusterOptions{})
	var epoch int64
	for range 3 {
		old := c.Master()
		master := failOver(t, c)
		next := c.Leader().Master("m").Int("config-epoch")
		if next <= epoch {
			t.Fatalf("epoch %d follows %d", next, epoch)
		}
		epoch = next
		old.Start()
		old.WaitSynced(master)
		c.WaitReady()
	}
}

func TestMastersFailOverIndependently(t *testing.T) {
	c := prepare(t, harness.ClusterOptions{Replicas: 1, EachRedis: priorities(0)})
	var others []*harness.Cluster
	for i := range 4 {
		other := harness.NewCluster(t, harness.ClusterOptions{Name: fmt.Sprint("other", i), Replicas: 1, Agents: harness.None, Quorum: 2})
		other.Agents = c.Agents
		others = append(others, other)
		for _, a := range c.Agents {
			a.Config = append(a.Config, other.MonitorLines()...)
			a.WriteConfig()
		}
	}
	c.Start()
	for _, other := range others {
		other.WaitReady()
	}
	spared, killed := others[0], others[1:]
	c.Redis[0].Kill() // it has no replica to promote, which must not hold the others up
	for _, other := range killed {
		other.Redis[0].Kill()
	}
	epochs := map[int64]bool{}
	for _, other := range killed {
		other.WaitNewMaster(other.Redis[0])
		epochs[c.Agents[0].Master(other.Name).Int("config-epoch")] = true
	}
	equal(t, "distinct epochs", len(epochs), len(killed))
	equal(t, "the master that was spared", spared.WaitSettled(), spared.Redis[0])
}

// stuckSyncs fails over to Redis 1, with which the three other replicas cannot
// finish a sync. It returns a count of those that were pointed at it.
func stuckSyncs(t *testing.T, settings ...string) (c *harness.Cluster, events *harness.Events, pointed func() int) {
	t.Helper()
	c = start(t, harness.ClusterOptions{Agents: 1, Replicas: 4, Settings: settings, Redis: harness.Options{Proxied: true}, EachRedis: priorities(1)})
	events = c.Agents[0].Events()
	chosen, rest := c.Redis[1], c.Redis[2:]
	chosen.Proxy.Hold(rest...)
	killLevel(c)
	equal(t, "the new master", c.WaitNewMaster(c.Redis[0]), chosen)
	return c, events, func() (n int) {
		for _, r := range rest {
			if r.Info("replication").Int("master_port") == int64(chosen.Port) {
				n++
			}
		}
		return n
	}
}

func TestReplicasAreRepointedParallelSyncsAtATime(t *testing.T) {
	t.Parallel()
	for _, limit := range []int{1, 2} {
		t.Run(fmt.Sprint(limit), func(t *testing.T) {
			c, events, pointed := stuckSyncs(t, fmt.Sprint("parallel-syncs ", limit))
			events.WaitNth(limit, "+slave-reconf-sent")
			waitRounds(t, c, c.Redis[1], 2)
			equal(t, "replicas that sync at once", pointed(), limit)
			c.Redis[1].Proxy.Heal()
			events.Wait("+failover-end")
			equal(t, "replicas that are done", events.Count("+slave-reconf-done"), 3)
			c.WaitSettled()
		})
	}
}

func TestFailoverTimeoutEndsTheWaitForReplicasAndRepointsThemAll(t *testing.T) {
	c, events, pointed := stuckSyncs(t, "failover-timeout 2000")
	events.Wait("+failover-end-for-timeout")
	harness.Until(t, "all replicas to be repointed", func() bool { return pointed() == 3 })
	c.Redis[1].Proxy.Heal()
	equal(t, "the master", c.WaitSettled(), c.Redis[1])
}

func TestStrayReplicasAreRepointed(t *testing.T) {
	c := start(t, harness.ClusterOptions{})
	hurry(c)
	w := c.StartWriter(harness.WriterOptions{})
	c.Redis[1].Must("REPLICAOF", "NO", "ONE")
	c.Redis[2].Must("REPLICAOF", "127.0.0.1", harness.Port(t))
	equal(t, "the master", c.WaitSettled(), c.Redis[0])
	w.Check(c.Redis[0])
}

func TestAReplicaThatMissedTheFailoverIsRepointedWhenItReturns(t *testing.T) {
	c := start(t, harness.ClusterOptions{})
	absent := c.Redis[2]
	absent.Kill()
	master := failOver(t, c)
	waitOutcome(t, c.Leader(), api.OutcomeSwitched)
	absent.Start()
	absent.WaitSynced(master)
}
