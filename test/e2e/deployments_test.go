package e2e

import (
	"fmt"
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

func TestAgentsTooFewForTheirQuorumsJoinWithAnyOverlap(t *testing.T) {
	shared := sharedMaster(t)
	var agents []*harness.Agent
	for i := range 3 {
		agents = append(agents, team(t, fmt.Sprint("own", i), shared).Agents[0])
	}
	startGroup(t, agents...)
}
