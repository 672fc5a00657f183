package raftstore

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"net"
	"os"
	"path/filepath"
	"slices"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"github.com/hashicorp/go-hclog"

	"sentineld/fsm"
)

const (
	testHello   = 400 * time.Millisecond
	testRegroup = 3 * time.Second
)

// network joins stores in memory, and carries their hellos as a Redis node would.
type network struct {
	t *testing.T

	mu      sync.Mutex
	running map[fsm.Addr]*testAgent
	// side says in which part of a partition each agent is.
	side  map[fsm.Addr]int
	wires []wire
	ports int

	// weather, if set, sees each piece of data before it is passed on. It may sleep, or return false to break the wire.
	weather atomic.Pointer[func(packet) bool]
	// unlinked has the agents refuse links, as an older release does. Each wire then carries one request at a time.
	unlinked bool
	// shown and leads, if set, are told of each state that an agent shows and each term that it leads.
	shown func(*fsm.State)
	leads func(id string, term uint64)
}

// packet is what one read took from a wire. request is the latest that the caller has sent on it.
type packet struct {
	caller, callee fsm.Addr
	isReply        bool
	request        []byte
}

func (w *network) setWeather(f func(packet) bool) { w.weather.Store(&f) }

// carry copies one way along a wire.
func (w *network) carry(l wire, from, to net.Conn, isReply bool, request *atomic.Pointer[[]byte]) {
	defer l.close()
	for buffer := make([]byte, 64<<10); ; {
		n, err := from.Read(buffer)
		if err != nil {
			return
		}
		if !isReply {
			request.Store(new(slices.Clone(buffer[:n])))
		}
		if f := w.weather.Load(); f != nil && !(*f)(packet{l.from, l.to, isReply, *request.Load()}) {
			return
		}
		if _, err := to.Write(buffer[:n]); err != nil {
			return
		}
	}
}

type wire struct {
	from, to fsm.Addr
	close    func()
}

// testAgent is what a store needs of an agent that watches the master "m" with quorum 2.
type testAgent struct {
	*Store
	net          *network
	addr         fsm.Addr
	dir          string
	regroupAfter time.Duration
	// offline is set while the agent reaches no Redis node.
	offline atomic.Bool
	reached atomic.Int64
	kill    func()
}

func newNetwork(t *testing.T) *network {
	t.Parallel()
	return &network{t: t, running: map[fsm.Addr]*testAgent{}, side: map[fsm.Addr]int{}, shown: func(*fsm.State) {}, leads: func(string, uint64) {}}
}

// add prepares an agent at a new address.
func (w *network) add() *testAgent {
	w.ports++
	return &testAgent{net: w, addr: fsm.Addr{Host: "agent", Port: w.ports}, dir: filepath.Join(w.t.TempDir(), "data"), regroupAfter: testRegroup}
}

// group starts so many agents, and waits until they are one group.
func (w *network) group(size int) []*testAgent {
	w.t.Helper()
	var agents []*testAgent
	for range size {
		agents = append(agents, w.add().start())
	}
	w.waitGroup(agents...)
	return agents
}

// part moves agents to one side of a partition. Side 0 is that of all others.
func (w *network) part(side int, agents ...*testAgent) {
	w.mu.Lock()
	defer w.mu.Unlock()
	for _, a := range agents {
		w.side[a.addr] = side
	}
	w.cut(func(l wire) bool { return w.side[l.from] != w.side[l.to] })
}

// cut closes wires. The caller holds the lock.
func (w *network) cut(broken func(wire) bool) {
	for _, l := range w.wires {
		if broken(l) {
			l.close()
		}
	}
	w.wires = slices.DeleteFunc(w.wires, broken)
}

func (w *network) dial(from, to fsm.Addr) (net.Conn, error) {
	w.mu.Lock()
	defer w.mu.Unlock()
	if w.running[from] == nil || w.running[to] == nil || w.side[from] != w.side[to] {
		return nil, syscall.ECONNREFUSED
	}
	// The copies between the two pipes are the buffers that a socket has.
	client, near := net.Pipe()
	far, server := net.Pipe()
	l := wire{from: from, to: to, close: func() { near.Close(); far.Close() }}
	w.wires = append(w.wires, l)
	request := new(atomic.Pointer[[]byte])
	request.Store(new([]byte))
	go w.carry(l, near, far, false, request)
	go w.carry(l, far, near, true, request)
	go w.accept(w.running[to].Store, server)
	return client, nil
}

// accept reads SENTINEL PEER, as the server does.
func (w *network) accept(s *Store, conn net.Conn) {
	var count, length int
	request := bufio.NewReader(conn) // nothing follows before the answer
	_, err := fmt.Fscanf(request, "*%d\n", &count)
	words := make([]string, count)
	for i := 0; i < count && err == nil; i++ {
		_, err = fmt.Fscanf(request, "$%d\n%s\n", &length, &words[i])
	}
	if err == nil && w.unlinked && words[3] == channelLink {
		words[3] = "unknown"
	}
	if err == nil {
		s.Accept(conn, words[2:])
	}
}

func (a *testAgent) sayHello(s *Store) {
	if a.offline.Load() {
		return
	}
	a.reached.Store(time.Now().UnixNano())
	a.net.mu.Lock()
	defer a.net.mu.Unlock()
	for _, other := range a.net.running {
		if other != a && !other.offline.Load() {
			other.Hint(a.addr, s.ID())
			other.HearEpoch(fsm.Sentinel{ID: s.ID(), Addr: a.addr}, s.State().Epoch)
		}
	}
}

func (a *testAgent) start() *testAgent {
	w, addr := a.net, a.addr
	w.t.Helper()
	s, err := Open(Config{
		Dir: a.dir, Discovery: true, Heartbeat: 200 * time.Millisecond, DeadAfter: time.Hour, RegroupAfter: a.regroupAfter,
		Logger:    hclog.New(&hclog.LoggerOptions{Name: addr.String(), Output: w.t.Output()}),
		Advertise: func() fsm.Addr { return addr },
		Dial:      func(_ context.Context, to fsm.Addr) (net.Conn, error) { return w.dial(addr, to) },
		Publish:   func(state *fsm.State, _ fsm.Outcome) { w.shown(state) }, Elected: func() {}, Committed: func(time.Duration) {},
		Lead:            func(_ context.Context, l *Leader) { w.leads(l.node.store.id, l.term) },
		HelloPeriod:     func() time.Duration { return testHello },
		LastReached:     func() time.Time { return time.Unix(0, a.reached.Load()) },
		HeardEveryone:   func() bool { return true },
		HeardEverywhere: func(time.Time) bool { return !a.offline.Load() },
	})
	if err == nil && s.Provisional() {
		_, err = s.Propose(w.t.Context(), fsm.Monitor{Name: "m", Addr: fsm.Addr{Host: "redis", Port: 1}, Quorum: 2})
	}
	if err != nil {
		w.t.Fatal(err)
	}
	w.mu.Lock()
	a.Store, w.running[addr] = s, a
	w.mu.Unlock()

	ctx, cancel := context.WithCancel(context.Background())
	var tasks sync.WaitGroup
	tasks.Go(func() {
		if err := s.Run(ctx); err != nil && !errors.Is(err, net.ErrClosed) {
			w.t.Errorf("%s stopped: %v", addr, err)
		}
	})
	tasks.Go(func() {
		for ; ctx.Err() == nil; time.Sleep(testHello / 4) {
			a.sayHello(s)
		}
	})
	a.kill = sync.OnceFunc(func() {
		w.mu.Lock()
		delete(w.running, addr)
		w.cut(func(l wire) bool { return l.from == addr || l.to == addr })
		w.mu.Unlock()
		s.stop(net.ErrClosed)
		cancel()
		tasks.Wait()
		s.Close()
	})
	w.t.Cleanup(a.kill)
	return a
}

// wipe kills the agents, and deletes their data directories.
func (w *network) wipe(agents ...*testAgent) {
	w.t.Helper()
	w.part(-1, agents...) // so that all are gone at one instant
	for _, a := range agents {
		a.kill()
		if err := os.RemoveAll(a.dir); err != nil {
			w.t.Fatal(err)
		}
	}
	w.part(0, agents...)
}

func (a *testAgent) groupID() string {
	info, _ := a.Info()
	return info.GroupID
}

func (a *testAgent) parallelSyncs() int { return a.State().Master("m").Settings.ParallelSyncs }

func (a *testAgent) setParallelSyncs(n int) {
	a.net.t.Helper()
	a.net.until("a change to be taken", func() bool { return a.Change(a.net.t.Context(), setParallelSyncs(n)) == nil })
}

func (w *network) until(what string, holds func() bool) {
	w.t.Helper()
	for start := time.Now(); !holds(); time.Sleep(10 * time.Millisecond) {
		if time.Since(start) > 40*time.Second {
			w.t.Fatalf("waited in vain for %s", what)
		}
	}
}

// waitGroup waits until the agents are all the voters of one group, and returns its ID.
func (w *network) waitGroup(agents ...*testAgent) string {
	w.t.Helper()
	w.until(fmt.Sprint("one group of ", len(agents)), func() bool {
		return !slices.ContainsFunc(agents, func(a *testAgent) bool {
			info, ready := a.Info()
			return !ready || info.Voters != len(agents) || info.GroupID != agents[0].groupID()
		})
	})
	return agents[0].groupID()
}

// staysIn fails the test if the agent leaves its group while it could have regrouped twice.
func (w *network) staysIn(group string, a *testAgent) {
	w.t.Helper()
	start := time.Now()
	w.until("the time to pass", func() bool { return a.groupID() != group || time.Since(start) > 2*testRegroup+time.Second })
	if got := a.groupID(); got != group {
		w.t.Fatalf("%s went from group %q to %q", a.addr, group, got)
	}
}

// mayChangeRoles reports whether one of the agents leads, and passes the check before a change of roles.
func mayChangeRoles(ctx context.Context, agents ...*testAgent) bool {
	return slices.ContainsFunc(agents, func(a *testAgent) bool {
		n := a.node.Load()
		if n == nil {
			return false
		}
		l := n.leader.Load()
		return l != nil && l.Verify(ctx) == nil
	})
}
