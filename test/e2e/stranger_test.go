package e2e

import (
	"fmt"
	"strings"
	"testing"

	"sentineld/internal/serve/api"
	"sentineld/test/harness"
)

// takeOver kills a node and starts one of another deployment at its address,
// with data of its own and the best priority. A master among those has a replica.
func takeOver(t *testing.T, c *harness.Cluster, victim *harness.Redis, isReplica bool) *harness.Redis {
	t.Helper()
	r := harness.StartRedis(t, harness.Options{LogDir: c.Dir})
	r.Must("SET", "theirs", strings.Repeat("x", 1<<20))
	options := harness.Options{Port: victim.Port, LogDir: c.Dir, Config: []string{"replica-priority 1", "repl-diskless-sync-delay 600"}}
	if isReplica {
		victim.Kill()
		return harness.StartReplica(t, r, options)
	}
	r.Must("SAVE")
	r.Kill()
	r.Port, r.Config = options.Port, options.Config
	r.WriteConfig()
	victim.Kill()
	// Until its replica is there, nothing shows that it is someone else's.
	unwatched(c, func() {
		r.Start()
		theirs := harness.StartRedis(t, harness.Options{LogDir: c.Dir, Config: []string{"replicaof " + r.HostPort()}})
		harness.Until(t, "the stranger's replica", func() bool {
			return strings.Contains(fmt.Sprint(r.Info("replication")), fmt.Sprint("port=", theirs.Port))
		})
	})
	return r
}

func leftAlone(t *testing.T, r *harness.Redis) {
	t.Helper()
	equal(t, "role changes sent to the stranger", calls(r, "slaveof")+calls(r, "replicaof"), 0)
	equal(t, "the stranger's keys", fmt.Sprint(r.Must("EXISTS", "theirs").Val()), "1")
}

func TestAStrangerAtAReplicasAddressIsNeitherPromotedNorRepointed(t *testing.T) {
	t.Parallel()
	for name, isReplica := range map[string]bool{"a master": false, "a replica": true} {
		t.Run(name, func(t *testing.T) {
			c := start(t, harness.ClusterOptions{})
			w := record(c, c.Redis[0])
			foreign := takeOver(t, c, c.Redis[1], isReplica)
			if seen := waitReplica(t, c.Leader(), foreign, "stranger"); seen.Promotable || seen.WhyNot == "" {
				t.Errorf("the status shows %+v", seen)
			}
			master := failOver(t, c)
			equal(t, "the new master", master, c.Redis[2])
			w.CheckHeld(master)
			waitRounds(t, c, master, 2)
			leftAlone(t, foreign)
		})
	}
}

func TestAStrangerAtAFormerMastersAddressIsNotDemoted(t *testing.T) {
	c := start(t, harness.ClusterOptions{})
	master := failOver(t, c)
	foreign := takeOver(t, c, c.Redis[0], false)
	waitReplica(t, c.Leader(), foreign, "stranger")
	waitRounds(t, c, master, 2)
	leftAlone(t, foreign)
}

func TestAStrangerAtTheMastersAddressLosesTheNameToTheData(t *testing.T) {
	c := start(t, harness.ClusterOptions{DownAfter: never})
	old, w := c.Redis[0], record(c, c.Redis[0])
	foreign := takeOver(t, c, old, false)
	c.WaitNewMaster(old)
	master := c.WaitSettled()
	w.CheckHeld(master)
	waitRounds(t, c, master, 2)
	leftAlone(t, foreign)
}

func TestWithAnEndlessWaitANodeThatMissedWritesIsPromotedOnlyByForce(t *testing.T) {
	t.Parallel()
	for name, absent := range map[string]int{"a replica": 2, "the former master": 0} {
		t.Run(name, func(t *testing.T) {
			c := start(t, harness.ClusterOptions{EachRedis: priorities(1, 100), Settings: []string{"wait-for-data-milliseconds forever"}})
			a, away := c.Agents[0], c.Redis[absent]
			w := record(c, c.Redis[0])
			away.Freeze()
			c.Redis[2-absent].Kill()
			successor := c.WaitNewMaster(c.Redis[0])
			record(c, successor)
			waitOutcome(t, a, api.OutcomeSwitched)
			successor.Kill()
			waitVotes(t, a, 3)

			events := a.Events()
			away.Thaw()
			events.Wait("-sdown slave " + away.Addr())
			events.WaitNth(events.Count("-failover-abort-no-good-slave")+1, "-failover-abort-no-good-slave")
			waitFinding(t, a, "away-replica")
			waitStatus(t, a, "the status to say why", func(m api.Master) bool {
				return m.Waiting != nil && m.Waiting.Until.IsZero() && !m.CanFailover && !replicaIn(m, away).Promotable && replicaIn(m, away).WhyNot != ""
			})
			refused(t, a, "NOGOODSLAVE", "SENTINEL", "FAILOVER", "m", "TO", away.Host, away.Port)
			equal(t, "the master", c.Master(), successor)

			if got := a.CLI("failover", "m", "-force", "-to", away.Addr()); got.Code != 0 {
				t.Fatal(got)
			}
			equal(t, "the master", c.WaitSettled(), away)
			w.CheckHeld(away)
		})
	}
}
