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
		s.denyPause, s.redis62 = random.IntN(4) == 0, random.IntN(3) == 0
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

// A target that thaws after the master was restored may be writable beside it, until first contact.
func TestAPlannedSwitchLosesNoWriteWhenItsTargetFreezesAtAnyStep(t *testing.T) {
	obeyed := 0
	simulate(t, func(s *simulation, random *rand.Rand) {
		old, answers := s.nodes[0], 1+random.IntN(6)
		afterDemotion, thawsAtAbort := random.IntN(4) > 0, random.IntN(2) == 0
		var target *model
		s.denyPause = random.IntN(4) == 0
		s.hinder(random)
		s.locked(func() {
			s.meddle = func() {
				switch m := s.master(); {
				case target == nil && m.Switching() && !m.Failover.To.IsZero() && old.isMaster() != afterDemotion:
					if answers--; answers == 0 {
						target = s.node(m.Failover.To)
						target.frozen = true
					}
				case target != nil && target.frozen && m.Addr == target.addr:
					target.thaw() // the switch is over, and a frozen master is another scenario
				case target != nil && target.frozen && thawsAtAbort && !m.Switching():
					if target.thaw(); target.isMaster() {
						obeyed++
					}
				}
			}
		})
		s.requestFailover()
		s.pass(4 * time.Second)
		s.locked(func() {
			if s.meddle = nil; target != nil && target.frozen {
				thawsAtAbort = false
				target.thaw()
			}
		})
		master := s.settle()
		s.locked(func() {
			s.mustHold(master, s.acked)
			if thawsAtAbort && s.mostWritable > 1 {
				s.fail("%d nodes took writes at once", s.mostWritable)
			}
		})
	})
	if obeyed == 0 {
		t.Error("no target obeyed late")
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

func TestAMasterThatIsBackAtTheSelectionIsNotLeftForAReplicaThatCannotCatchUp(t *testing.T) {
	spared := 0
	simulate(t, func(s *simulation, _ *rand.Rand) {
		old := s.nodes[0]
		var target *model
		s.locked(func() {
			s.meddle = func() {
				if m := s.master(); target == nil && m.Switching() && m.Failover.Source == old.addr {
					target = s.node(m.Failover.To)
					target.unlink()
					target.upstream = fsm.Addr{Host: "127.0.0.1"}
				}
			}
			for _, id := range simVoters {
				_ = s.apply(fsm.Cast{Voter: id, Ballots: []fsm.Ballot{{Ref: s.master().Ref(), Cause: fsm.CauseDown}}})
			}
		})
		s.manager.Wake("m")
		master := s.settle()
		s.locked(func() {
			if s.mustHold(master, s.acked); target != nil && master == old {
				spared++
			}
		})
	})
	if spared == 0 {
		t.Error("no failover got as far as its selection")
	}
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
