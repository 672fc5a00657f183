// Package coexist lets a group share a master with other watchers: redis-sentinel
// processes during a migration, or another deployment's group. It sees to it that
// only one side fails the master over. Of the project it may import fsm, monitor, raftstore,
// api, atomicfile, hello, node, observe, overlap, topology and wake.
package coexist

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"time"

	"github.com/hashicorp/go-hclog"

	"sentineld/fsm"
	"sentineld/internal/core/observe"
	"sentineld/internal/redis/hello"
	"sentineld/internal/redis/node"
	"sentineld/internal/serve/api"
	"sentineld/internal/wake"
	"sentineld/monitor"
	"sentineld/raftstore"
)

// The reasons for which a group is not in charge of a master.
var (
	ErrStoodDown   = errors.New("another sentineld group watches this master and takes precedence")
	ErrOutnumbered = errors.New("the group's live voters are not a majority of this master's sentinels")
	errForming     = errors.New("this agent has no group yet")
)

// askTimeout bounds a question to another watcher.
const askTimeout = 500 * time.Millisecond

// Group is this agent's group, and the way to change its state.
type Group interface {
	State() *fsm.State
	// Provisional reports whether the agent has yet to join a group.
	Provisional() bool
	// LastProvisional is the provisional state with which the agent last joined a group, or nil.
	LastProvisional() *fsm.State
	// Term is zero while there is no leader.
	Term() uint64
	Info() (info api.Raft, ready bool)
	// Peers returns the other members.
	Peers() []fsm.Member
	Propose(context.Context, fsm.Command) (uint64, error)
	// Assume shows a switch without committing it. It reports false if there is a leader to propose it to.
	Assume(context.Context, fsm.Adopt) bool
}

// Scout finds out what kind of watcher is at an address.
type Scout interface {
	// Hint has the address dialled in the background.
	Hint(addr fsm.Addr, id string)
	Classify(fsm.Addr) raftstore.Kind
	IsForeign(fsm.Addr) bool
}

// Nodes is what this agent sees of Redis nodes.
type Nodes interface {
	Observe(master string, addr fsm.Addr) observe.Observation
	Nodes(master string) observe.Observations
	// IDs returns the run IDs and replication IDs that a master's nodes report.
	IDs(master string) []string
	// Inspect asks a node for INFO now.
	Inspect(context.Context, *fsm.Master, fsm.Addr) (*observe.Info, error)
}

// Watchers is what this agent sees of other agents and redis-sentinels, and what it tells them.
type Watchers interface {
	Peers(*fsm.Master) []monitor.Peer
	PeerLiveness(fsm.Sentinel) observe.Liveness
	Hello(*fsm.Master) hello.Hello
}

// Config is what a Neighbours needs from its agent.
type Config struct {
	Group    Group
	Scout    Scout
	Nodes    Nodes
	Watchers Watchers
	Logger   hclog.Logger
	// Dir is the data directory. LeaderEpochs are the votes on record in the config file.
	Dir          string
	LeaderEpochs map[string]uint64
	// DeadAfter is how long a redis-sentinel may be silent before it stops counting. Zero is for ever.
	DeadAfter time.Duration

	Dial     node.Dial
	Access   func() node.Access
	Same     func(a, b fsm.Addr) bool
	Announce func(fsm.Addr) fsm.Addr
	// Leading reports whether this agent leads its group.
	Leading func() bool
	// AskConsent calls [Neighbours.Consent] on another member.
	AskConsent func(ctx context.Context, member string, ref fsm.Ref) (Consent, error)
}

// Neighbours are the watchers outside this agent's group.
type Neighbours struct {
	cfg  Config
	box  *ballotBox
	bell wake.Bell

	mu sync.Mutex
	// heard holds each master's latest hellos from outside the group, by sender.
	heard map[string]map[fsm.Addr]heardHello
	// fromMembers holds a member's hello for each master that has been switched while this agent had no leader.
	fromMembers map[string]hello.Hello
	links       map[fsm.Addr]*node.Link
	// collisions holds the answers of Collision.
	collisions map[string]fsm.Addr
}

type heardHello struct {
	hello.Hello
	at time.Time
	relation
}

// Open loads the votes that this agent has given.
func Open(cfg Config) (*Neighbours, error) {
	box, err := openBallotBox(cfg.Dir, cfg.LeaderEpochs)
	if err != nil {
		return nil, err
	}
	return &Neighbours{
		cfg: cfg, box: box, bell: wake.NewBell(), heard: map[string]map[fsm.Addr]heardHello{}, links: map[fsm.Addr]*node.Link{},
		fromMembers: map[string]hello.Hello{},
	}, nil
}

// Run tracks the other watchers, follows their switches, gathers their down reports
// and looks for names that collide, until ctx ends.
func (n *Neighbours) Run(ctx context.Context) {
	var tasks sync.WaitGroup
	tasks.Go(func() { n.keepRoster(ctx) })
	tasks.Go(func() { n.gatherReports(ctx) })
	tasks.Go(func() { n.compareGiven(ctx) })
	tasks.Wait()
	n.closeLinks(func(fsm.Addr) bool { return true })
}

// InCharge returns nil if this agent's group is the one to change the master's roles.
func (n *Neighbours) InCharge(m *fsm.Master) error {
	group := n.cfg.Group
	if group.Provisional() {
		return errForming
	}
	if other := n.agentWithPrecedence(m); !other.IsZero() {
		return fmt.Errorf("%w (its agent is at %s)", ErrStoodDown, other)
	}
	if len(m.Sentinels) == 0 {
		return nil
	}
	info, _ := group.Info()
	live := 1
	for _, peer := range group.Peers() {
		if !n.cfg.Watchers.PeerLiveness(fsm.Sentinel{ID: peer.ID, Addr: peer.Addr}).Failing(time.Now(), askTimeout) {
			live++
		}
	}
	live = min(live, info.Voters)
	if live < n.majority(m) {
		return fmt.Errorf("%w (%d of %d)", ErrOutnumbered, live, info.Voters+len(m.Sentinels))
	}
	return nil
}

// agentWithPrecedence returns the address of an agent whose group looks after the master in this one's place, if there is one.
func (n *Neighbours) agentWithPrecedence(m *fsm.Master) fsm.Addr {
	for _, h := range n.hellos(m.Name) {
		if !h.unrelated && n.cfg.Scout.Classify(h.Sender.Addr) == raftstore.Superior {
			return h.Sender.Addr
		}
	}
	return fsm.Addr{}
}

// majority returns how many of the master's agents and redis-sentinels together make a majority.
func (n *Neighbours) majority(m *fsm.Master) int {
	return (len(n.cfg.Group.Peers())+1+len(m.Sentinels))/2 + 1
}

// Down answers a redis-sentinel that asks whether this agent sees the master at addr down.
func (n *Neighbours) Down(addr fsm.Addr) bool {
	m := n.masterAt(addr)
	if m == nil {
		return false
	}
	// The monitor reports a crash before down-after has passed. That is safe only because
	// the leader also checks the replicas' links, which a redis-sentinel would not.
	cause := n.cfg.Nodes.Observe(m.Name, m.Addr).Down
	return cause != "" && cause != fsm.CauseCrash
}

func (n *Neighbours) masterAt(addr fsm.Addr) *fsm.Master {
	for m := range n.cfg.Group.State().Masters() {
		if m.Is(addr) || n.cfg.Same(m.Addr, addr) {
			return m
		}
	}
	return nil
}

func (n *Neighbours) link(addr fsm.Addr) *node.Link {
	n.mu.Lock()
	defer n.mu.Unlock()
	if n.links[addr] == nil {
		n.links[addr] = node.NewLink(addr, n.cfg.Dial, n.cfg.Access(), "")
	}
	n.links[addr].SetAccess(n.cfg.Access())
	return n.links[addr]
}

func (n *Neighbours) closeLinks(unused func(fsm.Addr) bool) {
	n.mu.Lock()
	defer n.mu.Unlock()
	for addr, link := range n.links {
		if unused(addr) {
			link.Close()
			delete(n.links, addr)
		}
	}
}

func (n *Neighbours) ask(ctx context.Context, addr fsm.Addr, words ...string) ([]string, error) {
	ctx, cancel := context.WithTimeout(ctx, askTimeout)
	defer cancel()
	return n.link(addr).Sentinel(ctx, words...)
}
