package cli

import (
	"strings"
	"testing"

	"sentineld/internal/serve/api"
	"sentineld/test/harness"
)

func TestFailoverShowsEachStepAndHistoryKeepsThem(t *testing.T) {
	t.Parallel()
	c := harness.StartCluster(t, harness.ClusterOptions{})
	a, old, target := c.Followers()[0], c.Redis[0], c.Redis[2]
	expect(t, a.CLI("history"), 0, "No failover")
	expect(t, a.CLI("failover", "nosuch"), 1, "No such master")
	expect(t, a.CLI("failover", "m", "-to", a.Addr()), 1, a.Addr())

	w := c.StartWriter(harness.WriterOptions{})
	expect(t, a.CLI("failover", "m", "-to", target.Addr()), 0,
		"authorized epoch", "selected "+target.Addr(), "switched", "ended", "is now "+target.Addr(), "none lost")
	w.Check(target)
	harness.Must(t, old.Follows(target))
	expect(t, a.CLI("history", "m"), 0, "switched "+old.Addr()+" -> "+target.Addr(), "manual", "passed over", "none lost")
	if f := decode[api.History](t, a.CLI("history", "-json")).Failovers[0]; f.To != target.Addr() || len(f.Steps) != 4 {
		t.Errorf("the record is %+v", f)
	}
}

func TestAFailoverToALaggingReplicaFailsWithTheReasonUnlessForced(t *testing.T) {
	t.Parallel()
	c := harness.StartCluster(t, harness.ClusterOptions{
		Agents: 1, Quorum: 1, Replicas: 1, Settings: []string{"catch-up-milliseconds 300"},
		EachRedis: func(i int, o *harness.Options) { o.Proxied = i == 0 },
	})
	a, master, replica := c.Agents[0], c.Redis[0], c.Redis[1]
	master.Proxy.Hold(replica)
	master.Must("SET", "only", "here")
	expect(t, a.CLI("failover", "m"), 1, "was aborted: ")
	master.Must("SET", "still", "serving")
	expect(t, a.CLI("history"), 0, "aborted", "reason")
	expect(t, a.CLI("failover", "-force", "m"), 0, "with -force", "is now "+replica.Addr(), "are lost")
}

func TestFailoverOutlivesTheAgentThatItAsked(t *testing.T) {
	t.Parallel()
	for _, step := range []string{"election", "promotion"} {
		t.Run(step, func(t *testing.T) {
			t.Parallel()
			c := harness.StartCluster(t, harness.ClusterOptions{Replicas: 1})
			leader, followers := c.Leader(), c.Followers()
			leader.Must("SENTINEL", "SIMULATE-FAILURE", "crash-after-"+step)
			r := harness.CLI(t, "failover", "m", "-addr", addrs(leader, followers[0], followers[1]))
			expect(t, r, 0, "is now "+c.Redis[1].Addr())
			history, err := followers[0].History()
			if err != nil || len(history) != 1 || strings.Count(r.Stdout, "authorized") != 1 || leader.Wait() != 99 {
				t.Errorf("%d failovers on record (%v), the leader's exit code is %d, and the command gave %v", len(history), err, leader.Wait(), r)
			}
		})
	}
}

func TestAPauseHoldsAFailoverBackUntilResume(t *testing.T) {
	t.Parallel()
	c := harness.StartCluster(t, harness.ClusterOptions{Agents: 1, Quorum: 1, Replicas: 1})
	a, old := c.Agents[0], c.Redis[0]
	events := a.Events()
	expect(t, a.CLI("pause", "m", "-for", "50ms"), 0, "paused for 50ms")
	events.Wait("-pause")
	expect(t, a.CLI("pause", "-for", "30m", "m"), 0)
	statusBecomes(t, a, 0, "ok, paused", "paused until 2")
	expect(t, a.CLI("pause", "m"), 0, "sentineld resume m")
	reports(t, a, "paused", "resume")
	old.Kill()
	reports(t, a, "master-down", "")
	statusBecomes(t, a, 1, "odown, paused", "1/1", "paused until resumed")
	expect(t, a.CLI("resume", "m"), 0)
	c.WaitNewMaster(old)
	expect(t, a.CLI("history"), 0, "down (no valid reply", "votes of "+a.ID()[:8], "odown, authorized +")
}
