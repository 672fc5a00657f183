package e2e

import (
	"strings"
	"testing"
	"time"

	"sentineld/internal/serve/api"
	"sentineld/test/harness"
)

// crashCode is the exit code of an agent that SIMULATE-FAILURE has stopped.
const crashCode = 99

// doomLeader has the leader crash after a step. It returns the leader, and recordings of the others.
func doomLeader(c *harness.Cluster, step string) (*harness.Agent, []*harness.Events) {
	var recordings []*harness.Events
	for _, a := range c.Followers() {
		recordings = append(recordings, a.Events())
	}
	leader := c.Leader()
	leader.Must("SENTINEL", "SIMULATE-FAILURE", "crash-after-"+step)
	return leader, recordings
}

// promptSwitch checks that the next leader needs no time-out to finish. The
// bound leaves room for a busy machine.
func promptSwitch(t *testing.T, c *harness.Cluster, recordings []*harness.Events) {
	t.Helper()
	c.Leader()
	elected := time.Now()
	for _, events := range recordings {
		if took := events.Wait("+switch-master").Time.Sub(elected); took > 2*time.Second {
			t.Errorf("the switch came %v after the election", took)
		}
	}
}

func promotions(c *harness.Cluster) (n int) {
	for _, r := range c.Redis {
		n += strings.Count(r.Log(), promotedLine)
	}
	return n
}

func TestTheMasterAndTheLeaderMayBeLostTogether(t *testing.T) {
	c := start(t, harness.ClusterOptions{})
	leader := c.Leader()
	leader.Kill()
	master := failOver(t, c)
	leader.Start()
	equal(t, "the master", c.WaitSettled(), master)
}

func TestTheNextLeaderFinishesAFailoverFromAnyStep(t *testing.T) {
	t.Parallel()
	for _, step := range []string{"election", "selection", "promotion", "switch"} {
		t.Run(step, func(t *testing.T) {
			c := start(t, harness.ClusterOptions{})
			old := c.Redis[0]
			w := c.StartWriter(harness.WriterOptions{Wait: 2})
			leader, recordings := doomLeader(c, step)
			old.Kill()
			equal(t, "the leader's exit code", leader.Wait(), crashCode)
			promptSwitch(t, c, recordings)
			master := c.WaitSettled()
			oneSwitch(t, recordings, old, master)

			leader.Start()
			old.Start()
			equal(t, "the master", c.WaitSettled(), master)
			equal(t, "promotions", promotions(c), 1)
			w.Check(master)
		})
	}
}

func TestAChosenReplicaThatDiesWithTheLeaderIsReplacedByAnother(t *testing.T) {
	c := start(t, harness.ClusterOptions{EachRedis: priorities(1, 100)})
	old, w := c.Redis[0], record(c, c.Redis[0])
	leader, _ := doomLeader(c, "selection")
	old.Kill()
	leader.Wait()
	c.Redis[1].Kill()
	equal(t, "the new master", c.WaitSettled(), c.Redis[2])
	w.CheckHeld(c.Redis[2])
}

func TestAMasterThatWakesBetweenPromotionAndSwitchLeavesOneMaster(t *testing.T) {
	c := start(t, harness.ClusterOptions{})
	old, w := c.Redis[0], record(c, c.Redis[0])
	leader, _ := doomLeader(c, "promotion")
	old.Freeze()
	leader.Wait()
	old.Thaw()
	w.CheckHeld(c.WaitSettled())
}

func TestALeaderThatSleptThroughAFailoverDoesNotUndoIt(t *testing.T) {
	c := start(t, harness.ClusterOptions{})
	old, sleeper := c.Redis[0], c.Leader()
	sleeper.Freeze()
	master := failOver(t, c)
	old.Start()
	c.WaitSettled()

	w := c.StartWriter(harness.WriterOptions{Node: master})
	sleeper.Thaw()
	c.WaitReady()
	waitRounds(t, c, master, 2)
	equal(t, "the master", c.WaitSettled(), master)
	equal(t, "promotions", promotions(c), 1)
	equal(t, "the sleeper's last failover", waitOutcome(t, sleeper, api.OutcomeSwitched).To, master.Addr())
	w.Check(master)
}
