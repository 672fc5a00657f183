// Package fence holds the writes of a master that is cut off together with this
// agent, before the majority on the other side can promote a replica. It changes
// no role. Of the project it may import fsm, observe, node and wake.
package fence

import (
	"context"
	"maps"
	"sync"
	"sync/atomic"
	"time"

	"github.com/hashicorp/go-hclog"

	"sentineld/fsm"
	"sentineld/internal/core/observe"
	"sentineld/internal/redis/node"
	"sentineld/internal/wake"
)

// Group is the Raft group, as this agent knows it.
type Group interface {
	State() *fsm.State
	// Term is zero while the agent has no leader, and Provisional is true while it has no group.
	Term() uint64
	Provisional() bool
	// Sync returns once the state shows all that the group has committed.
	Sync(context.Context) error
}

// Nodes is the way to the Redis nodes.
type Nodes interface {
	Inspect(context.Context, *fsm.Master, fsm.Addr) (*observe.Info, error)
	Link(*fsm.Master, fsm.Addr) (link *node.Link, release func())
}

// Config is what a Fence needs from its agent.
type Config struct {
	Store   Group
	Monitor Nodes
	Logger  hclog.Logger
	Emit    func(fsm.Event)
}

// Fence looks after the masters that have "fence yes".
type Fence struct {
	cfg  Config
	bell wake.Bell

	mu      sync.Mutex
	guarded map[string]bool
	// held maps a master's name to the node whose writes are held.
	held atomic.Pointer[map[string]fsm.Addr]
}

// New returns a fence that does nothing until it runs.
func New(cfg Config) *Fence {
	return &Fence{cfg: cfg, bell: wake.NewBell(), guarded: map[string]bool{}}
}

// Elected tells the fence that the agent may have gained or lost its leader.
func (f *Fence) Elected() { f.bell.Ring() }

// Holds reports whether the node that this agent knows as the master is fenced. It takes no lock.
func (f *Fence) Holds(master string) bool {
	held := f.held.Load()
	if held == nil {
		return false
	}
	addr, ok := (*held)[master]
	m := f.cfg.Store.State().Master(master)
	return ok && m != nil && m.Addr == addr
}

// Run returns once ctx has ended. Pauses that are in place then run out by themselves.
func (f *Fence) Run(ctx context.Context) {
	var guards sync.WaitGroup
	defer guards.Wait()
	for ok := true; ok; ok = wake.Sleep(ctx, time.Second, f.bell) {
		if !f.cutOff() {
			continue
		}
		for m := range f.cfg.Store.State().Masters() {
			if m.Settings.Fence {
				f.startGuard(ctx, &guards, m.Name)
			}
		}
	}
}

func (f *Fence) cutOff() bool { return f.cfg.Store.Term() == 0 && !f.cfg.Store.Provisional() }

// startGuard does nothing if the master has a guard already.
func (f *Fence) startGuard(ctx context.Context, guards *sync.WaitGroup, name string) {
	f.mu.Lock()
	defer f.mu.Unlock()
	if f.guarded[name] {
		return
	}
	f.guarded[name] = true
	guards.Go(func() {
		f.guard(ctx, name)
		f.mu.Lock()
		defer f.mu.Unlock()
		delete(f.guarded, name)
	})
}

// guard does the actions of one master's guard, until that stops.
func (f *Fence) guard(ctx context.Context, name string) {
	defer f.setHeld(name, nil)
	var guard Guard
	var in Input
	var warned bool
	for ctx.Err() == nil {
		in.Now, in.Master, in.CutOff = time.Now(), f.cfg.Store.State().Master(name), f.cutOff()
		was := guard.Fenced()
		action, m := guard.Step(in)
		if action == Stop {
			return
		}
		if fenced := guard.Fenced(); fenced != was {
			f.announce(m, fenced)
			warned = false
		}
		in.Info, in.Err = f.do(ctx, action, m)
		if action == Pause && observe.IsDenied(in.Err) && !warned {
			warned = true
			f.cfg.Logger.Error("cannot hold a cut-off master's writes: allow +client|pause and +client|unpause", "master", name, "error", in.Err)
		}
	}
}

func (f *Fence) announce(m, fenced *fsm.Master) {
	f.setHeld(m.Name, fenced)
	if fenced != nil {
		f.cfg.Emit(m.Event(fsm.EventFence, ""))
	} else {
		f.cfg.Emit(m.Event(fsm.EventFenceLifted, ""))
	}
}

func (f *Fence) setHeld(name string, fenced *fsm.Master) {
	f.mu.Lock()
	defer f.mu.Unlock()
	held := map[string]fsm.Addr{}
	if old := f.held.Load(); old != nil {
		maps.Copy(held, *old)
	}
	delete(held, name)
	if fenced != nil {
		held[name] = fenced.Addr
	}
	f.held.Store(&held)
}

func (f *Fence) do(ctx context.Context, action Action, m *fsm.Master) (*observe.Info, error) {
	ctx, cancel := context.WithTimeout(ctx, AskWait)
	defer cancel()
	switch action {
	case Inspect:
		return f.cfg.Monitor.Inspect(ctx, m, m.Addr)
	case Sync:
		return nil, f.cfg.Store.Sync(ctx)
	case Pause, Unpause:
		link, release := f.cfg.Monitor.Link(m, m.Addr)
		defer release()
		if action == Pause {
			return nil, link.Pause(ctx, Lease)
		}
		return nil, link.Unpause(ctx) // if this fails, the pause runs out
	}
	wake.Sleep(ctx, Poll, nil)
	return nil, nil
}
