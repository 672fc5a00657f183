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

func TestAgentsStartedAtOnceFormOneHealthyGroup(t *testing.T) {
	c := start(t, harness.ClusterOptions{})
	group := c.Leader().Raft()["raft_group_id"]
	for _, a := range c.Agents {
		equal(t, "the group", a.Raft()["raft_group_id"], group)
		equal(t, "num-other-sentinels", a.Master("m").Int("num-other-sentinels"), 2)
		harness.Eventually(t, "a healthy status", func() error {
			status, err := a.Status()
			return harness.Want(status.Healthy && status.Masters[0].CanFailover, "it is %+v, %v", status, err)
		})
		contains(t, "CKQUORUM", a.Must("SENTINEL", "CKQUORUM", "m").String(), "OK 3 usable")
	}
}

func TestAFailoverAndAChangeThatArriveWhileTheGroupFormsSucceed(t *testing.T) {
	c := prepare(t, harness.ClusterOptions{})
	first := c.Agents[0]
	first.Start()
	waitReplica(t, first, c.Redis[1], "ok")
	c.Agents[1].Launch()
	c.Agents[2].Launch()
	harness.Until(t, "the agents to be in sight", func() bool { return len(first.Sentinels("m")) == 2 })
	c.Agents[2].WaitUp()
	c.Agents[2].Must("SENTINEL", "SET", "m", "parallel-syncs", 7)
	first.Must("SENTINEL", "FAILOVER", "m")
	c.WaitNewMaster(c.Redis[0])
	harness.Until(t, "the change to reach another agent", func() bool { return first.Master("m").Int("parallel-syncs") == 7 })
}

func TestAFailoverIsAcceptedAsSoonAsCKQUORUMSaysOK(t *testing.T) {
	c := prepare(t, harness.ClusterOptions{})
	for _, a := range c.Agents {
		a.Start()
	}
	first := c.Agents[0]
	harness.Eventually(t, "CKQUORUM", func() error { return first.Do("SENTINEL", "CKQUORUM", "m").Err() })
	equal(t, "whether the agent has a leader", first.Raft()["raft_leader_id"] != "", true)
	first.Must("SENTINEL", "FAILOVER", "m")
	c.WaitNewMaster(c.Redis[0])
}

func TestAgentsStartedOneByOneFormOneGroup(t *testing.T) {
	c := prepare(t, harness.ClusterOptions{})
	first := c.Agents[0]
	first.Start()
	waitRounds(t, c, c.Redis[0], 3)
	equal(t, "the state of an agent that is alone", first.Raft()["raft_state"], "forming")
	equal(t, "the master that it names", c.Master(), c.Redis[0])

	c.Agents[1].Start()
	group := harness.WaitGroup(t, 2, c.Agents[:2]...).Raft()["raft_group_id"]
	c.Start()
	equal(t, "the group of the last agent", c.Agents[2].Raft()["raft_group_id"], group)
	failOver(t, c)
}

func TestAgentsGivenOneJoinListFormAGroupWithoutDiscovery(t *testing.T) {
	c := prepare(t, harness.ClusterOptions{Agent: config("discovery no")})
	for _, a := range c.Agents {
		a.Args = []string{"-join", strings.Join(c.AgentAddrs(), ",")}
	}
	c.Start()
	failOver(t, c)
}

func TestJoinRetriesUntilItsTargetIsThere(t *testing.T) {
	c := prepare(t, harness.ClusterOptions{Replicas: harness.None, Agent: config("discovery no", "bootstrap-expect 3")})
	for _, a := range c.Agents[1:] {
		a.Env = []string{"SENTINELD_JOIN=" + c.Agents[0].Addr()}
		a.Start()
	}
	waitRounds(t, c, c.Redis[0], 2)
	equal(t, "the state before the target runs", c.Agents[1].Raft()["raft_state"], "forming")
	c.Start()
}

func TestWithoutDiscoveryHellosFormNoGroup(t *testing.T) {
	c := prepare(t, harness.ClusterOptions{Replicas: harness.None, Agent: config("discovery no")})
	for _, a := range c.Agents {
		a.Start()
	}
	waitRounds(t, c, c.Redis[0], 5)
	for _, a := range c.Agents {
		equal(t, "the state", a.Raft()["raft_state"], "forming")
	}
}

func TestAnAgentWithoutAFileLearnsEveryMasterFromTheGroup(t *testing.T) {
	c := start(t, harness.ClusterOptions{Agents: 2, Redis: harness.Options{Password: "secret"}})
	other := harness.StartRedis(t, harness.Options{LogDir: c.Dir})
	c.Agents[0].Must("SENTINEL", "MONITOR", "other", other.Host, other.Port, 2)

	joiner := harness.StartAgent(t, harness.Options{NoFile: true, Args: []string{"-join", c.Followers()[0].Addr()}, LogDir: c.Dir})
	c.Agents = append(c.Agents, joiner)
	c.WaitReady()
	equal(t, "the other master's port", joiner.Master("other").Int("port"), int64(other.Port))
	equal(t, "down-after", joiner.Master("m").Int("down-after-milliseconds"), 1000)

	c.Agents[0].Kill() // the quorum now needs the joiner's vote
	failOver(t, c)
}

func TestOneAgentWithQuorumOneWorksAlone(t *testing.T) {
	c := start(t, harness.ClusterOptions{Agents: 1})
	failOver(t, c)
}

func TestBeforeItHasAGroupAnAgentTakesChangesAndFailsNothingOver(t *testing.T) {
	c := prepare(t, harness.ClusterOptions{Agents: harness.None})
	old := c.Redis[0]
	first := harness.StartAgent(t, harness.Options{NoFile: true, Args: []string{"-bootstrap-expect", "3"}, LogDir: c.Dir})
	c.Agents = append(c.Agents, first)
	first.Must("SENTINEL", "MONITOR", "m", old.Host, old.Port, 1)
	first.Must("SENTINEL", "SET", "m", "down-after-milliseconds", 700)
	c.Agents[0].Restart()
	equal(t, "down-after following a restart", first.Master("m").Int("down-after-milliseconds"), 700)
	waitReplica(t, first, c.Redis[1], "ok")
	waitReplica(t, first, c.Redis[2], "ok")

	w := record(c, old)
	old.Kill()
	first.WaitLog("+sdown master m")
	waitRounds(t, c, c.Redis[1], 2)
	refused(t, first, "NOQUORUM", "SENTINEL", "FAILOVER", "m")
	untouched(t, c)

	for range 2 {
		args := []string{"-bootstrap-expect", "3", "-join", first.Addr()}
		c.Agents = append(c.Agents, harness.StartAgent(t, harness.Options{NoFile: true, Args: args, LogDir: c.Dir}))
	}
	w.CheckHeld(c.WaitNewMaster(old))
	equal(t, "down-after on a later agent", c.Agents[2].Master("m").Int("down-after-milliseconds"), 700)
}

func TestEmptyAgentsFormAGroupWhenEachIsToldToMonitor(t *testing.T) {
	c := prepare(t, harness.ClusterOptions{Agents: harness.None})
	for range 3 {
		c.Agents = append(c.Agents, harness.StartAgent(t, harness.Options{LogDir: c.Dir}))
	}
	for _, a := range c.Agents {
		a.Must("SENTINEL", "MONITOR", "m", c.Redis[0].Host, c.Redis[0].Port, 2)
		a.Must("SENTINEL", "SET", "m", "down-after-milliseconds", 1000)
	}
	c.WaitReady()
	failOver(t, c)
}

func TestAHelloAloneMakesNoMemberAndMovesNoMaster(t *testing.T) {
	c := start(t, harness.ClusterOptions{})
	replica := c.Redis[1]
	hello := fmt.Sprintf("127.0.0.1,%d,%s,99,m,%s,%d,99", harness.Port(t), strings.Repeat("a", 40), replica.Host, replica.Port)
	c.Redis[0].Must("PUBLISH", "__sentinel__:hello", hello)
	waitRounds(t, c, replica, 2)
	harness.WaitGroup(t, 3, c.Agents...)
	untouched(t, c)
}

func TestSIGTERMHandsLeadershipOverBeforeTheAgentExits(t *testing.T) {
	// An election by time-out would take two seconds at least.
	c := start(t, harness.ClusterOptions{Replicas: harness.None, Agent: config("raft-heartbeat-milliseconds 2000")})
	equal(t, "the exit code", c.Leader().Stop(), 0)
	harness.Within(t, time.Second, "a successor", func() error {
		return harness.Want(slices.ContainsFunc(c.LiveAgents(), func(a *harness.Agent) bool { return a.Raft()["raft_state"] == "leader" }), "nobody leads")
	})
}

func TestAGroupOfOneJoinsAnotherGroupOnItsMaster(t *testing.T) {
	c := prepare(t, harness.ClusterOptions{})
	lone := c.Agents[0]
	lone.Args = []string{"-bootstrap-expect", "1"}
	startGroup(t, lone)
	lone.Kill()
	startGroup(t, c.Agents[1:]...)
	group := c.Leader().Raft()["raft_group_id"]

	c.Start()
	equal(t, "the lone agent's group", lone.Raft()["raft_group_id"], group)
	failOver(t, c)
}

func TestOfTwoGroupsOnOneMasterOnlyOneActs(t *testing.T) {
	c := prepare(t, harness.ClusterOptions{Agents: 6, Quorum: 2})
	groups := [][]*harness.Agent{c.Agents[:3], c.Agents[3:]}
	startGroup(t, groups[0]...)
	for _, a := range groups[0] {
		a.Kill()
	}
	startGroup(t, groups[1]...)
	startGroup(t, groups[0]...)

	harness.Until(t, "one group to stand down", func() bool {
		return finds(groups[0][0], "stood-down") != finds(groups[1][0], "stood-down")
	})
	idle := groups[0][0]
	if !finds(idle, "stood-down") {
		idle = groups[1][0]
	}
	failOver(t, c)
	if failovers := history(t, idle); slices.ContainsFunc(failovers, func(f api.Failover) bool { return f.Cause != "adopted" }) {
		t.Errorf("the group that stood down acted: %+v", failovers)
	}
}
