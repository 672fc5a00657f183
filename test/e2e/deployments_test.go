package e2e

import (
	"fmt"
	"slices"
	"testing"

	"sentineld/test/harness"
)

// team prepares a deployment whose agents watch a master of its own, and the shared one.
func team(t *testing.T, name string, shared *harness.Cluster) *harness.Cluster {
	t.Helper()
	return harness.NewCluster(t, harness.ClusterOptions{Name: name, Replicas: 1, Agent: config(shared.MonitorLines()...)})
}

func sharedMaster(t *testing.T) *harness.Cluster {
	t.Helper()
	return prepare(t, harness.ClusterOptions{Name: "shared", Replicas: 1, Agents: harness.None, Quorum: 2})
}

func TestTwoTeamsThatShareOneMasterStayTwoGroups(t *testing.T) {
	t.Parallel()
	for title, name := range map[string]string{"with one name for different data": "m", "with names of their own": "other"} {
		t.Run(title, func(t *testing.T) {
			shared := sharedMaster(t)
			x, y := team(t, "m", shared), team(t, name, shared)
			x.Start()
			y.Start()
			for _, c := range []*harness.Cluster{x, y} {
				harness.WaitGroup(t, 3, c.Agents...)
				equal(t, "a team's master", c.Master(), c.Redis[0])
			}
		})
	}
}

func TestASharedMasterIsLookedAfterByOneGroupAndThenByTheOther(t *testing.T) {
	shared := sharedMaster(t)
	acting, idle := team(t, "m", shared), team(t, "m", shared)
	acting.Start()
	idle.Start()
	harness.Until(t, "one group to stand down", func() bool { return finds(acting.Leader(), "stood-down") != finds(idle.Leader(), "stood-down") })
	if finds(acting.Leader(), "stood-down") {
		acting, idle = idle, acting
	}
	harness.Eventually(t, "the group that stood down to be healthy", func() error {
		status, err := idle.Leader().Status()
		return harness.Want(status.Healthy, "its status is %+v, %v", status, err)
	})
	failOver(t, idle) // its own master is still its own affair

	shared.Agents = slices.Concat(acting.Agents, idle.Agents)
	second := failOver(t, shared)
	shared.Redis[0].Start()
	equal(t, "the shared master", shared.WaitSettled(), second)
	for _, f := range history(t, idle.Leader()) {
		if f.Master == shared.Name && f.Cause != "adopted" {
			t.Errorf("the group that stood down acted: %+v", f)
		}
	}

	waitPromotable(t, idle.Leader(), shared.Name)
	for _, a := range acting.Agents {
		a.Kill()
	}
	second.Kill()
	equal(t, "the shared master", shared.WaitNewMaster(second), shared.Redis[0])
}

// waitPromotable waits until an agent could promote the first replica of a name.
func waitPromotable(t *testing.T, a *harness.Agent, name string) {
	t.Helper()
	harness.Until(t, "a replica to be promotable", func() bool {
		status, _ := a.Status() // no answer shows no replica
		for _, m := range status.Masters {
			if m.Name == name && len(m.Replicas) > 0 {
				return m.Replicas[0].Promotable
			}
		}
		return false
	})
}

func TestAgentsTooFewForTheirQuorumsJoinWithAnyOverlap(t *testing.T) {
	shared := sharedMaster(t)
	var agents []*harness.Agent
	for i := range 3 {
		agents = append(agents, team(t, fmt.Sprint("own", i), shared).Agents[0])
	}
	startGroup(t, agents...)
}

func TestALoneAgentWhoseNameCollidesJoinsOnlyWhenToldToAndThenSaysSo(t *testing.T) {
	shared := sharedMaster(t)
	x, y := team(t, "m", shared), team(t, "m", shared)
	x.Start()
	lone := y.Agents[0]
	lone.Start()
	lone.WaitLog("not joining an agent that gives one of this agent's names to other data")
	equal(t, "the state", lone.Raft()["raft_state"], "forming")
	equal(t, "its master", y.Master(), y.Redis[0])

	lone.Args = []string{"-join", x.Agents[0].Addr()}
	lone.Restart()
	harness.WaitGroup(t, 4, append(x.Agents, lone)...)
	waitFinding(t, lone, "name-collision")
	equal(t, "a collision on an agent whose file is right", finds(x.Agents[0], "name-collision"), false)

	y.Redis[0].Kill()
	harness.Until(t, "the finding to go with the other data", func() bool { return !finds(lone, "name-collision") })
}
