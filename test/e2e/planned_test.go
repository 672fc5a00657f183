package e2e

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"sentineld/internal/redis/resp/resptest"
	"sentineld/internal/serve/api"
	"sentineld/test/harness"
)

// everywhere holds one writer for each node, which keeps trying it whatever its role.
type everywhere map[*harness.Redis]*harness.Writer

func writeEverywhere(c *harness.Cluster) everywhere {
	writers := everywhere{}
	for _, r := range c.LiveRedis() {
		writers[r] = c.StartWriter(harness.WriterOptions{Node: r})
	}
	return writers
}

// check proves that master holds every write that any node acknowledged, and
// that no other node took one after master's first.
func (writers everywhere) check(t *testing.T, master *harness.Redis) {
	t.Helper()
	writers[master].WaitWrites(20)
	first := writers[master].Writes()[0]
	for r, w := range writers {
		w.Stop()
		w.CheckHeld(master)
		if r != master && slices.ContainsFunc(w.Writes(), func(write harness.Write) bool { return write.Sent.After(first.Acked) }) {
			t.Errorf("%s and %s were writable at once", r, master)
		}
	}
}

func TestAPlannedSwitchLosesNoWriteAndNeverHasTwoMasters(t *testing.T) {
	c := start(t, harness.ClusterOptions{})
	library := c.StartWriter(harness.WriterOptions{Client: c.FailoverClient()})
	plain := c.StartWriter(harness.WriterOptions{})
	for i, words := range [][]any{{}, {"COORDINATED"}, {}} {
		a, old, recordings, writers := c.Agents[i], c.Master(), c.Events(), writeEverywhere(c)
		a.Must(append([]any{"SENTINEL", "FAILOVER", "m"}, words...)...)
		master := c.WaitNewMaster(old)
		oneSwitch(t, recordings, old, master)
		writers.check(t, c.WaitSettled())
		if f := waitOutcome(t, a, api.OutcomeSwitched); !f.Lossless || f.Cause != "manual" {
			t.Errorf("the record is %+v", f)
		}
	}
	library.Check(c.Master())
	plain.Check(c.Master())
}

func TestAPlannedSwitchDisconnectsTheOldMastersClients(t *testing.T) {
	c := start(t, harness.ClusterOptions{Agents: 1})
	old := c.Redis[0]
	idle, subscriber := old.Client().Conn(), old.Events()
	id, err := idle.ClientID(t.Context()).Result()
	harness.Must(t, err)
	c.Agents[0].Must("SENTINEL", "FAILOVER", "m")
	c.WaitNewMaster(old)
	harness.Until(t, "both clients to be disconnected", func() bool {
		return subscriber.Breaks() > 0 && old.Must("CLIENT", "LIST", "ID", id).Val() == ""
	})
}

func TestAPlannedSwitchGoesToTheReplicaAskedFor(t *testing.T) {
	c := start(t, harness.ClusterOptions{EachRedis: priorities(1, 100)})
	a, wanted, writers := c.Followers()[0], c.Redis[2], writeEverywhere(c)
	if got := a.CLI("failover", "m", "-to", wanted.Addr()); got.Code != 0 {
		t.Fatal(got)
	}
	equal(t, "the master", c.WaitSettled(), wanted)
	writers.check(t, wanted)
}

func TestAPlannedSwitchLosesNoWriteWhenTheLeaderDiesAtAnyStep(t *testing.T) {
	t.Parallel()
	for _, step := range []string{"election", "selection", "pause", "demotion", "promotion", "switch"} {
		t.Run(step, func(t *testing.T) {
			c := start(t, harness.ClusterOptions{DownAfter: 3 * time.Second})
			old, writers := c.Redis[0], writeEverywhere(c)
			leader, recordings := doomLeader(c, step)
			_ = leader.Do("SENTINEL", "FAILOVER", "m") // it may die before it answers
			equal(t, "the leader's exit code", leader.Wait(), crashCode)
			promptSwitch(t, c, recordings)
			master := c.WaitSettled()
			oneSwitch(t, recordings, old, master)
			writers.check(t, master)
			for _, r := range c.Redis { // a replica that is left paused applies nothing
				harness.Within(t, 2*time.Second, r.String()+" to be unpaused", func() error {
					return harness.Want(len(writers[master].Lost(r)) == 0, "it lacks writes")
				})
			}
		})
	}
}

func TestAPauseEndsByItselfWhenAllAgentsDieDuringIt(t *testing.T) {
	c := start(t, harness.ClusterOptions{Agents: 1})
	a, old, writers := c.Agents[0], c.Redis[0], writeEverywhere(c)
	doomLeader(c, "pause")
	_ = a.Do("SENTINEL", "FAILOVER", "m") // it may die before it answers
	equal(t, "the exit code", a.Wait(), crashCode)
	writers[old].WaitWrites(20)

	a.Start()
	harness.Until(t, "the failover to end", func() bool { return history(t, a)[0].Outcome != api.OutcomeRunning })
	writers.check(t, c.WaitSettled())
}

func TestAPlannedSwitchWaitsForItsTargetToCatchUp(t *testing.T) {
	c := start(t, harness.ClusterOptions{Replicas: 1, Redis: harness.Options{Proxied: true}, Settings: []string{"catch-up-milliseconds 20000"}})
	a, old, target := c.Agents[0], c.Redis[0], c.Redis[1]
	events, writers := a.Events(), writeEverywhere(c)
	old.Proxy.Hold(target)
	writers[old].WaitWrites(20)
	a.Must("SENTINEL", "FAILOVER", "m")
	events.Wait("+selected-slave")
	refused(t, c.Agents[1], "INPROG", "SENTINEL", "FAILOVER", "m")
	waitRounds(t, c, target, 1)
	equal(t, "the role of the target while it lags", target.Role(), "slave")

	old.Proxy.Heal()
	c.WaitNewMaster(old)
	writers.check(t, c.WaitSettled())
}

func TestATargetThatCannotCatchUpAbortsTheSwitchUnlessItIsForced(t *testing.T) {
	c := start(t, harness.ClusterOptions{Replicas: 1, Redis: harness.Options{Proxied: true}, Settings: []string{"catch-up-milliseconds 500"}})
	a, old, target := c.Agents[0], c.Redis[0], c.Redis[1]
	w := c.StartWriter(harness.WriterOptions{})
	old.Proxy.Hold(target)
	w.WaitWrites(20)
	if got := a.CLI("failover", "m"); got.Code == 0 {
		t.Fatal(got)
	}
	contains(t, "the reason", waitOutcome(t, a, api.OutcomeAborted).Reason, "catch")
	equal(t, "the master", c.WaitSettled(), old)
	w.Check(old)

	a.Must("SENTINEL", "FAILOVER", "m", "FORCE")
	f := waitOutcome(t, a, api.OutcomeSwitched)
	if !f.Forced || f.Lossless || len(f.Notes) == 0 {
		t.Errorf("the record does not tell of the risk: %+v", f)
	}
	equal(t, "the master", c.WaitSettled(), target)
}

func TestATargetThatDiesAfterTheDemotionLeavesAMasterWithAllWrites(t *testing.T) {
	c := start(t, harness.ClusterOptions{EachRedis: priorities(1, 100)})
	w := c.StartWriter(harness.WriterOptions{})
	leader, _ := doomLeader(c, "demotion")
	_ = leader.Do("SENTINEL", "FAILOVER", "m") // it may die before it answers
	leader.Wait()
	c.Redis[1].Kill()
	w.Check(c.WaitSettled())
}

func TestAMasterThatWasLongReadOnlyForAnAbortedSwitchIsRestoredWithoutAVote(t *testing.T) {
	c := start(t, harness.ClusterOptions{EachRedis: priorities(1, 100)})
	old, target, followers := c.Redis[0], c.Redis[1], c.Followers()
	w := c.StartWriter(harness.WriterOptions{})
	leader, recordings := doomLeader(c, "demotion")
	followers[1].Freeze()
	_ = leader.Do("SENTINEL", "FAILOVER", "m") // it may die before it answers
	leader.Wait()
	target.Freeze()
	waitRounds(t, c, old, 4)

	followers[1].Thaw()
	recordings[0].Wait("-failover-abort-slave-timeout")
	w.WaitWrites(20)
	target.Thaw()
	equal(t, "the master", c.WaitSettled(), old)
	w.Check(old)
	equal(t, "the verdicts against it", recordings[0].Count("+sdown master"), 0)
}

func TestAFailoverOnRequestReplacesADeadMasterBeforeDownAfter(t *testing.T) {
	c := start(t, harness.ClusterOptions{DownAfter: never})
	old, w := c.Redis[0], record(c, c.Redis[0])
	old.Kill()
	c.Followers()[0].Must("SENTINEL", "FAILOVER", "m")
	c.WaitNewMaster(old)
	w.CheckHeld(c.WaitSettled())
}

func TestAReaderThatAnAdoptedMasterSendsAwayIsNotSentBack(t *testing.T) {
	c := start(t, harness.ClusterOptions{Agents: 1, Replicas: 1})
	a, old, target := c.Agents[0], c.Redis[0], c.Redis[1]
	reader := resptest.Dial(t, target.Addr())
	reader.Want("+PONG", "PING")
	old.Must("FAILOVER")
	equal(t, "what the reader gets", reader.Next().String(), resptest.Closed)
	if replicas := a.Replicas("m"); len(replicas) != 1 || replicas[0]["port"] != fmt.Sprint(old.Port) {
		t.Errorf("the replicas are %v, want only %s", replicas, old)
	}
}

func TestAHandoverByRedisOwnFAILOVERIsAdopted(t *testing.T) {
	c := start(t, harness.ClusterOptions{EachRedis: priorities(1, 100)})
	old, target, events, writers := c.Redis[0], c.Redis[2], c.Agents[0].Events(), writeEverywhere(c)
	old.Must("FAILOVER", "TO", target.Host, target.Port)
	equal(t, "the new master", c.WaitNewMaster(old), target)
	writers.check(t, c.WaitSettled())
	events.Wait("+switch-master m " + old.HostPort() + " " + target.HostPort())
	equal(t, "the cause", waitOutcome(t, c.Agents[0], api.OutcomeSwitched).Cause, "adopted")
	if strings.Contains(old.Log(), promotedLine) {
		t.Error("the handover was undone")
	}
}
