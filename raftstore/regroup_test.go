package raftstore

import (
	"slices"
	"testing"
	"time"

	"sentineld/internal/core/group"
)

func TestAChangeMadeWhileTheGroupFormsReachesEveryAgent(t *testing.T) {
	w := newNetwork(t)
	agents := []*testAgent{w.add().start(), w.add().start(), w.add().start()}
	// The highest ID founds no group, so its own masters are not the ones that count.
	slices.MaxFunc(agents, func(a, b *testAgent) int { return slices.Compare([]byte(a.id), []byte(b.id)) }).setParallelSyncs(7)
	w.waitGroup(agents...)
	for _, a := range agents {
		w.until("the change", func() bool { return a.parallelSyncs() == 7 })
	}
}

func TestAWipedMinorityIsReplacedWithinItsGroup(t *testing.T) {
	w := newNetwork(t)
	agents := w.group(5)
	group := agents[0].groupID()
	w.wipe(agents[3:]...)
	if got := w.waitGroup(agents[0], agents[1], agents[2], agents[3].start(), w.add().start()); got != group {
		t.Errorf("the group changed from %s to %s", group, got)
	}
}

func TestWipedAgentsThatFoundedAGroupWhileTheMajorityWasDownReturnToTheOldGroup(t *testing.T) {
	w := newNetwork(t)
	agents := w.group(5)
	group := agents[0].groupID()
	for _, a := range agents[:3] {
		a.kill()
	}
	w.wipe(agents[3:]...)
	w.waitGroup(agents[3].start(), agents[4].start())
	for _, a := range agents[:3] {
		a.start()
	}
	if got := w.waitGroup(agents...); got != group {
		t.Errorf("the group changed from %s to %s", group, got)
	}
}

func TestANewGroupStartsFromTheNewestStateThatSurvives(t *testing.T) {
	w := newNetwork(t)
	agents := w.group(5)
	// Between equal states the lower ID would be chosen.
	slices.SortFunc(agents, func(a, b *testAgent) int { return slices.Compare([]byte(a.id), []byte(b.id)) })
	behind, ahead, lost := agents[0], agents[1], agents[2:]
	w.part(1, behind)
	ahead.setParallelSyncs(7)
	w.wipe(lost...)
	w.until("the group to lose its leader", func() bool { return ahead.Term() == 0 })
	w.part(0, behind)
	agents = []*testAgent{behind, ahead, w.add().start()}
	w.waitGroup(agents...)
	for _, a := range agents {
		if a.parallelSyncs() != 7 || a.State().Epoch < group.EpochJump {
			t.Errorf("%s has parallel-syncs %d at epoch %d", a.addr, a.parallelSyncs(), a.State().Epoch)
		}
	}
}

func TestVotersThatAreReplacedAtTheirAddressesAreNotWaitedFor(t *testing.T) {
	w := newNetwork(t)
	survivor := w.add()
	survivor.regroupAfter = time.Hour
	agents := []*testAgent{survivor.start(), w.add().start(), w.add().start()}
	w.waitGroup(agents...)
	w.wipe(agents[1:]...)
	w.waitGroup(survivor, agents[1].start(), agents[2].start())
}

func TestAMinorityNeverRegroups(t *testing.T) {
	w := newNetwork(t)
	agents := w.group(5)
	w.wipe(agents[1:]...)
	agents[1].start()
	w.staysIn(agents[0].groupID(), agents[0])
	w.waitGroup(agents[0], agents[1], w.add().start())
}

func TestASurvivorWithRegroupingOffStaysInItsGroup(t *testing.T) {
	w := newNetwork(t)
	survivor := w.add()
	survivor.regroupAfter = 0
	agents := []*testAgent{survivor.start(), w.add().start(), w.add().start()}
	group := w.waitGroup(agents...)
	w.wipe(agents[1:]...)
	agents[1].start()
	agents[2].start()
	w.staysIn(group, survivor)
}

func TestAMemberThatIsOnlyCutOffFoundsNoGroupWithNewcomers(t *testing.T) {
	t.Parallel()
	for name, offline := range map[string]bool{"while it hears the others' hellos": false, "while it can hear no hello": true} {
		t.Run(name, func(t *testing.T) {
			w := newNetwork(t)
			agents := w.group(3)
			cut, newcomer := agents[0], w.add()
			w.part(1, cut, newcomer)
			newcomer.start()
			w.until("the two to meet", func() bool { return len(newcomer.Peers()) == 1 })
			cut.offline.Store(offline)
			w.staysIn(agents[1].groupID(), cut)
		})
	}
}

func TestAMajorityThatReturnsChangesNoRoleAndJoinsTheGroupThatReplacedIt(t *testing.T) {
	w := newNetwork(t)
	agents := w.group(3)
	survivor, away := agents[0], agents[1:]
	w.part(1, away...)
	for _, a := range away {
		a.offline.Store(true)
	}
	newcomer := w.add().start()
	group := w.waitGroup(survivor, newcomer)
	survivor.setParallelSyncs(7)
	w.until("the old group to have a leader", func() bool { return away[0].Term() != 0 })

	// They reach the nodes again, but not yet the other agents.
	for _, a := range away {
		a.offline.Store(false)
	}
	for start := time.Now(); time.Since(start) < 4*testHello; time.Sleep(time.Millisecond) {
		if mayChangeRoles(t.Context(), away...) {
			t.Fatalf("the old group may change roles %v after its return", time.Since(start))
		}
	}
	if away[0].CanCommit(t.Context()) {
		t.Error("the old group reports that it can fail over")
	}
	w.until("the new group to act", func() bool { return mayChangeRoles(t.Context(), survivor, newcomer) })

	w.part(0, away...)
	if got := w.waitGroup(append(agents, newcomer)...); got != group || away[0].parallelSyncs() != 7 {
		t.Errorf("all are in group %s with parallel-syncs %d, want %s", got, away[0].parallelSyncs(), group)
	}
}

func TestAMajorityThatReturnsActsAgainIfNothingReplacedIt(t *testing.T) {
	w := newNetwork(t)
	agents := w.group(3)
	for _, a := range agents {
		a.kill()
	}
	back := []*testAgent{agents[0].start(), agents[1].start()}
	w.until("the group to act", func() bool { return mayChangeRoles(t.Context(), back...) })
}

func TestRecoverIsRefusedWhileTheOthersStillSayHello(t *testing.T) {
	w := newNetwork(t)
	agents := w.group(3)
	cut := agents[0]
	w.part(1, cut)
	w.until("the agent to lose its leader", func() bool { return cut.Term() == 0 })
	if _, err := cut.keeper.recoverNow(t.Context(), false); !isRefusal(err) {
		t.Fatalf("got %v", err)
	}
	w.wipe(agents[1:]...)
	if _, err := cut.keeper.recoverNow(t.Context(), false); err != nil {
		t.Fatal(err)
	}
	w.waitGroup(cut)
}
