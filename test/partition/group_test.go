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

func TestALeaderThatCannotReachTheNodesHandsOver(t *testing.T) {
	c := start(t, harness.ClusterOptions{})
	blind, old := c.Leader(), c.Redis[0]
	writer := c.StartWriter(harness.WriterOptions{Wait: 2})
	heal := c.Break(netns.Partition(c.Hosts(blind.Node), c.Hosts(c.Redis[0].Node, c.Redis[1].Node, c.Redis[2].Node)))
	old.Kill()
	master := c.WaitNewMaster(old)
	if c.Leader() == blind {
		t.Errorf("%s still leads", blind)
	}
	heal()
	old.Start()
	c.WaitSettled()
	writer.Check(master)
}

func TestAFollowerCutOffFromTheLeaderAloneDoesNotStopAFailover(t *testing.T) {
	c := start(t, harness.ClusterOptions{})
	leader, cut, old := c.Leader(), c.Followers()[0], c.Redis[0]
	heal := c.Break(netns.Partition(c.Hosts(leader.Node), c.Hosts(cut.Node)))
	old.Kill()
	master := waitOther(t, c, old, without(c.Agents, cut)...)
	heal()
	if settled := c.WaitSettled(); settled != master {
		t.Errorf("the master is %s, want %s", settled, master)
	}
}

func TestNoMemberIsRemovedDuringAMerePartition(t *testing.T) {
	t.Parallel()
	const timeout = 2 * time.Second
	for name, test := range map[string]struct {
		agents int
		// parts lists the agents of each part but the last, the leader being 0.
		parts [][]int
	}{
		"that leaves no majority":            {5, [][]int{{0, 1}, {2, 3}}},
		"of a group at its expected size":    {3, [][]int{{0}}},
		"that leaves every agent on its own": {5, [][]int{{0}, {1}, {2}, {3}}},
	} {
		t.Run(name, func(t *testing.T) {
			c := start(t, harness.ClusterOptions{
				Agents: test.agents, Quorum: 3, Replicas: harness.None,
				Agent: harness.Options{Config: []string{"bootstrap-expect 3", "dead-member-timeout-milliseconds 2000"}},
			})
			agents := append([]*harness.Agent{c.Leader()}, c.Followers()...)
			var links []netns.Link
			for _, part := range test.parts {
				var hosts []*netns.Host
				for _, i := range part {
					hosts = append(hosts, c.Hosts(agents[i].Node)...)
				}
				links = append(links, netns.Partition(hosts, c.Lab.Others(append(c.Hosts(c.Redis[0].Node), hosts...)...)).Links...)
			}
			heal := c.Break(&netns.Fault{Links: links, Percent: 100})
			harness.Sleep(t, 3*timeout)
			for _, a := range agents {
				if voters := a.Raft().Int("raft_voters"); voters != int64(test.agents) {
					t.Errorf("during the partition %s counts %d voters", a, voters)
				}
			}
			heal()
			harness.Until(t, "every member to be alive", func() bool {
				members, _ := c.Leader().Members()
				return len(members) == test.agents && !slices.ContainsFunc(members, func(m api.Member) bool { return !m.Alive })
			})
			harness.WaitGroup(t, test.agents, agents...)
			for _, a := range agents {
				if strings.Contains(a.Log(), "removing a member") {
					t.Errorf("%s removed a member", a)
				}
			}
		})
	}
}
