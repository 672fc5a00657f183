//go:build netns

package partition

import (
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/redis/go-redis/v9"

	"sentineld/test/harness"
	"sentineld/test/netns"
)

// busy is added to a promised time, for a machine that is shared with other tests.
const busy = 1500 * time.Millisecond

func start(t *testing.T, o harness.ClusterOptions) *netns.Cluster {
	t.Helper()
	t.Parallel()
	c := netns.NewCluster(t, o)
	c.Start()
	return c
}

// waitOther waits until the agents name the same node, other than old, and returns it.
func waitOther(t *testing.T, c *netns.Cluster, old *harness.Redis, agents ...*harness.Agent) (master *harness.Redis) {
	t.Helper()
	side := &harness.Cluster{Name: c.Name, Redis: c.Redis, Agents: agents}
	harness.Eventually(t, "another master", func() (err error) {
		if master, err = side.Named(); err != nil {
			return err
		}
		return harness.Want(master != old, "%v still name %s", agents, old)
	})
	return master
}

func without(agents []*harness.Agent, a *harness.Agent) []*harness.Agent {
	return slices.DeleteFunc(slices.Clone(agents), func(other *harness.Agent) bool { return other == a })
}

func TestACutOffMasterIsDemotedAsSoonAsTheNetworkHeals(t *testing.T) {
	// After a cut this long, TCP on its own would try again only 4 s or more after the heal.
	const cutFor, promised = 8 * time.Second, 2 * time.Second
	c := start(t, harness.ClusterOptions{})
	old := c.Redis[0]
	writer := c.StartWriter(harness.WriterOptions{Wait: 2})
	heal := c.Isolate(c.Hosts(old.Node, c.Leader().Node)...)
	harness.Sleep(t, cutFor)
	if role := old.Role(); role != "master" {
		t.Fatalf("behind the cut the old master became a %s", role)
	}
	heal()
	healed := time.Now()
	harness.Until(t, "the demotion", func() bool { return old.Role() == "slave" })
	took := time.Since(healed)
	t.Logf("demoted %v after the heal", took)
	if took > promised+busy {
		t.Errorf("that is more than %v", promised)
	}
	writer.Check(c.WaitSettled())
}

func TestAMinorityThatLosesTheMasterFailsNothingOver(t *testing.T) {
	c := start(t, harness.ClusterOptions{Agents: 5, Quorum: 2})
	master, leader, follower := c.Redis[0], c.Leader(), c.Followers()[0]
	writer := c.StartWriter(harness.WriterOptions{Node: master})
	events := follower.Events()
	heal := c.Isolate(c.Hosts(leader.Node, follower.Node, c.Redis[1].Node)...)
	events.Wait("+sdown master m")
	harness.Eventually(t, "the minority to refuse a change", func() error {
		err := leader.Do("SENTINEL", "SET", "m", "parallel-syncs", 2).Err()
		return harness.Want(redis.HasErrorPrefix(err, "NOQUORUM"), "it answered %v", err)
	})
	if role := c.Redis[1].Role(); role != "slave" {
		t.Errorf("the minority's replica became a %s", role)
	}
	heal()
	events.Wait("-sdown master m")
	harness.WaitGroup(t, 5, c.Agents...)
	writer.Check(c.WaitSettled())
	if n := events.Count("+switch-master"); n > 0 {
		t.Errorf("the votes of the cut caused a switch after it:\n%s", events)
	}
}

func TestAgentsThatLostEveryNodeFailNothingOverWhenTheReplicasComeBackFirst(t *testing.T) {
	c := start(t, harness.ClusterOptions{})
	master, agents := c.Redis[0], c.Hosts(c.Agents[0].Node, c.Agents[1].Node, c.Agents[2].Node)
	events := c.Leader().Events()
	healReplicas := c.Break(netns.Partition(agents, c.Hosts(c.Redis[1].Node, c.Redis[2].Node)))
	healMaster := c.Break(netns.Partition(agents, c.Hosts(master.Node)))
	events.Wait("-failover-abort-no-good-slave")
	healReplicas()
	events.Wait("-sdown slave")
	healMaster()
	events.Wait("-odown")
	if settled := c.WaitSettled(); settled != master {
		t.Errorf("the master moved to %s:\n%s", settled, events)
	}
}

func TestAMasterThatHearsButCannotAnswerIsReplaced(t *testing.T) {
	c := start(t, harness.ClusterOptions{})
	old := c.Hosts(c.Redis[0].Node)
	writer := c.StartWriter(harness.WriterOptions{Wait: 2})
	heal := c.Break(netns.OneWay(old, c.Lab.Others(old...)))
	master := c.WaitNewMaster(c.Redis[0])
	heal()
	if settled := c.WaitSettled(); settled != master {
		t.Errorf("the master is %s, want %s", settled, master)
	}
	writer.Check(master)
}

func TestAQuorumThatReachesNoNodeSwitchesNothing(t *testing.T) {
	c := start(t, harness.ClusterOptions{Agents: 5, Quorum: 2})
	leader, blind, master := c.Leader(), c.Followers()[:2], c.Redis[0]
	events := leader.Events()
	heal := c.Break(netns.Partition(c.Hosts(blind[0].Node, blind[1].Node), c.Hosts(master.Node, c.Redis[1].Node, c.Redis[2].Node)))
	leader.WaitLog("cannot reach its replica either")
	if flags := leader.Master("m")["flags"]; flags != "master" {
		t.Errorf("an agent that reaches the master gives it the flags %s, for which clients shun it", flags)
	}
	if status := leader.CLI("status"); !strings.Contains(status.Stdout, "not those that voted") {
		t.Errorf("status does not name the fault: %s", status)
	}
	harness.Sleep(t, 4*time.Second)
	heal()
	events.Wait("-odown master m")
	if events.Count("+try-failover") > 0 || c.WaitSettled() != master {
		t.Errorf("a failover was tried:\n%s", events)
	}
}
