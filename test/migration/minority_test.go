package migration

import (
	"strings"
	"testing"

	"sentineld/test/harness"
)

// startOutnumbered returns a group of one beside two redis-sentinels.
func startOutnumbered(t *testing.T) (*harness.Cluster, *harness.Agent) {
	t.Helper()
	c := startSentinels(t, 3, 1)
	a := c.Agents[0]
	replace(a)
	harness.WaitGroup(t, 1, a)
	waitAcquainted(t, c)
	return c, a
}

func TestAnOutnumberedGroupReplacesADeadMasterOnRequestOnlyByForce(t *testing.T) {
	c, a := startOutnumbered(t)
	for _, sentinel := range c.Agents[1:] {
		sentinel.Must("SENTINEL", "SET", c.Name, "down-after-milliseconds", 600000)
	}
	old, events := c.Redis[0], a.Events()
	old.Kill()
	events.Wait("+sdown master")
	if got := a.CLI("failover", c.Name); got.Code != 1 || !strings.Contains(got.Stderr, "-force") {
		t.Fatal(got)
	}
	if got := count(t, c); got != (deeds{}) {
		t.Fatalf("after the refusal: %+v", got)
	}

	if got := a.CLI("failover", c.Name, "-force"); got.Code != 0 {
		t.Fatal(got)
	}
	c.WaitNewMaster(old)
	if got := count(t, c); got != (deeds{promotions: 1, byGroup: 1}) {
		t.Fatalf("after the forced failover: %+v", got)
	}
}

func TestRedisSentinelsThatVanishAsAMajorityCountUntilAReset(t *testing.T) {
	c, a := startOutnumbered(t)
	for _, sentinel := range c.Agents[1:] {
		sentinel.Kill()
	}
	harness.Eventually(t, "both to be silent for twice as long as drops a single one", func() error {
		listed := a.Sentinels(c.Name)
		if len(listed) != 2 {
			t.Fatalf("it lists %v", listed)
		}
		return harness.Want(min(listed[0].Int("last-ok-ping-reply"), listed[1].Int("last-ok-ping-reply")) > 6000, "it lists %v", listed)
	})
	old := c.Redis[0]
	old.Kill()
	a.WaitLog("not a majority of this master's sentinels")
	if got := count(t, c); got != (deeds{}) {
		t.Fatalf("while outnumbered: %+v", got)
	}

	a.Must("SENTINEL", "RESET", c.Name)
	c.WaitNewMaster(old)
	c.WaitSettled()
}
