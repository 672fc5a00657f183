package membership

import (
	"slices"
	"testing"

	"sentineld/internal/serve/api"
	"sentineld/test/harness"
)

func TestMembersShowsRoleAddressContactLagAndVersion(t *testing.T) {
	c := start(t, harness.ClusterOptions{Replicas: harness.None})
	asked, dead := c.Followers()[0], c.Followers()[1]
	deadID := dead.ID()
	dead.Kill()
	asked.Must("SENTINEL", "SET", "m", "parallel-syncs", 2)
	harness.Eventually(t, "a follower to list one dead member that lags", func() error {
		list, leader := members(t, asked), c.Leader().Addr()
		wrong := slices.ContainsFunc(list, func(m api.Member) bool {
			gone := m.ID == deadID
			return m.Version == "" || (m.Role == "leader") != (m.Addr == leader) || m.Alive == gone || (m.Lag > 0) != gone || (m.LastContactMS >= 1000) != gone
		})
		return harness.Want(len(list) == 3 && !wrong, "it lists %+v", list)
	})
	mentions(t, succeeds(t, asked.CLI("members")), append(c.AgentAddrs(), "leader", "voter")...)
}

func TestTransferLeaderMovesTheLeadershipAndNeverToADeadMember(t *testing.T) {
	c := start(t, harness.ClusterOptions{Replicas: harness.None})
	first, second, third := c.Leader(), c.Followers()[0], c.Followers()[1]
	transfer := func(want *harness.Agent, args ...string) {
		t.Helper()
		succeeds(t, first.CLI(append([]string{"transfer-leader"}, args...)...))
		if got := first.Raft()["raft_leader_addr"]; got != want.Addr() {
			t.Fatalf("after transfer-leader %v the leader is %s, want %s", args, got, want.Addr())
		}
	}
	transfer(second, second.Addr())
	transfer(first, first.ID()[:10])
	id := second.ID()
	second.Kill()
	waitSilent(t, c, id, 1500)
	fails(t, first.CLI("transfer-leader", second.Addr()), "not a live voter")
	fails(t, first.CLI("transfer-leader", "nobody"), "no member matches")
	transfer(third)
}

func TestALeaderThatLeavesExitsAndTheRestStillFailOver(t *testing.T) {
	c := start(t, harness.ClusterOptions{})
	leader := c.Leader()
	succeeds(t, leader.CLI("leave"))
	if code := leader.Wait(); code != 0 {
		t.Errorf("the agent left with exit code %d", code)
	}
	waitMembers(t, c.LiveAgents()...)
	failOver(t, c)
}

func TestRemovingALiveMemberEndsItAndTheLastCannotLeave(t *testing.T) {
	c := start(t, harness.ClusterOptions{Agents: 2, Replicas: harness.None})
	last, removed := c.Agents[0], c.Agents[1]
	succeeds(t, last.CLI("members", "remove", removed.Addr()))
	if code := removed.Wait(); code != 0 {
		t.Errorf("the removed agent ended with exit code %d", code)
	}
	waitMembers(t, last)
	fails(t, last.CLI("leave"), "last member")
	last.Must("SENTINEL", "SET", "m", "quorum", 1)
}

func TestAMemberRemovedWhileDeadRejoinsWhenItReturns(t *testing.T) {
	c := start(t, harness.ClusterOptions{})
	dead := c.Leader()
	id := dead.ID()
	dead.Kill()
	succeeds(t, c.Followers()[0].CLI("members", "remove", id[:12]))
	waitMembers(t, c.LiveAgents()...)
	master := failOver(t, c)
	dead.Start()
	waitMembers(t, c.Agents...)
	if c.Master() != master || dead.ID() != id {
		t.Errorf("the member returned as %s and the master is %s, want %s and %s", dead.ID(), c.Master(), id, master)
	}
}

func TestAChangeThatWouldCostTheMajorityIsRefused(t *testing.T) {
	c := start(t, harness.ClusterOptions{Replicas: harness.None})
	live, dead := c.Followers()[0], c.Followers()[1]
	id := dead.ID()
	dead.Kill()
	waitSilent(t, c, id, 1500)
	fails(t, live.CLI("leave"), "majority")
	fails(t, c.Leader().CLI("members", "remove", live.Addr()), "majority")
	harness.WaitGroup(t, 3, c.LiveAgents()...)
	live.Must("SENTINEL", "SET", "m", "parallel-syncs", 2)
}
