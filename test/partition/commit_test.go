//go:build netns

package partition

import (
	"slices"
	"strings"
	"testing"

	"sentineld/internal/serve/api"
	"sentineld/test/harness"
	"sentineld/test/netns"
)

// largeChange makes a log entry that onlyHeartbeats does not let through.
var largeChange = []any{"SENTINEL", "SET", "m", "rename-command", "UNUSED", strings.Repeat("x", 1000)}

// onlyHeartbeats drops the large packets that one agent sends to others.
func onlyHeartbeats(c *netns.Cluster, from *harness.Agent, to ...*harness.Agent) (heal func()) {
	var hosts []*netns.Host
	for _, a := range to {
		hosts = append(hosts, c.Hosts(a.Node)...)
	}
	fault := netns.OneWay(c.Hosts(from.Node), hosts)
	fault.Above = 1000
	return c.Break(fault)
}

func TestALeaderWhoseHeartbeatsArriveAndWhoseEntriesDoNotIsReplaced(t *testing.T) {
	c := start(t, harness.ClusterOptions{})
	stuck, others, old := c.Leader(), c.Followers(), c.Redis[0]
	heal := onlyHeartbeats(c, stuck, others...)
	stuck.Do(largeChange...) // it may be refused, or commit under the next leader
	harness.Until(t, "another leader", func() bool { return c.Leader() != stuck })
	old.Kill()
	master := waitOther(t, c, old, others...)
	heal()
	if settled := c.WaitSettled(); settled != master {
		t.Errorf("the master is %s, want %s", settled, master)
	}
}

func TestANonVoterDoesNotConfirmALeader(t *testing.T) {
	// The leader keeps its place for one heartbeat after the voters fall silent.
	c := start(t, harness.ClusterOptions{
		Replicas: harness.None, DownAfter: harness.Patience, Agent: harness.Options{Config: []string{"raft-heartbeat-milliseconds 2000"}},
	})
	leader, voters := c.Leader(), c.Followers()
	leader.Must(largeChange...)
	newcomer := c.AddAgent()
	onlyHeartbeats(c, leader, newcomer) // so that it never catches up
	newcomer.Start()
	harness.Eventually(t, "a live non-voter", func() error {
		members, err := leader.Members()
		isLive := func(m api.Member) bool { return m.Role == "non-voter" && m.Alive && m.LastContactMS >= 0 }
		return harness.Want(slices.ContainsFunc(members, isLive), "the members are %+v, %v", members, err)
	})
	for _, a := range voters {
		a.Kill()
	}
	if status, err := leader.Status(); err != nil || status.Ready {
		t.Errorf("the status is %+v, %v", status, err)
	}
}
