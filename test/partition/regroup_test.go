//go:build netns

package partition

import (
	"slices"
	"strings"
	"testing"
	"time"

	"sentineld/internal/serve/api"
	"sentineld/test/harness"
	"sentineld/test/netns"
)

const regroupAfter = 3 * time.Second

// startToRegroup starts three agents, and prepares two newcomers, which know where the first is.
func startToRegroup(t *testing.T) (c *netns.Cluster, newcomers []*harness.Agent) {
	t.Helper()
	t.Parallel()
	c = netns.NewCluster(t, harness.ClusterOptions{Agents: 5, Quorum: 2, Agent: harness.Options{Config: []string{"regroup-after-milliseconds 3000"}}})
	c.Agents, newcomers = c.Agents[:3:3], c.Agents[3:]
	for _, a := range newcomers {
		a.Args = []string{"-join", c.Agents[0].Addr()}
	}
	c.Start()
	return c, newcomers
}

func agentHosts(c *netns.Cluster, agents ...*harness.Agent) (hosts []*netns.Host) {
	for _, a := range agents {
		hosts = append(hosts, c.Hosts(a.Node)...)
	}
	return hosts
}

func TestAMemberAndNewcomersThatAreOnlyCutOffFoundNoSecondGroup(t *testing.T) {
	t.Parallel()
	// Each case lists the nodes that only the member's side reaches, and those that only the majority does.
	for name, test := range map[string]struct {
		near, far []int
		reason    string
	}{
		"both sides reach every node": {reason: "have not been silent"},
		"each side has a replica":     {near: []int{0, 1}, far: []int{2}, reason: "cannot hear the hellos on every Redis node"},
	} {
		t.Run(name, func(t *testing.T) {
			c, newcomers := startToRegroup(t)
			cut, majority, old := c.Agents[0], c.Agents[1:], c.Redis[0]
			group := cut.Raft()["raft_group_id"]
			near, far := agentHosts(c, cut, newcomers[0], newcomers[1]), agentHosts(c, majority...)
			for _, i := range test.near {
				near = append(near, c.Hosts(c.Redis[i].Node)...)
			}
			for _, i := range test.far {
				far = append(far, c.Hosts(c.Redis[i].Node)...)
			}
			heal := c.Break(netns.Partition(near, far))
			for _, a := range newcomers {
				a.Start()
			}
			cut.WaitLog(test.reason)
			old.Kill()
			master := waitOther(t, c, old, majority...)
			harness.Sleep(t, regroupAfter)
			if got := cut.Raft()["raft_group_id"]; got != group {
				t.Errorf("%s went from group %s to %s", cut, group, got)
			}
			for _, r := range c.LiveRedis() {
				if r != master && r.Role() == "master" {
					t.Errorf("%s was promoted beside %s", r, master)
				}
			}
			heal()
			c.Agents = append(c.Agents, newcomers...)
			harness.Eventually(t, "all to name one master", func() error {
				settled, err := c.Settled()
				return harness.Want(settled == master, "they name %v: %v", settled, err)
			})
		})
	}
}

func TestAMajorityThatWasCutOffFromEverythingGivesWayToTheGroupThatReplacedIt(t *testing.T) {
	c, newcomers := startToRegroup(t)
	away, old := c.Agents[1:], c.Redis[0]
	regrouped := append([]*harness.Agent{c.Agents[0]}, newcomers...)
	healPeers := c.Break(netns.Partition(agentHosts(c, away...), agentHosts(c, regrouped...)))
	heal := c.Isolate(agentHosts(c, away...)...)
	for _, a := range newcomers {
		a.Start()
	}
	group := harness.WaitGroup(t, 3, regrouped...).Raft()["raft_group_id"]
	old.Kill()
	master := waitOther(t, c, old, regrouped...)
	other := slices.DeleteFunc(c.LiveRedis(), func(r *harness.Redis) bool { return r == master })[0]
	other.WaitSynced(master)

	// The old majority, which sees its master down, first reaches only the replica that it could promote.
	healMaster := c.Break(netns.Partition(agentHosts(c, away...), c.Hosts(master.Node)))
	heal()
	for _, a := range away {
		harness.Until(t, "status to tell of the new group", func() bool {
			status, _ := a.Status()
			return slices.ContainsFunc(status.Problems, func(f api.Finding) bool { return f.Code == "replaced" })
		})
	}
	harness.Sleep(t, regroupAfter)
	healMaster()
	healPeers()
	c.Agents = append(c.Agents, newcomers...)
	if got := harness.WaitGroup(t, 5, c.Agents...).Raft()["raft_group_id"]; got != group {
		t.Errorf("all are in group %s, want %s", got, group)
	}
	if settled := c.WaitSettled(); settled != master || strings.Contains(other.Log(), "MASTER MODE enabled") {
		t.Errorf("the master is %s, want %s, and %s must never have been promoted", settled, master, other)
	}
}

func TestAgentsRegroupWhenTwoHostsWithTheirReplicasAreReplacedAtNewAddresses(t *testing.T) {
	c, newcomers := startToRegroup(t)
	old := c.Redis[0]
	lost := []*harness.Node{c.Agents[1].Node, c.Agents[2].Node, c.Redis[1].Node, c.Redis[2].Node}
	c.Isolate(c.Hosts(lost...)...) // a host that is gone refuses no connection
	for _, n := range lost {
		n.Kill()
	}
	replicas := []*harness.Redis{c.AddReplica(old), c.AddReplica(old)}
	c.Agents = append(c.Agents[:1], newcomers...)
	c.Start()
	old.Kill()
	if master := c.WaitNewMaster(old); !slices.Contains(replicas, master) {
		t.Errorf("the master is %s", master)
	}
}
