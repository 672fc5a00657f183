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

// loseAllData kills every node, and brings the first replica back empty.
func loseAllData(t *testing.T, o harness.ClusterOptions) (*harness.Cluster, *harness.Writer) {
	t.Helper()
	c := start(t, o)
	w := record(c, c.Redis[0])
	waitRounds(t, c, c.Redis[0], 1)
	for _, r := range c.Redis {
		r.Kill()
	}
	c.Redis[1].Wipe()
	c.Redis[1].Start()
	return c, w
}

func waitWaiting(t *testing.T, a *harness.Agent) api.Waiting {
	t.Helper()
	return *waitStatus(t, a, "the wait for data", func(m api.Master) bool { return m.Waiting != nil }).Waiting
}

var endlessWait = harness.ClusterOptions{Settings: []string{"wait-for-data-milliseconds forever"}}

func TestACacheWhoseMasterNeverReturnsGetsAnEmptyOneWithoutAWait(t *testing.T) {
	c, _ := loseAllData(t, harness.ClusterOptions{})
	equal(t, "the new master", c.WaitNewMaster(c.Redis[0]), c.Redis[1])
	contains(t, "the history", c.Leader().CLI("history").Stdout, "all data was given up")
}

func TestTheWaitForDataIsShownAndEndsWhenItsSettingSays(t *testing.T) {
	c, _ := loseAllData(t, harness.ClusterOptions{Redis: config(withAOF...), Settings: []string{"failover-timeout 600000"}})
	a := c.Followers()[0]
	waiting := waitWaiting(t, a)
	contains(t, "what is waited for", fmt.Sprint(waiting.For), c.Redis[0].Addr())
	if left := time.Until(waiting.Until); left < 9*time.Minute || left > 10*time.Minute {
		t.Errorf("the wait ends in %v, want failover-timeout", left)
	}
	contains(t, "status", a.CLI("status").Stdout, "waiting for data until")

	equal(t, "the exit code of set", a.CLI("set", "m", "wait-for-data-milliseconds", "3000").Code, 0)
	equal(t, "the new master", c.WaitNewMaster(c.Redis[0]), c.Redis[1])
	f := waitOutcome(t, a, api.OutcomeSwitched)
	if waited := f.Steps[len(f.Steps)-1].Time.Sub(f.Steps[0].Time); waited < 3*time.Second {
		t.Errorf("it waited for %v", waited)
	}
}

func TestANodeThatReturnsWithTheDataEndsTheWait(t *testing.T) {
	t.Parallel()
	for name, returning := range map[string]int{"the master": 0, "the other replica": 2} {
		t.Run(name, func(t *testing.T) {
			c, w := loseAllData(t, harness.ClusterOptions{Redis: config(withAOF...)})
			waitWaiting(t, c.Leader())
			c.Redis[returning].Start()
			equal(t, "the master", c.WaitSettled(), c.Redis[returning])
			w.CheckHeld(c.Redis[returning])
		})
	}
}

func TestALongOutageDoesNotUseUpTheWaitForData(t *testing.T) {
	const wait = 10 * time.Minute
	c := start(t, harness.ClusterOptions{Redis: config(withAOF...), Settings: []string{"failover-timeout 600000"}})
	for _, r := range c.Redis {
		r.Kill()
	}
	a := c.Leader()
	waitOutcome(t, a, api.OutcomeAborted)
	waitStatus(t, a, "the replica to count as down", func(m api.Master) bool {
		return !slices.ContainsFunc(m.Replicas, func(r api.Replica) bool { return r.State != "down" })
	})
	returned := time.Now()
	c.Redis[1].Wipe()
	c.Redis[1].Start()
	if until := waitWaiting(t, a).Until; until.Before(returned.Add(wait)) {
		t.Errorf("the wait ends %v after the replica's return, want %v", until.Sub(returned), wait)
	}
}

func TestAPromotionByHandOfANameWithoutAMasterIsFollowed(t *testing.T) {
	c, _ := loseAllData(t, endlessWait)
	waitWaiting(t, c.Leader())
	c.Redis[1].Must("REPLICAOF", "NO", "ONE")
	equal(t, "the new master", c.WaitNewMaster(c.Redis[0]), c.Redis[1])
}

func TestForceWorksOnAnyNodeThatAnswers(t *testing.T) {
	c, _ := loseAllData(t, endlessWait)
	a := c.Followers()[0]
	waitWaiting(t, a)
	force := func(addr string) harness.Result { return a.CLI("failover", "m", "-force", "-to", addr) }
	contains(t, "the refusal", force(fmt.Sprint("127.0.0.1:", harness.Port(t))).Output(), "does not answer")
	equal(t, "the replicas after the refusal", len(a.Replicas("m")), 2)

	equal(t, "the exit code for an empty replica", force(c.Redis[1].Addr()).Code, 0)
	equal(t, "the master", c.WaitSettled(), c.Redis[1])

	c.Redis[1].Kill()
	unknown := harness.StartRedis(t, harness.Options{LogDir: c.Dir})
	c.Redis = append(c.Redis, unknown)
	if got := force(unknown.Addr()); got.Code != 0 {
		t.Fatal(got)
	}
	equal(t, "the master", c.WaitSettled(), unknown)
	contains(t, "the history", strings.Join(history(t, a)[0].Notes, " "), "forced")
}
