package e2e

import (
	"testing"

	"sentineld/internal/serve/api"
	"sentineld/test/harness"
)

func TestOneVoteCausesNoFailoverAndIsWithdrawn(t *testing.T) {
	c := start(t, harness.ClusterOptions{})
	leader, blind := c.Leader(), c.Followers()[0]
	events := leader.Events()
	_, reopen := closePort(t, c.Redis[0])
	blind.Restart()
	waitVotes(t, leader, 1)
	waitRounds(t, c, c.Redis[1], 2)
	reopen()
	waitVotes(t, leader, 0)
	equal(t, "+odown events", events.Count("+odown"), 0)
	untouched(t, c)
}

func TestTheVoteOfAnAgentThatWentSilentDoesNotCountLater(t *testing.T) {
	c := start(t, harness.ClusterOptions{})
	leader, followers := c.Leader(), c.Followers()
	closePort(t, c.Redis[0])
	followers[0].Restart()
	waitVotes(t, leader, 1)
	followers[0].Kill()
	waitVotes(t, leader, 0)

	followers[1].Restart()
	waitVotes(t, leader, 1)
	waitRounds(t, c, c.Redis[1], 2)
	untouched(t, c)
}

func TestWithoutAMajorityNothingFailsOverAndChangesAreRefused(t *testing.T) {
	c := start(t, harness.ClusterOptions{Quorum: 1, Agent: config("bootstrap-expect 3")})
	old, last, followers := c.Redis[0], c.Leader(), c.Followers()
	events, w := last.Events(), record(c, old)
	for _, a := range followers {
		a.Kill()
	}
	old.Kill()
	events.Wait("+sdown master m")
	refused(t, last, "NOQUORUM", "SENTINEL", "SET", "m", "parallel-syncs", 2)
	refused(t, last, "NOQUORUM", "SENTINEL", "FAILOVER", "m")
	refused(t, last, "NOQUORUM", "SENTINEL", "CKQUORUM", "m")
	waitRounds(t, c, c.Redis[1], 2)
	untouched(t, c)

	followers[0].Start()
	c.WaitNewMaster(old)
	w.CheckHeld(c.WaitSettled())
}

func TestOfFiveAgentsWithQuorumTwoTwoVotesMakeODOWN(t *testing.T) {
	c := start(t, harness.ClusterOptions{Agents: 5, Quorum: 2})
	old, leader := c.Redis[0], c.Leader()
	events := leader.Events()
	closePort(t, old)
	for _, a := range c.Followers()[:2] {
		a.Restart()
	}
	events.Wait("+odown master m " + old.HostPort() + " #quorum 2/2")
	c.WaitNewMaster(old)
	equal(t, "the votes", len(history(t, leader)[0].Votes), 2)
}

func TestOfFiveAgentsWithQuorumTwoThreeMustLiveToAct(t *testing.T) {
	c := start(t, harness.ClusterOptions{Agents: 5, Quorum: 2})
	old, dead := c.Redis[0], c.Followers()[:3]
	for _, a := range dead {
		a.Kill()
	}
	old.Kill()
	for _, a := range c.LiveAgents() {
		a.WaitLog("+sdown master m")
	}
	waitRounds(t, c, c.Redis[1], 2)
	untouched(t, c)

	dead[0].Start()
	c.WaitNewMaster(old)
	c.WaitSettled()
}

func TestOfFiveAgentsWithQuorumFiveAllMustVote(t *testing.T) {
	c := start(t, harness.ClusterOptions{Agents: 5, Quorum: 5})
	old, leader, absent := c.Redis[0], c.Leader(), c.Followers()[0]
	absent.Freeze()
	old.Kill()
	waitVotes(t, leader, 4)
	waitRounds(t, c, c.Redis[1], 2)
	untouched(t, c)

	absent.Thaw()
	c.WaitNewMaster(old)
	equal(t, "the votes", len(waitOutcome(t, leader, api.OutcomeSwitched).Votes), 5)
}
