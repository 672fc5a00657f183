package migration

import (
	"strings"
	"testing"

	"sentineld/test/harness"
)

// granted asks for an agent's vote as a redis-sentinel does.
func granted(t *testing.T, a *harness.Agent, master *harness.Redis, epoch int64, candidate string) bool {
	t.Helper()
	id := strings.Repeat(candidate, 40)
	reply, err := a.Must("SENTINEL", "IS-MASTER-DOWN-BY-ADDR", master.Host, master.Port, epoch, id).Slice()
	harness.Must(t, err)
	return reply[1] == id && reply[2] == epoch
}

func TestAnAgentGrantsOneVoteAnEpochAndRemembersItAfterACrash(t *testing.T) {
	c := startSentinels(t, 3, 2)
	a, master := c.Agents[0], c.Redis[0]
	replace(a)
	waitAcquainted(t, c)
	if first := granted(t, a, master, 7, "a"); !first || !granted(t, a, master, 7, "a") || granted(t, a, master, 7, "b") {
		t.Fatal("the vote of epoch 7 did not go to the first who asked, and to that one alone")
	}
	a.Restart()
	if granted(t, a, master, 7, "b") || granted(t, a, master, 6, "b") {
		t.Fatal("it voted again after a restart")
	}
	if !granted(t, a, master, 8, "b") {
		t.Fatal("it refused the vote of a new epoch")
	}
}

func TestAnAgentKeepsTheVoteThatRedisSentinelCastBeforeIt(t *testing.T) {
	c := startSentinels(t, 3, 2)
	a, master := c.Agents[0], c.Redis[0]
	if !granted(t, a, master, 7, "a") {
		t.Fatal("redis-sentinel refused its vote")
	}
	replace(a)
	if granted(t, a, master, 7, "b") {
		t.Fatal("one host voted twice in epoch 7")
	}
}

func TestAGroupThatIsTheMajorityGrantsNoVote(t *testing.T) {
	c := startSentinels(t, 3, 2)
	replace(c.Agents[0])
	replace(c.Agents[1])
	harness.WaitGroup(t, 2, replaced(c)...)
	waitAcquainted(t, c)
	for _, a := range replaced(c) {
		if granted(t, a, c.Redis[0], 7, "a") {
			t.Errorf("%s voted for a redis-sentinel", a)
		}
	}
}
