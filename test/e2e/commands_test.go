package e2e

import (
	"fmt"
	"testing"

	"sentineld/test/harness"
)

func TestAnyAgentTakesAChangeAndShowsItAtOnce(t *testing.T) {
	c := start(t, harness.ClusterOptions{Replicas: harness.None})
	for value := range int64(30) {
		a := c.Agents[value%3]
		a.Must("SENTINEL", "SET", "m", "parallel-syncs", value+1)
		equal(t, "the value after OK", a.Master("m").Int("parallel-syncs"), value+1)
	}
	for _, a := range c.Agents {
		harness.Until(t, "the last value", func() bool { return a.Master("m").Int("parallel-syncs") == 30 })
	}
}

func TestTheSameChangeSentToEveryAgentIsHarmless(t *testing.T) {
	c := start(t, harness.ClusterOptions{})
	other := harness.StartRedis(t, harness.Options{LogDir: c.Dir})
	recordings := c.Events()
	for _, command := range [][]any{
		{"SENTINEL", "MONITOR", "other", other.Host, other.Port, 2},
		{"SENTINEL", "SET", "other", "failover-timeout", 5000},
		{"SENTINEL", "RESET", "*"},
		{"SENTINEL", "REMOVE", "other"},
	} {
		for _, a := range c.Agents {
			a.Must(command...)
		}
	}
	for _, events := range recordings {
		events.Wait("-monitor master other")
		equal(t, "+monitor events", events.Count("+monitor master other"), 1)
		equal(t, "-monitor events", events.Count("-monitor"), 1)
	}
	c.WaitReady()
	failOver(t, c)
	for _, a := range c.Agents { // as a provisioning script would, unaware of the failover
		a.Must("SENTINEL", "MONITOR", "m", c.Redis[0].Host, c.Redis[0].Port, 2)
	}
	c.WaitNewMaster(c.Redis[0])
}

func TestAFollowerPassesOnTheLeadersRefusalAndNothingChanges(t *testing.T) {
	c := start(t, harness.ClusterOptions{Replicas: harness.None})
	a := c.Followers()[0]
	refused(t, a, "ERR Duplicate", "SENTINEL", "MONITOR", "m", "127.0.0.1", harness.Port(t), 2)
	refused(t, a, "ERR No such master", "SENTINEL", "SET", "unknown", "quorum", 1)
	refused(t, a, "ERR", "SENTINEL", "SET", "m", "parallel-syncs", 5, "quorum", 0)
	refused(t, a, "ERR", "SENTINEL", "SET", "m", "parallel-syncs", 5, "fence", "yes")
	refused(t, a, "NOGOODSLAVE", "SENTINEL", "FAILOVER", "m")
	equal(t, "parallel-syncs", c.Leader().Master("m").Int("parallel-syncs"), 1)
}

func TestAChangeSentWhileTheLeaderIsReplacedSucceeds(t *testing.T) {
	c := start(t, harness.ClusterOptions{Replicas: harness.None})
	a := c.Followers()[0]
	c.Leader().Kill()
	a.Must("SENTINEL", "SET", "m", "parallel-syncs", 3)
	equal(t, "parallel-syncs", a.Master("m").Int("parallel-syncs"), 3)
}

func TestResetDropsDeadReplicasAndKeepsTheGroup(t *testing.T) {
	c := start(t, harness.ClusterOptions{})
	c.Redis[2].Kill()
	for _, a := range c.Agents {
		waitReplica(t, a, c.Redis[2], "down")
	}
	equal(t, "masters that were reset", fmt.Sprint(c.Followers()[0].Must("SENTINEL", "RESET", "m*").Val()), "1")
	for _, a := range c.Agents {
		harness.Until(t, "one replica to be left", func() bool { return len(a.Replicas("m")) == 1 })
	}
	c.WaitReady()
	equal(t, "the new master", failOver(t, c), c.Redis[1])
}

func TestAShorterDownAfterTakesEffectOnAMasterThatIsSilentAlready(t *testing.T) {
	c := start(t, harness.ClusterOptions{DownAfter: never})
	c.Redis[0].Freeze()
	c.Followers()[0].Must("SENTINEL", "SET", "m", "down-after-milliseconds", 1000)
	c.WaitNewMaster(c.Redis[0])
}
