package failover

import (
	"flag"
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"sentineld/fsm"
)

var seeds = flag.Uint64("seeds", 1000, "how many seeds each simulation runs; -short runs a tenth")

// simulate runs a scenario for each seed, on three replicas of which one may never be promoted.
func simulate(t *testing.T, scenario func(*simulation, *rand.Rand)) {
	count := *seeds
	if testing.Short() {
		count /= 10
	}
	for seed := range count {
		ok := t.Run(fmt.Sprintf("seed=%d", seed), func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				random := rand.New(rand.NewPCG(seed, 1))
				scenario(newSimulation(t, seed, fsm.DefaultPriority, pick(random, 10, fsm.DefaultPriority), pick(random, 0, 10, fsm.DefaultPriority)), random)
			})
		})
		if !ok {
			return
		}
	}
}

func pick(random *rand.Rand, choices ...int) int { return choices[random.IntN(len(choices))] }

// hinder slows some replicas down, and often dooms the leader to die within the next few steps.
func (s *simulation) hinder(random *rand.Rand) {
	s.locked(func() {
		for _, n := range s.nodes {
			n.slow = random.IntN(3) == 0
		}
		s.doom = random.IntN(40)
	})
	s.pass(300 * time.Millisecond)
}

func TestAPlannedSwitchLosesNoWriteAndHasOneMasterWheneverTheLeaderDies(t *testing.T) {
	switches := 0
	simulate(t, func(s *simulation, random *rand.Rand) {
		s.denyPause = random.IntN(4) == 0
		for range 2 {
			s.hinder(random)
			s.requestFailover()
			s.pass(time.Second)
		}
		master := s.settle()
		s.locked(func() {
			s.mustHold(master, s.acked)
			if s.mostWritable > 1 {
				s.fail("%d nodes took writes at once", s.mostWritable)
			}
			switches += len(slices.DeleteFunc(slices.Clone(s.master().History), func(f *fsm.Failover) bool { return !f.Lossless }))
		})
	})
	if switches == 0 {
		t.Error("no switch was made")
	}
}

func TestAKilledMastersSuccessorHasAllThatAnyReplicaHad(t *testing.T) {
	simulate(t, func(s *simulation, random *rand.Rand) {
		s.hinder(random)
		old := s.nodes[0]
		var freshest []int
		s.locked(func() {
			old.kill()
			freshest = slices.MaxFunc(s.nodes[1:], func(a, b *model) int { return len(a.writes) - len(b.writes) }).writes
			for _, n := range s.nodes {
				n.slow = false
			}
		})
		s.pass(3 * time.Second)
		s.locked(func() { old.start(dataset{}) })
		master := s.settle()
		s.locked(func() { s.mustHold(master, freshest) })
	})
}

func TestAMasterThatServesAgainKeepsItsWritesWhenTheNextLeaderComesLate(t *testing.T) {
	simulate(t, func(s *simulation, random *rand.Rand) {
		old, lostLeader := s.nodes[0], false
		s.locked(func() { old.frozen = true })
		for selected := false; !selected; s.tick() {
			s.locked(func() {
				if selected = s.master().Addr != old.addr; !lostLeader && s.master().ODown() {
					lostLeader, s.doom = true, 5+random.IntN(2)
				}
				if s.depose == nil {
					selected, s.electedAt = true, time.Now().Add(3*time.Second)
				}
			})
		}
		var promoted bool
		s.locked(func() {
			promoted = slices.ContainsFunc(s.nodes[1:], (*model).isMaster)
			old.thaw()
		})
		master := s.settle()
		s.locked(func() {
			if !promoted {
				s.mustHold(master, s.acked)
			}
		})
	})
}

func TestTheLastCopyIsMadeMasterAgainIfItRestartsAsItsPredecessorsReplica(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := newSimulation(t, 1, fsm.DefaultPriority)
		old, last := s.nodes[0], s.nodes[1]
		await := func(holds func() bool) {
			for done, deadline := false, time.Now().Add(time.Minute); !done; s.tick() {
				if s.locked(func() { done = holds() }); time.Now().After(deadline) {
					s.fail("it did not happen")
					return
				}
			}
		}
		s.locked(old.kill)
		await(func() bool { return s.master().Addr == last.addr && s.master().Failover == nil })
		s.locked(func() {
			last.upstream = old.addr
			last.start(last.dataset)
		})
		await(last.writable)
	})
}

func TestWritesOnEveryReplicaSurviveFaultsOfAnyTwoNodesAndTheLeader(t *testing.T) {
	simulate(t, func(s *simulation, random *rand.Rand) {
		var everywhere []int
		saved := map[*model]dataset{}
		s.hinder(random)
		s.locked(func() {
			for _, n := range s.nodes {
				if random.IntN(2) == 0 {
					saved[n] = dataset{replID: n.replID, writes: slices.Clip(n.writes)}
				}
			}
		})
		s.pass(300 * time.Millisecond)
		s.locked(func() {
			everywhere = slices.MinFunc(s.nodes, func(a, b *model) int { return len(a.writes) - len(b.writes) }).writes
		})
		victims := []*model{s.nodes[pick(random, 0, 0, 0, 1)], s.nodes[pick(random, 2, 3)]}
		flip := func(n *model) {
			switch {
			case !n.running:
				s.note("%v starts with %d writes", n.addr, len(saved[n].writes))
				n.start(saved[n])
			case n.frozen:
				s.note("%v thaws", n.addr)
				n.thaw()
			case random.IntN(2) == 0:
				s.note("%v freezes", n.addr)
				n.frozen = true
			default:
				s.note("%v is killed", n.addr)
				n.kill()
			}
		}
		for range 5 {
			if choice := random.IntN(5); choice < 4 {
				s.locked(func() { flip(victims[choice%2]) })
			} else {
				s.requestFailover()
			}
			s.pass(time.Duration(pick(random, 50, 700, 1500)) * time.Millisecond)
		}
		s.locked(func() {
			for _, n := range victims {
				if !n.running || n.frozen {
					flip(n)
				}
			}
		})
		master := s.settle()
		s.locked(func() { s.mustHold(master, everywhere) })
	})
}
