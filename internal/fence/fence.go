// Package fence holds the writes of a master that is cut off together with this
// agent, before the majority on the other side can promote a replica. It changes
// no role. Of the project it may import fsm, monitor, raftstore, redisnode and wake.
package fence

import (
	"context"
	"maps"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/hashicorp/go-hclog"

	"sentineld/fsm"
	"sentineld/internal/core/observe"
	"sentineld/internal/redisnode"
	"sentineld/internal/wake"
	"sentineld/monitor"
	"sentineld/raftstore"
)

const (
	poll = 100 * time.Millisecond
	// lostLag is the lag at which a replica has missed an acknowledgement: it sends one each second.
	lostLag = 2 * time.Second
	// strikes is how many polls in a row must find the replicas lost. One may just be late.
	strikes = 2
	// lease is how long a pause outlives the agent that renews it.
	lease = 3 * time.Second
	// backFor is how long replicas must be back before a fence is lifted without the majority's word.
	backFor = 3 * time.Second
	askWait = 300 * time.Millisecond
)

// Config is what a Fence needs from its agent.
type Config struct {
	Store   *raftstore.Store
	Monitor *monitor.Monitor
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
			if m.Settings.Fence && f.setGuarded(m.Name, true) {
				guards.Go(func() {
					defer f.setGuarded(m.Name, false)
					f.guard(ctx, m.Name)
				})
			}
		}
	}
}

func (f *Fence) cutOff() bool { return f.cfg.Store.Term() == 0 && !f.cfg.Store.Provisional() }

func (f *Fence) setGuarded(name string, guarded bool) (changed bool) {
	f.mu.Lock()
	defer f.mu.Unlock()
	changed = f.guarded[name] != guarded
	if delete(f.guarded, name); guarded {
		f.guarded[name] = true
	}
	return changed
}

func (f *Fence) setHeld(name string, addr fsm.Addr) {
	f.mu.Lock()
	defer f.mu.Unlock()
	held := map[string]fsm.Addr{}
	if old := f.held.Load(); old != nil {
		maps.Copy(held, *old)
	}
	if delete(held, name); !addr.IsZero() {
		held[name] = addr
	}
	f.held.Store(&held)
}

// abandoned reports whether a master has lost every replica that could take its
// place. One that the group knew to be gone already is no sign of a cut.
func abandoned(m *fsm.Master, info *observe.Info) bool {
	return info != nil && info.IsMaster && !m.Paused &&
		slices.ContainsFunc(m.Replicas, func(r fsm.Replica) bool { return r.Priority != 0 && r.GoneSince == 0 }) &&
		!slices.ContainsFunc(info.Replicas, func(a observe.Attached) bool {
			known, ok := m.Replica(a.Addr)
			return a.Online && a.Lag < lostLag && (!ok || known.Priority != 0)
		})
}

func (f *Fence) inspect(ctx context.Context, m *fsm.Master) *observe.Info {
	ctx, cancel := context.WithTimeout(ctx, askWait)
	defer cancel()
	info, _ := f.cfg.Monitor.Inspect(ctx, m, m.Addr)
	return info
}

// guard watches one master for as long as the agent has no leader.
func (f *Fence) guard(ctx context.Context, name string) {
	for struck := 0; wake.Sleep(ctx, poll, nil); {
		m := f.cfg.Store.State().Master(name)
		if m == nil || !m.Settings.Fence || !f.cutOff() {
			return
		}
		if struck++; !abandoned(m, f.inspect(ctx, m)) {
			struck = 0
		}
		if struck >= strikes {
			f.hold(ctx, m)
			struck = 0
		}
	}
}

// hold renews the pause until it is safe to lift. m is the configuration that is fenced.
func (f *Fence) hold(ctx context.Context, m *fsm.Master) {
	f.setHeld(m.Name, m.Addr)
	defer f.setHeld(m.Name, fsm.Addr{})
	f.cfg.Emit(m.Event("+fence", ""))
	var complained bool
	lastAbandoned, lastSeen := time.Now(), time.Now()
	for ok := true; ok; ok = wake.Sleep(ctx, poll, nil) {
		err := f.send(ctx, m, func(ctx context.Context, link *redisnode.Link) error { return link.Pause(ctx, lease) })
		if observe.IsDenied(err) && !complained {
			complained = true
			f.cfg.Logger.Error("cannot hold a cut-off master's writes: allow +client|pause and +client|unpause", "master", m.Name, "error", err)
		}
		info := f.inspect(ctx, m)
		if info != nil {
			lastSeen = time.Now()
		}
		if info == nil || abandoned(m, info) {
			lastAbandoned = time.Now()
		}
		if f.mayLift(ctx, m, info, time.Since(lastAbandoned), time.Since(lastSeen)) {
			_ = f.send(ctx, m, func(ctx context.Context, link *redisnode.Link) error { return link.Unpause(ctx) }) // or it runs out
			f.cfg.Emit(m.Event("-fence", ""))
			return
		}
	}
}

func (f *Fence) mayLift(ctx context.Context, fenced *fsm.Master, info *observe.Info, replicasBack, unseen time.Duration) bool {
	store := f.cfg.Store
	synced := false
	if !f.cutOff() {
		ctx, cancel := context.WithTimeout(ctx, askWait)
		defer cancel()
		synced = store.Sync(ctx) == nil
	}
	switch m := store.State().Master(fenced.Name); {
	case m == nil || info != nil && !info.IsMaster:
		return true
	case m.Addr != fenced.Addr:
		// It has been replaced, and is held until the leader has demoted it.
		return unseen > lease || !m.Knows(fenced.Addr)
	case synced:
		return !m.Settings.Fence || m.Paused || !m.ODown() && !m.Switching()
	}
	return replicasBack > backFor
}

func (f *Fence) send(ctx context.Context, m *fsm.Master, command func(context.Context, *redisnode.Link) error) error {
	ctx, cancel := context.WithTimeout(ctx, askWait)
	defer cancel()
	link, release := f.cfg.Monitor.Link(m, m.Addr)
	defer release()
	return command(ctx, link)
}
