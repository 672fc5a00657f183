package membership

import (
	"testing"

	"sentineld/test/harness"
)

func TestTransfersToAMemberThatHasJustFailedLeaveTheRestAtWork(t *testing.T) {
	t.Parallel()
	for name, fail := range map[string]func(*harness.Agent){"killed": (*harness.Agent).Kill, "frozen": (*harness.Agent).Freeze} {
		t.Run(name, func(t *testing.T) {
			c := start(t, harness.ClusterOptions{})
			leader, failed := c.Leader(), c.Followers()[0]
			fail(failed)
			leader.Must("SENTINEL", "SET", "m", "parallel-syncs", 2)
			for range 2 {
				if err := leader.Do("SENTINEL", "TRANSFER-LEADER", failed.Addr()).Err(); err == nil {
					t.Fatal("a member that has failed took the leadership")
				}
			}
			leader.Must("SENTINEL", "SET", "m", "parallel-syncs", 3)
			failOver(t, c)
		})
	}
}

func TestCheckQuorumSaysOKOnlyOnceAFailoverIsAccepted(t *testing.T) {
	t.Parallel()
	c := harness.NewCluster(t, harness.ClusterOptions{})
	for _, a := range c.Agents {
		a.Launch()
	}
	a := c.Agents[0]
	harness.Eventually(t, "CKQUORUM", func() error { return a.Do("SENTINEL", "CKQUORUM", "m").Err() })
	if raft := a.Raft(); raft["raft_state"] == "forming" {
		t.Fatalf("CKQUORUM says OK, and the agent reports %v", raft)
	}
	harness.Until(t, "the replicas to be known", func() bool { return len(a.Replicas("m")) == 2 })
	a.Must("SENTINEL", "FAILOVER", "m")
}

func TestCheckQuorumAndStatusFailAsSoonAsTheMajorityIsGone(t *testing.T) {
	// With this down-after, the others count as usable for the whole test.
	c := start(t, harness.ClusterOptions{Replicas: harness.None, DownAfter: harness.Patience})
	leader := c.Leader()
	for _, a := range c.Followers() {
		a.Freeze()
	}
	if status, err := leader.Status(); err != nil || status.Ready || status.Healthy {
		t.Errorf("the status is %+v, %v", status, err)
	}
	mentions(t, leader.Do("SENTINEL", "CKQUORUM", "m").String(), "NOQUORUM 3 usable", "authorize a failover")
}

func TestResetDropsTheDeadMembersAndNoOthers(t *testing.T) {
	c := start(t, harness.ClusterOptions{Agents: 5, Quorum: 2, Agent: withConfig("bootstrap-expect 5")})
	stay, gone := c.Agents[:3], c.Agents[3:]
	stay[0].Must("SENTINEL", "RESET", "*")
	if got := len(members(t, stay[0])); got != 5 {
		t.Fatalf("a reset left %d of 5 live members", got)
	}
	gone[0].Stop()
	gone[1].Kill()
	stay[0].Must("SENTINEL", "RESET", "*")
	if got := len(members(t, stay[0])); got != 3 {
		t.Fatalf("a reset left %d members, want 3", got)
	}
	waitMembers(t, stay...)
	stay[2].Kill()
	failOver(t, c)

	stay[2].Start()
	harness.WaitGroup(t, 3, stay...)
	gone[1].Start()
	waitMembers(t, stay[0], stay[1], stay[2], gone[1])
}
