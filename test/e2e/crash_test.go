package e2e

import (
	"testing"
	"time"

	"sentineld/internal/serve/api"
	"sentineld/test/harness"
)

// startCrashDetecting starts a cluster in which only a refused connection can cause a failover.
func startCrashDetecting(t *testing.T) *harness.Cluster {
	t.Helper()
	return start(t, harness.ClusterOptions{DownAfter: never, Settings: []string{"crash-down-after-milliseconds 100"}})
}

func TestACrashIsDetectedLongBeforeDownAfter(t *testing.T) {
	c := startCrashDetecting(t)
	failOver(t, c)
	equal(t, "the cause", waitOutcome(t, c.Leader(), api.OutcomeSwitched).Cause, "crash")
}

func TestCrashDetectionIsOffUntilItIsSet(t *testing.T) {
	c := start(t, harness.ClusterOptions{DownAfter: never})
	c.Redis[0].Kill()
	waitRounds(t, c, c.Redis[1], 2)
	untouched(t, c)
	c.Followers()[0].Must("SENTINEL", "SET", "m", "crash-down-after-milliseconds", 100)
	c.WaitNewMaster(c.Redis[0])
}

func TestAMasterThatIsOnlySlowOrFullIsNoCrash(t *testing.T) {
	t.Parallel()
	for name, fault := range map[string]func(*testing.T, *harness.Cluster){
		"a stall of 2 s": func(t *testing.T, c *harness.Cluster) {
			c.Redis[0].Freeze()
			harness.Sleep(t, 2*time.Second)
			c.Redis[0].Thaw()
		},
		"CLIENT KILL": func(t *testing.T, c *harness.Cluster) {
			for range 10 {
				for _, kind := range []string{"normal", "pubsub", "replica"} {
					c.Redis[0].Must("CLIENT", "KILL", "TYPE", kind)
				}
				harness.Sleep(t, 100*time.Millisecond)
			}
		},
		"full maxclients": func(t *testing.T, c *harness.Cluster) {
			admin := c.Redis[0].Client().Conn()
			harness.Must(t, admin.ConfigSet(t.Context(), "maxclients", "1").Err())
			for _, kind := range []string{"normal", "pubsub", "replica"} {
				harness.Must(t, admin.ClientKillByFilter(t.Context(), "TYPE", kind).Err())
			}
			waitRounds(t, c, c.Redis[1], 2)
			harness.Must(t, admin.ConfigSet(t.Context(), "maxclients", "1000").Err())
		},
	} {
		t.Run(name, func(t *testing.T) {
			c := startCrashDetecting(t)
			events := c.Leader().Events()
			fault(t, c)
			waitRounds(t, c, c.Redis[0], 1)
			equal(t, "+sdown events", events.Count("+sdown master"), 0)
			untouched(t, c)
		})
	}
}

func TestRefusedConnectionsCauseNoFailoverWhileAReplicaHasItsLink(t *testing.T) {
	c := startCrashDetecting(t)
	master, leader := c.Redis[0], c.Leader()
	do, _ := closePort(t, master)
	do("CLIENT", "KILL", "TYPE", "normal")
	waitVotes(t, leader, 3)
	waitRounds(t, c, c.Redis[1], 2)
	equal(t, "promotions", promotions(c), 0)

	master.Kill()
	c.WaitNewMaster(master)
}
