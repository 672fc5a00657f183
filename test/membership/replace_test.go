package membership

import (
	"testing"

	"sentineld/test/harness"
)

func TestAWipedMemberReplacesItsDeadSelf(t *testing.T) {
	t.Parallel()
	for name, octet := range map[string]int{"at the same address": 1, "at a new address": 2} {
		t.Run(name, func(t *testing.T) {
			c := start(t, harness.ClusterOptions{})
			wiped := c.Leader()
			old := wiped.ID()
			wiped.Must("SENTINEL", "SET", "m", "parallel-syncs", 7)
			wiped.Wipe()
			move(wiped, octet)
			wiped.Start()
			waitMembers(t, c.Agents...)
			if wiped.ID() == old {
				t.Error("the wiped agent kept its ID")
			}
			waitSetting(t, "parallel-syncs", "7", c.Agents...)
			// The newcomer is now needed for the majority and for the quorum.
			for _, a := range c.Agents {
				if a != wiped {
					a.Kill()
					break
				}
			}
			failOver(t, c)
		})
	}
}

func TestReplacingOneAgentAgainAndAgainLeavesAGroupThatFailsOver(t *testing.T) {
	c := start(t, harness.ClusterOptions{})
	victim := c.Agents[0]
	for i := range 5 {
		victim.Wipe()
		move(victim, 2+i)
		victim.Start()
		// Some die just after they have joined, and some once they vote.
		if i%2 == 0 {
			harness.Until(t, "the newcomer to hear a leader", func() bool { return victim.Raft()["raft_leader_id"] != "" })
		} else {
			harness.WaitGroup(t, 3, c.Agents...)
		}
	}
	harness.WaitGroup(t, 3, c.Agents...)
	c.Agents[1].Kill()
	failOver(t, c)
}

func TestLongDeadMembersAreRemovedDownToTheExpectedSize(t *testing.T) {
	t.Parallel()
	const timeout = "dead-member-timeout-milliseconds 1500"
	for name, test := range map[string]struct {
		config []string
		// Two of five agents die, and so many voters remain.
		voters int
	}{
		"three expected":     {[]string{timeout, "bootstrap-expect 3"}, 3},
		"five expected":      {[]string{timeout, "bootstrap-expect 5"}, 5},
		"removal turned off": {[]string{"dead-member-timeout-milliseconds 0", "bootstrap-expect 3"}, 5},
	} {
		t.Run(name, func(t *testing.T) {
			c := start(t, harness.ClusterOptions{Agents: 5, Quorum: 2, Replicas: harness.None, Agent: withConfig(test.config...)})
			followers := c.Followers()
			watched := followers[0].ID()
			followers[0].Kill()
			followers[1].Kill()
			harness.WaitGroup(t, test.voters, c.LiveAgents()...)
			if test.voters == 3 {
				waitMembers(t, c.LiveAgents()...)
				third := c.Followers()[0]
				watched = third.ID()
				third.Kill()
			}
			waitSilent(t, c, watched, 4000)
			harness.WaitGroup(t, test.voters, c.LiveAgents()...)
		})
	}
}

func TestAMemberThatWasAwayWhileTheRestStartedAfreshJoinsTheirGroup(t *testing.T) {
	c := start(t, harness.ClusterOptions{})
	away, rest := c.Agents[0], c.Agents[1:]
	away.Kill()
	for _, a := range rest {
		a.Wipe()
	}
	for _, a := range rest {
		a.Start()
	}
	waitMembers(t, rest...)
	away.Start()
	waitMembers(t, c.Agents...)
	failOver(t, c)
}
