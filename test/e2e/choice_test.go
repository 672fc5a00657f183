package e2e

import (
	"slices"
	"strings"
	"testing"

	"sentineld/internal/serve/api"
	"sentineld/test/harness"
)

// killLevel kills the first master at a moment when all live replicas have the same offset.
func killLevel(c *harness.Cluster) {
	master := c.Redis[0]
	master.Must("CLIENT", "PAUSE", never.Milliseconds(), "WRITE")
	synced(c, master)
	master.Kill()
}

// killAhead kills the first master, which needs a proxy, once it has taken
// writes that reached all replicas but the laggard. It returns their writer.
func killAhead(c *harness.Cluster, laggard *harness.Redis) *harness.Writer {
	master := c.Redis[0]
	master.Proxy.Hold(laggard)
	w := c.StartWriter(harness.WriterOptions{Wait: len(c.Redis) - 2})
	w.WaitWrites(50)
	master.Kill()
	master.Proxy.Cut()
	return w
}

func byRunID(replicas []*harness.Redis) []*harness.Redis {
	return slices.SortedFunc(slices.Values(replicas), func(a, b *harness.Redis) int {
		return strings.Compare(a.Info("server")["run_id"], b.Info("server")["run_id"])
	})
}

func TestTheLowestPriorityWinsAndPriorityZeroNever(t *testing.T) {
	c := start(t, harness.ClusterOptions{Agents: 1, Replicas: 3})
	replicas := byRunID(c.Redis[1:])
	for i, priority := range []int{0, 20, 10} { // set now, so only a fresh INFO shows them
		replicas[i].Must("CONFIG", "SET", "replica-priority", priority)
	}
	equal(t, "the new master", failOver(t, c), replicas[2])
	f := waitOutcome(t, c.Agents[0], api.OutcomeSwitched)
	contains(t, "the reason against priority 0", passedOver(f, replicas[0]), "priority")
	contains(t, "the reason against priority 20", passedOver(f, replicas[1]), "priority")
}

func TestAtEqualPriorityTheHighestOffsetWins(t *testing.T) {
	c := start(t, harness.ClusterOptions{Agents: 1, Redis: harness.Options{Proxied: true}})
	replicas := byRunID(c.Redis[1:])
	w := killAhead(c, replicas[0])
	equal(t, "the new master", c.WaitNewMaster(c.Redis[0]), replicas[1])
	w.Check(c.WaitSettled())
}

func TestAtEqualOffsetsTheLowestRunIDWins(t *testing.T) {
	c := start(t, harness.ClusterOptions{Agents: 1, Replicas: 4})
	lowest := byRunID(c.Redis[1:])[0]
	killLevel(c)
	equal(t, "the new master", c.WaitNewMaster(c.Redis[0]), lowest)
}

func TestAFrozenReplicaIsPassedOver(t *testing.T) {
	c := start(t, harness.ClusterOptions{EachRedis: priorities(1, 100)})
	c.Redis[1].Freeze()
	master := failOver(t, c)
	equal(t, "the new master", master, c.Redis[2])
	c.Redis[1].Thaw()
	equal(t, "the master after the thaw", c.WaitSettled(), master)
}

func TestAReplicaThatNeverFinishedASyncIsPassedOver(t *testing.T) {
	c := start(t, harness.ClusterOptions{Agents: 1, EachRedis: priorities(1, 100)})
	old, empty := c.Redis[0], c.Redis[1]
	w := record(c, old)
	c.Agents[0].Must("SENTINEL", "PAUSE", "m")
	old.Kill()
	empty.Wipe()
	empty.Start()
	waitReplica(t, c.Agents[0], empty, "unlinked")
	c.Agents[0].Must("SENTINEL", "RESUME", "m")
	equal(t, "the new master", c.WaitNewMaster(old), c.Redis[2])
	w.CheckHeld(c.WaitSettled())
}

func TestWithNoGoodReplicaTheFailoverIsRetriedUntilOneAppears(t *testing.T) {
	c := start(t, harness.ClusterOptions{EachRedis: priorities(0, 0)})
	old, a := c.Redis[0], c.Agents[0]
	events, w := a.Events(), record(c, old)
	old.Kill()
	events.WaitNth(2, "-failover-abort-no-good-slave master m")
	contains(t, "the reason", passedOver(waitOutcome(t, a, api.OutcomeAborted), c.Redis[1]), "priority")
	waitStatus(t, a, "the status to say why", func(m api.Master) bool { return !m.CanFailover && m.WhyNot != "" })
	refused(t, a, "NOGOODSLAVE", "SENTINEL", "FAILOVER", "m")

	c.Redis[2].Must("CONFIG", "SET", "replica-priority", 50)
	equal(t, "the new master", c.WaitNewMaster(old), c.Redis[2])
	w.CheckHeld(c.WaitSettled())
}

func TestAReplicaStaysEligibleHoweverLongItsMasterIsDead(t *testing.T) {
	c := start(t, harness.ClusterOptions{Agents: 1, Replicas: 1})
	a, replica := c.Agents[0], c.Redis[1]
	a.Must("SENTINEL", "PAUSE", "m")
	a.Must("SENTINEL", "SET", "m", "down-after-milliseconds", 300)
	c.Redis[0].Kill()
	harness.Until(t, "the link to be down for over ten down-afters", func() bool {
		return replica.Info("replication").Int("master_link_down_since_seconds") > 4
	})
	a.Restart()
	c.Leader().Must("SENTINEL", "RESUME", "m")
	equal(t, "the new master", c.WaitNewMaster(c.Redis[0]), replica)
}

func TestAReplicaThatLostItsLinkLongBeforeTheMasterDiedIsPassedOver(t *testing.T) {
	c := start(t, harness.ClusterOptions{Agents: 1, Redis: harness.Options{Proxied: true}, EachRedis: priorities(1, 100)})
	a, old, stale := c.Agents[0], c.Redis[0], c.Redis[1]
	a.Must("SENTINEL", "PAUSE", "m")
	a.Must("SENTINEL", "SET", "m", "down-after-milliseconds", 300)
	old.Proxy.Cut(stale)
	harness.Until(t, "the link to be down for over ten down-afters", func() bool {
		return stale.Info("replication").Int("master_link_down_since_seconds") > 5
	})
	old.Kill()
	a.Must("SENTINEL", "RESUME", "m")
	equal(t, "the new master", c.WaitNewMaster(old), c.Redis[2])
}
