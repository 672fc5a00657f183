package raftstore

import (
	"bytes"
	"context"
	"flag"
	"fmt"
	"math/rand/v2"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"sentineld/fsm"
)

var stormSeeds = flag.Uint64("seeds", 4, "how many seeds of bad weather to play")

// The first byte of a request on a Raft channel.
const (
	appendRequest byte = iota
	voteRequest
	snapshotRequest
	timeoutNowRequest
	preVoteRequest
)

func (p packet) is(kind byte) bool { return len(p.request) > 0 && p.request[0] == kind }

func (p packet) isHeartbeat() bool {
	zero := func(field string) bool { return bytes.Contains(p.request, append([]byte(field), 0)) }
	return p.is(appendRequest) && zero("PrevLogEntry") && zero("LeaderCommitIndex")
}

func (p packet) touches(a *testAgent) bool { return p.caller == a.addr || p.callee == a.addr }

func (a *testAgent) term() uint64 { return a.node.Load().raft.CurrentTerm() }

// leader waits until one of the agents leads.
func (w *network) leader(agents ...*testAgent) (leader *testAgent, l *Leader, others []*testAgent) {
	w.t.Helper()
	w.until("a leader", func() bool {
		for _, leader = range agents {
			if l = leader.node.Load().leader.Load(); l != nil {
				return true
			}
		}
		return false
	})
	return leader, l, slices.DeleteFunc(slices.Clone(agents), func(a *testAgent) bool { return a == leader })
}

func setParallelSyncs(n int) fsm.Set {
	return fsm.Set{Name: "m", Options: []fsm.Option{{Name: "parallel-syncs", Value: fsm.Secret(fmt.Sprint(n))}}}
}

// appendMany returns when each of the entries has been committed, or has failed.
func appendMany(ctx context.Context, l *Leader, count int) {
	var appending sync.WaitGroup
	for i := range count {
		appending.Go(func() { _ = l.Commit(ctx, setParallelSyncs(i+1)) })
	}
	appending.Wait()
}

// judge fails the test if two agents ever lead one term, or show different states at one index. It returns the count of those compared.
func (w *network) judge() (compared *atomic.Int64) {
	var mu sync.Mutex
	sums, leaders := map[uint64][]byte{}, map[uint64]string{}
	compared = new(atomic.Int64)
	w.shown = func(state *fsm.State) {
		sum, _ := state.Checksum()
		mu.Lock()
		defer mu.Unlock()
		if len(state.Members) < 3 {
			return // it may be provisional
		}
		if first, seen := sums[state.Index]; !seen {
			sums[state.Index] = sum
		} else if compared.Add(1); !bytes.Equal(first, sum) {
			w.t.Errorf("two states differ at index %d", state.Index)
		}
	}
	w.leads = func(id string, term uint64) {
		mu.Lock()
		defer mu.Unlock()
		if first, seen := leaders[term]; seen && first != id {
			w.t.Errorf("%s and %s have both led term %d", first, id, term)
		}
		leaders[term] = id
	}
	return compared
}

// The seed draws the weather. The goroutines' order is the machine's, so a seed does not replay exactly.
func TestEveryMemberHasTheSameStateAtEachIndexInBadWeather(t *testing.T) {
	t.Parallel()
	for seed := range *stormSeeds {
		t.Run(fmt.Sprint(seed), func(t *testing.T) {
			w := newNetwork(t)
			w.unlinked = seed%2 == 0
			compared := w.judge()
			agents := w.group(3 + 2*int(seed/2%2))
			storm, calm := context.WithCancel(t.Context())
			var writers sync.WaitGroup
			for i, a := range agents {
				writers.Go(func() {
					for n := 1; storm.Err() == nil; n++ {
						_, _ = a.Propose(storm, setParallelSyncs(n*10+i))
						time.Sleep(5 * time.Millisecond)
					}
				})
			}
			random := rand.New(rand.NewPCG(seed, 0))
			for range 16 {
				w.setWeather(drawWeather(random.Uint64(), agents))
				if l := agents[random.IntN(len(agents))].node.Load().leader.Load(); l != nil {
					writers.Go(func() { _ = l.Transfer(storm, "") })
				}
				time.Sleep(time.Duration(200+random.IntN(700)) * time.Millisecond)
			}
			w.setWeather(func(packet) bool { return true })
			calm()
			writers.Wait()
			agents[0].setParallelSyncs(1)
			w.until("every member to have the last change", func() bool {
				return !slices.ContainsFunc(agents, func(a *testAgent) bool { return a.State().Index != agents[0].State().Index })
			})
			if compared.Load() < 20 {
				t.Errorf("only %d states were compared", compared.Load())
			}
		})
	}
}

// drawWeather makes some ways deaf, some lossy and some slow. What is delayed on one wire is overtaken on another.
func drawWeather(seed uint64, agents []*testAgent) func(packet) bool {
	type way struct{ from, to fsm.Addr }
	random, kinds := rand.New(rand.NewPCG(seed, 0)), map[way]int{}
	for _, from := range agents {
		for _, to := range agents {
			kinds[way{from.addr, to.addr}] = random.IntN(7)
		}
	}
	var mu sync.Mutex
	return func(p packet) bool {
		mu.Lock()
		luck := random.IntN(100)
		mu.Unlock()
		on := way{p.caller, p.callee}
		if p.isReply {
			on = way{p.callee, p.caller}
		}
		switch kinds[on] {
		case 0:
			return false
		case 1:
			return luck >= 20
		case 2:
			time.Sleep(time.Duration(luck*luck) * 60 * time.Microsecond)
		}
		return true
	}
}

func TestVotesThatArriveAfterTheNextTermsHeartbeatElectNobody(t *testing.T) {
	w := newNetwork(t)
	w.unlinked = true
	w.judge()
	agents := w.group(3)
	late := agents[0]
	for staged := 0; staged < 3; {
		w.setWeather(func(packet) bool { return true })
		w.waitGroup(agents...)
		late.setParallelSyncs(1 + staged)
		var stands atomic.Bool
		var winner atomic.Pointer[fsm.Addr]
		round, deliver := context.WithTimeout(t.Context(), 3*time.Second)
		w.setWeather(func(p packet) bool {
			switch won := winner.Load(); {
			case won != nil:
				return !p.touches(late) || p.caller != *won && p.callee != *won
			case len(p.request) == 0 || p.request[0] > preVoteRequest:
			case p.caller == late.addr && p.is(voteRequest):
				if stands.Store(true); p.isReply {
					<-round.Done()
				}
			case !stands.Load():
				return p.caller == late.addr && p.is(preVoteRequest)
			case p.callee == late.addr && p.isHeartbeat() && p.isReply:
				winner.Store(&p.caller)
				deliver()
			case p.callee == late.addr:
				return p.isHeartbeat()
			}
			return true
		})
		<-round.Done()
		deliver()
		if winner.Load() != nil {
			staged++
			time.Sleep(3 * late.cfg.Heartbeat) // for a second leader to show itself
		}
	}
}

func TestAMemberGoesOnFromASnapshotAlthoughAReplyIsLost(t *testing.T) {
	w := newNetwork(t)
	w.unlinked = true
	leader, l, others := w.leader(w.group(3)...)
	away := others[0]
	away.kill()
	appendMany(t.Context(), l, 1100)
	w.until("the log to be cut", func() bool {
		first, _ := leader.node.Load().disk.FirstIndex() // an error shows as a timeout
		return first > 100
	})
	leader.setParallelSyncs(5000)
	var installed, lost atomic.Bool
	w.setWeather(func(p packet) bool {
		if p.is(snapshotRequest) {
			installed.Store(true)
		}
		carriesEntries := p.is(appendRequest) && bytes.Contains(p.request, []byte("parallel-syncs"))
		return !installed.Load() || p.callee != away.addr || !p.isReply || !carriesEntries || lost.Swap(true)
	})
	away.start()
	for n := 5001; n <= 5003; n++ {
		leader.setParallelSyncs(n)
		w.until("the member to follow", func() bool { return away.parallelSyncs() == n })
	}
	if !lost.Load() {
		t.Error("no reply was lost")
	}
}

func TestALongLogThatNeverCommittedIsReplacedOverASlowLink(t *testing.T) {
	w := newNetwork(t)
	old, l, others := w.leader(w.group(3)...)
	w.part(1, old)
	appendMany(t.Context(), l, 150)
	next, l, others := w.leader(others...)
	appendMany(t.Context(), l, 150)
	others[0].kill()
	w.until("the group to be without a leader", func() bool { return next.LeaderID() == "" })
	w.setWeather(func(packet) bool {
		time.Sleep(25 * time.Millisecond)
		return true
	})
	w.part(0, old)
	old.setParallelSyncs(5000)
}

func TestALeaderThatHasHandedOverPassesNoCheck(t *testing.T) {
	w := newNetwork(t)
	w.unlinked = true
	old, l, others := w.leader(w.group(3)...)
	var ordered atomic.Bool
	w.setWeather(func(p packet) bool {
		isOrder := p.is(timeoutNowRequest) && !p.isReply
		return isOrder && !ordered.Swap(true) || !ordered.Load() || !p.touches(old)
	})
	start := time.Now()
	var transfer sync.WaitGroup
	defer transfer.Wait()
	transfer.Go(func() { _ = l.Transfer(t.Context(), "") })
	if next, _, _ := w.leader(others...); l.VerifySince(t.Context(), start) == nil {
		t.Errorf("the leader of term %d passes the check in term %d", l.term, next.term())
	}
}

func TestAStateThatDiffersIsReported(t *testing.T) {
	w := newNetwork(t)
	agents := w.group(3)
	odd := agents[2].node.Load().machine
	odd.mu.Lock()
	odd.state, _ = odd.state.Apply(fsm.Entry{Index: odd.state.Index, Command: setParallelSyncs(99)})
	odd.mu.Unlock()
	w.until("the others to find it", func() bool {
		differing := agents[0].Differing()
		return len(differing) == 1 && differing[0].ID == agents[2].ID() && len(agents[2].Differing()) == 2
	})
}
