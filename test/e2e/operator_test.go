package e2e

import (
	"slices"
	"strings"
	"testing"
	"time"

	"sentineld/internal/serve/api"
	"sentineld/test/harness"
)

func TestAPausedMasterIsLeftAloneByEveryLeaderUntilItIsResumed(t *testing.T) {
	c := start(t, harness.ClusterOptions{})
	old, a, w := c.Redis[0], c.Followers()[0], record(c, c.Redis[0])
	a.Must("SENTINEL", "PAUSE", "m")
	c.Leader().Kill()
	old.Kill()
	waitStatus(t, c.Leader(), "a paused master with a quorum of votes", func(m api.Master) bool { return m.Paused && len(m.Votes) == 2 && !m.CanFailover })
	waitRounds(t, c, c.Redis[1], 2)
	untouched(t, c)

	a.Must("SENTINEL", "RESUME", "m")
	c.WaitNewMaster(old)
	w.CheckHeld(c.WaitSettled())
}

func TestATimedPauseEndsByItself(t *testing.T) {
	c := start(t, harness.ClusterOptions{})
	a := c.Agents[0]
	events, began := a.Events(), time.Now()
	a.Must("SENTINEL", "PAUSE", "m", 3000)
	failOver(t, c)
	events.Wait("-pause master m")
	if took := events.Wait("+try-failover").Time.Sub(began); took < 3*time.Second {
		t.Errorf("the failover began %v into a pause of 3 s", took)
	}
}

func TestDuringAPauseOnlyTheOperatorChangesRoles(t *testing.T) {
	c := start(t, harness.ClusterOptions{})
	a, detached := c.Agents[0], c.Redis[2]
	hurry(c)
	a.Must("SENTINEL", "PAUSE", "m")
	detached.Must("REPLICAOF", "NO", "ONE")
	waitReplica(t, c.Leader(), detached, "stray")
	waitRounds(t, c, detached, 2)
	equal(t, "the detached node's role", detached.Role(), "master")

	w := c.StartWriter(harness.WriterOptions{})
	a.Must("SENTINEL", "FAILOVER", "m")
	equal(t, "the new master", c.WaitNewMaster(c.Redis[0]), c.Redis[1])
	a.Must("SENTINEL", "RESUME", "m")
	w.Check(c.WaitSettled())
}

func TestAForgottenReplicaIsNoLongerListedOrRepointed(t *testing.T) {
	c := start(t, harness.ClusterOptions{})
	a, gone, recordings := c.Followers()[0], c.Redis[2], c.Events()
	gone.Kill()
	waitReplica(t, a, gone, "down")
	a.Must("SENTINEL", "FORGET", "m", gone.Host, gone.Port)
	for i, events := range recordings {
		events.Wait("-slave slave " + gone.Addr())
		equal(t, "replicas", len(c.Agents[i].Replicas("m")), 1)
	}
	refused(t, a, "ERR", "SENTINEL", "FORGET", "m", c.Redis[0].Host, c.Redis[0].Port)

	gone.Args = []string{"--replicaof", "no", "one"}
	gone.Start()
	waitRounds(t, c, c.Redis[0], 2)
	equal(t, "its role", gone.Role(), "master")
	equal(t, "replicas", len(a.Replicas("m")), 1)
}

func TestAReplicaThatStaysGoneExpires(t *testing.T) {
	c := start(t, harness.ClusterOptions{Settings: []string{"forget-replica-after-milliseconds 2000"}})
	a, gone := c.Agents[0], c.Redis[2]
	events, began := a.Events(), time.Now()
	gone.Kill()
	if took := events.Wait("-slave slave " + gone.Addr()).Time.Sub(began); took < 2*time.Second {
		t.Errorf("it expired after %v", took)
	}
	equal(t, "replicas", len(a.Replicas("m")), 1)
}

func TestEveryAgentKeepsTheSameRecordOfAFailover(t *testing.T) {
	c := start(t, harness.ClusterOptions{EachRedis: priorities(1, 100)})
	began := time.Now()
	failOver(t, c)
	f := waitOutcome(t, c.Leader(), api.OutcomeSwitched)
	if f.Master != "m" || f.Cause != "down" || len(f.Votes) < 2 || f.From != c.Redis[0].Addr() || f.To != c.Redis[1].Addr() ||
		len(f.Candidates) != 2 || f.Candidates[0].Offset <= 0 || passedOver(f, c.Redis[1]) != "" || passedOver(f, c.Redis[2]) == "" {
		t.Errorf("the record is %+v", f)
	}
	var names []string
	for _, step := range f.Steps {
		names = append(names, step.Name)
	}
	equal(t, "the steps", strings.Join(names, " "), "odown authorized selected switched ended")
	if !slices.IsSortedFunc(f.Steps, func(a, b api.Step) int { return a.Time.Compare(b.Time) }) || f.Steps[0].Time.Before(began) {
		t.Errorf("the steps' times are %v", f.Steps)
	}

	want := c.Leader().Must("SENTINEL", "HISTORY").Val()
	killAgents(c)
	startGroup(t, c.Agents...)
	for _, a := range c.Agents {
		equal(t, "the history after a restart", a.Must("SENTINEL", "HISTORY").Val(), want)
	}
}

// startChain starts master → middle → end, and waits until the agents have seen the end.
func startChain(t *testing.T) (c *harness.Cluster, middle, end *harness.Redis) {
	t.Helper()
	c = prepare(t, harness.ClusterOptions{Replicas: 1})
	middle = c.Redis[1]
	end = c.AddReplica(middle)
	startGroup(t, c.Agents...)
	hurry(c)
	for _, a := range c.Agents {
		equal(t, "what the end follows", waitReplica(t, a, end, "ok").Follows, middle.Addr())
	}
	return c, middle, end
}

func TestTheEndOfAChainIsLeftAloneUntilItsMiddleDies(t *testing.T) {
	c, middle, end := startChain(t)
	w := c.StartWriter(harness.WriterOptions{})
	waitRounds(t, c, end, 3)
	harness.Must(t, end.Follows(middle))
	middle.Kill()
	w.Check(c.Redis[0])
	end.WaitSynced(c.Redis[0])
	w.CheckHeld(end)
}

func TestTheEndOfAChainIsPromotedWhenItAloneIsLeft(t *testing.T) {
	c, middle, end := startChain(t)
	w := c.StartWriter(harness.WriterOptions{})
	w.Stop()
	middle.WaitSynced(c.Redis[0])
	end.WaitSynced(middle)
	middle.Kill()
	c.Redis[0].Kill()
	equal(t, "the new master", c.WaitSettled(), end)
	w.CheckHeld(end)
}
