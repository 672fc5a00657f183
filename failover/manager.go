// Package failover is the leader's hand: it decides, by pure functions of the
// replicated state and of observations, and then changes the roles of Redis nodes.
//
// It acts only on what is committed, and confirms its leadership before each
// change of role. Every step may be repeated, so that a new leader finishes what
// the old one began. Of the project it may import fsm and the small packages
// observe, topology and wake.
package failover

import (
	"context"
	"sync"
	"sync/atomic"
	"time"

	"github.com/hashicorp/go-hclog"

	"sentineld/fsm"
	"sentineld/internal/core/observe"
	"sentineld/internal/wake"
)

// Leadership is this agent's lead of the group for one term.
type Leadership interface {
	Term() uint64
	// Commit returns once the state shows the command.
	Commit(context.Context, fsm.Command) error
	// Verify returns nil only while a majority follows this leader.
	Verify(context.Context) error
	// Peers returns the other live voters, and Transfer makes one of them leader.
	Peers() []string
	Transfer(ctx context.Context, id string) error
}

// Node changes the role of one Redis node. The methods are those of [redisnode.Link].
type Node interface {
	Follow(ctx context.Context, upstream fsm.Addr) error
	Reassign(ctx context.Context, upstream fsm.Addr) error
	Park(context.Context) error
	DropClients(context.Context) error
	Settle(context.Context) error
	Pause(context.Context, time.Duration) error
	Unpause(context.Context) error
}

// Config is what a Manager needs from its agent.
type Config struct {
	ID     string
	Logger hclog.Logger
	State  func() *fsm.State

	// Observe returns this agent's view of a master's nodes. Inspect takes fresh INFO from any address.
	Observe func(master string) observe.Observations
	Inspect func(context.Context, *fsm.Master, fsm.Addr) (*observe.Info, error)
	// Control returns the way to command a node, which is released after use.
	Control func(*fsm.Master, fsm.Addr) (node Node, release func())
	// Same reports whether two addresses lead to one place. Announce is the form in which nodes are told one.
	Same     func(a, b fsm.Addr) bool
	Announce func(fsm.Addr) fsm.Addr
	// Trusted is when observations count again after this process was stalled.
	Trusted func(downAfter time.Duration) time.Time

	// InCharge returns nil if this group, and no other party, looks after the master's roles.
	InCharge func(*fsm.Master) error
	// Claim makes sure that no other party starts a failover now, and returns the highest epoch that one has reached.
	Claim func(context.Context, *fsm.Master) (above uint64, err error)
	// Ask puts a question to another member's [Manager.Answer].
	Ask func(ctx context.Context, member string, question Question) (Answer, error)
	// Reached is told of each step as it is done, by its name in SENTINEL SIMULATE-FAILURE.
	Reached func(step string)
}

// Manager looks after every master while its agent leads.
type Manager struct {
	cfg     Config
	reign   atomic.Pointer[reign]
	lookups Lookups
}

// New returns a manager that does nothing until Lead.
func New(cfg Config) *Manager { return &Manager{cfg: cfg} }

// reign is one term of leadership.
type reign struct {
	*Config
	group   Leadership
	lookups *Lookups
	life    context.Context
	began   time.Time
	tasks   sync.WaitGroup
	// blind rings when a failover found no replica, which another member may see.
	blind wake.Bell

	mu      sync.Mutex
	workers map[string]*worker
}

// Lead returns when ctx has ended and no command is under way any more.
func (mg *Manager) Lead(ctx context.Context, group Leadership) {
	r := &reign{Config: &mg.cfg, group: group, lookups: &mg.lookups, life: ctx, began: time.Now(), blind: wake.NewBell(), workers: map[string]*worker{}}
	mg.reign.Store(r)
	for m := range r.State().Masters() {
		r.wake(m.Name)
	}
	r.yieldWhenBlind(ctx)
	mg.reign.Store(nil)
	r.mu.Lock()
	for _, w := range r.workers {
		w.timer.Stop()
	}
	r.workers = nil
	r.mu.Unlock()
	r.tasks.Wait()
}

// Wake has a master looked at again, because its state or one of its nodes has changed. It never blocks.
func (mg *Manager) Wake(master string) {
	if r := mg.reign.Load(); r != nil {
		r.wake(master)
	}
}

// wake gives the master a goroutine for as long as it has work, so that masters never wait for each other.
func (r *reign) wake(name string) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.workers == nil {
		return
	}
	w := r.workers[name]
	if w == nil {
		w = &worker{reign: r, name: name, urgent: wake.NewBell(), timer: time.AfterFunc(time.Hour, func() { r.wake(name) })}
		r.workers[name] = w
	}
	if m := r.State().Master(name); m != nil && m != w.noticed && (m.ODown() || m.Switching()) {
		w.noticed = m
		w.urgent.Ring()
	}
	if w.woken = true; !w.running {
		w.running = true
		r.tasks.Go(func() {
			for r.nextRound(w) {
				w.round(r.life)
			}
		})
	}
}

func (r *reign) nextRound(w *worker) bool {
	r.mu.Lock()
	defer r.mu.Unlock()
	w.running, w.woken = w.woken && r.life.Err() == nil, false
	if !w.running && r.State().Master(w.name) == nil {
		w.timer.Stop()
		delete(r.workers, w.name)
	}
	return w.running
}
