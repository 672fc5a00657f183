// Package monitor watches Redis nodes and peers on behalf of one agent. It runs
// the probes that core/health asks for, announces what goes down and comes back,
// sends hellos, and proposes votes and discoveries.
//
// It never changes a node's role. Of the project it may import fsm and the small
// packages health, hello, observe, node, stall and wake.
package monitor

import (
	"context"
	"sync"
	"sync/atomic"
	"time"

	"github.com/hashicorp/go-hclog"

	"sentineld/fsm"
	"sentineld/internal/core/health"
	"sentineld/internal/core/observe"
	"sentineld/internal/host/stall"
	"sentineld/internal/redis/hello"
	"sentineld/internal/redis/node"
	"sentineld/internal/wake"
)

// Group is the replicated state and the way to change it.
type Group interface {
	State() *fsm.State
	// Term is zero while there is no leader to take a vote.
	Term() uint64
	Propose(context.Context, fsm.Command) (uint64, error)
	// Peers returns the other members.
	Peers() []fsm.Member
}

// Periods are how often a healthy node is pinged, asked for INFO and sent a hello.
type Periods struct{ Ping, Info, Hello time.Duration }

// Config is what a Monitor needs from its agent. No function in it may block, except the two that dial.
type Config struct {
	ID     string
	Group  Group
	Logger hclog.Logger
	Stalls *stall.Detector

	DialNode, DialPeer node.Dial
	PeerAccess         func() node.Access
	// Access is how this agent logs in to a master's nodes. If it is nil, the group's credentials are used.
	Access  func(*fsm.Master) node.Access
	Periods func() Periods
	// Self is this agent's address, and Announce the form in which others are told a node's.
	Self     func() fsm.Addr
	Announce func(fsm.Addr) fsm.Addr
	// Same reports whether two addresses lead to one place.
	Same func(a, b fsm.Addr) bool

	// Passive keeps the monitor from sending a node anything but questions: no hello, and no SCRIPT KILL.
	Passive bool

	// Emit is given this agent's own events, in order.
	Emit func(fsm.Event)
	// Heard is given each hello from another sender about a master that is monitored.
	Heard func(hello.Hello)
	// Changed is told when there is news of one of a master's nodes.
	Changed func(master string)
}

// Monitor keeps one agent's view of all masters and peers.
type Monitor struct {
	cfg   Config
	start time.Time
	life  context.Context
	stop  context.CancelFunc
	tasks sync.WaitGroup

	mu      sync.RWMutex
	watches map[string]*watch
	// started counts the masters ever watched.
	started int
	// failing counts the nodes that do not answer now.
	failing atomic.Int64

	events   eventQueue
	ballots  nameSet
	elected  wake.Signal
	findings findingQueue
	peers    peerSet
}

// New returns a monitor that starts to watch masters as Update names them.
func New(cfg Config) *Monitor {
	if cfg.Access == nil {
		cfg.Access = node.AccessTo
	}
	m := &Monitor{cfg: cfg, start: time.Now(), watches: map[string]*watch{}}
	m.life, m.stop = context.WithCancel(context.Background())
	m.events.bell, m.ballots.bell, m.findings.bell, m.peers.bell = wake.NewBell(), wake.NewBell(), wake.NewBell(), wake.NewBell()
	return m
}

// Run announces, votes and proposes until ctx ends, and then closes every link.
func (m *Monitor) Run(ctx context.Context) {
	for _, task := range []func(context.Context){m.announceEvents, m.castVotes, m.proposeFindings, m.watchPeers} {
		m.tasks.Go(func() { task(m.life) })
	}
	<-ctx.Done()
	m.mu.Lock()
	m.stop()
	m.mu.Unlock()
	m.tasks.Wait()
}

// Update takes a new state, in which the named masters have changed. When it
// returns, observations agree with that state. Calls must not overlap.
func (m *Monitor) Update(state *fsm.State, changed []string) {
	m.mu.Lock()
	defer m.mu.Unlock()
	if m.life.Err() != nil {
		return
	}
	peersAffected := len(changed) == 0
	for _, name := range changed {
		master, w := state.Master(name), m.watches[name]
		switch {
		case master == nil && w != nil:
			w.close()
			delete(m.watches, name)
			peersAffected = true
		case master != nil && w == nil:
			w = m.newWatch()
			m.watches[name] = w
			fallthrough
		case master != nil:
			peersAffected = w.update(master) || peersAffected
		}
	}
	if peersAffected || m.peers.membersChanged(state.Members) {
		m.peers.bell.Ring()
	}
}

func (m *Monitor) watch(name string) *watch {
	m.mu.RLock()
	defer m.mu.RUnlock()
	return m.watches[name]
}

// withNode calls f, under its watch's lock, if the node is watched.
func (m *Monitor) withNode(master string, addr fsm.Addr, f func(*prober)) {
	if w := m.watch(master); w != nil {
		w.mu.Lock()
		defer w.mu.Unlock()
		if n := w.nodes[addr]; n != nil {
			f(n)
		}
	}
}

// withDetector calls f, under its watch's lock, if the master is watched.
func (m *Monitor) withDetector(master string, f func(*health.Detector, health.Moment)) {
	if w := m.watch(master); w != nil {
		w.withDetector(f)
	}
}

// Observe returns what is known of one node.
func (m *Monitor) Observe(master string, addr fsm.Addr) (o observe.Observation) {
	m.withNode(master, addr, func(n *prober) { o = n.seen() })
	return o
}

// Nodes returns what is known of a master and its replicas.
func (m *Monitor) Nodes(master string) observe.Observations {
	w := m.watch(master)
	if w == nil {
		return nil
	}
	w.mu.Lock()
	defer w.mu.Unlock()
	return w.detector.Observations()
}

// AllAnswer reports whether each of a master's nodes has answered its last ping.
func (m *Monitor) AllAnswer(master string) bool {
	w := m.watch(master)
	if w == nil {
		return true
	}
	w.mu.Lock()
	defer w.mu.Unlock()
	return w.detector.AllAnswer()
}

// Link lends the connection on which a node is pinged: it is open already, even
// when the node takes no more clients. For a node that is not watched it makes
// one. Call release when done.
func (m *Monitor) Link(master *fsm.Master, addr fsm.Addr) (link *node.Link, release func()) {
	m.withNode(master.Name, addr, func(n *prober) { link = n.probe })
	if link != nil {
		return link, func() {}
	}
	link = node.NewLink(addr, m.cfg.DialNode, m.cfg.Access(master), m.clientName("cmd"))
	return link, link.Close
}

// Inspect asks a node for INFO now, and adds the reply to the view.
func (m *Monitor) Inspect(ctx context.Context, master *fsm.Master, addr fsm.Addr) (*observe.Info, error) {
	link, release := m.Link(master, addr)
	defer release()
	info, err := link.Info(ctx)
	if err == nil {
		m.Learn(master.Name, addr, info)
	}
	return info, err
}

// Learn adds a node's reply to INFO to the view.
func (m *Monitor) Learn(master string, addr fsm.Addr, info *observe.Info) {
	m.withDetector(master, func(d *health.Detector, at health.Moment) { d.Learn(addr, at, info) })
}

// Refresh asks for new INFO from those of a master's nodes whose last is older than age.
func (m *Monitor) Refresh(master string, age time.Duration) {
	m.withDetector(master, func(d *health.Detector, at health.Moment) { d.Refresh(at.Now.Add(-age)) })
}

// Retime applies new Periods at once.
func (m *Monitor) Retime() {
	m.mu.RLock()
	defer m.mu.RUnlock()
	for _, w := range m.watches {
		w.mu.Lock()
		for _, n := range w.nodes {
			n.probing.Ring()
			n.greeting.Ring()
		}
		w.mu.Unlock()
	}
	m.peers.bell.Ring()
}

// RenewAccess applies a new result of Config.Access at once.
func (m *Monitor) RenewAccess() {
	m.mu.RLock()
	defer m.mu.RUnlock()
	for _, w := range m.watches {
		w.withDetector(func(*health.Detector, health.Moment) { w.renewAccess() })
	}
}

func (m *Monitor) clientName(kind string) string { return "sentinel-" + m.cfg.ID[:8] + "-" + kind }
