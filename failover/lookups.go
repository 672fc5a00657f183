package failover

import (
	"context"
	"sync"
	"sync/atomic"
	"time"

	"sentineld/fsm"
	"sentineld/internal/core/plan"
)

// longestHold is when an agent answers look-ups again although it has not heard how the switch ended.
// It outlasts a slow disk, and the election of a leader who completes the switch.
const longestHold = 3 * time.Second

// Lookups delays one agent's answers to look-ups while they are held. The zero value holds none.
type Lookups struct {
	// count is the length of held, for look-ups to read without the lock.
	count atomic.Int32

	mu   sync.Mutex
	held map[string]*heldLookups
}

type heldLookups struct {
	plan.Hold
	timer    *time.Timer
	released chan struct{}
}

// Wait returns once look-ups of the master may be answered, or ctx has ended.
func (l *Lookups) Wait(ctx context.Context, master string) {
	if l.count.Load() == 0 {
		return
	}
	l.mu.Lock()
	held := l.held[master]
	l.mu.Unlock()
	if held == nil {
		return
	}
	select {
	case <-held.released:
	case <-ctx.Done():
	}
}

// Update releases the look-ups whose switch has ended in state.
func (l *Lookups) Update(state *fsm.State) {
	l.mu.Lock()
	defer l.mu.Unlock()
	for _, held := range l.held {
		if held.Over(state) {
			l.release(held)
		}
	}
}

// hold begins or renews a hold. It reads the state under the lock, so that it misses no Update.
func (l *Lookups) hold(h plan.Hold, state func() *fsm.State) {
	l.mu.Lock()
	defer l.mu.Unlock()
	held := l.held[h.Name]
	superseded := held != nil && held.Epoch > h.Epoch
	switch {
	case h.Probe || superseded || h.Over(state()):
	case held != nil:
		held.Hold = h
		held.timer.Reset(longestHold)
	default:
		l.begin(h)
	}
}

func (l *Lookups) begin(h plan.Hold) {
	held := &heldLookups{Hold: h, released: make(chan struct{})}
	held.timer = time.AfterFunc(longestHold, func() {
		l.mu.Lock()
		defer l.mu.Unlock()
		if l.held[h.Name] == held {
			l.release(held)
		}
	})
	if l.held == nil {
		l.held = map[string]*heldLookups{}
	}
	l.held[h.Name] = held
	l.count.Add(1)
}

func (l *Lookups) release(held *heldLookups) {
	held.timer.Stop()
	close(held.released)
	delete(l.held, held.Name)
	l.count.Add(-1)
}

// Lookups returns what this agent's look-ups must wait for.
func (mg *Manager) Lookups() *Lookups { return &mg.lookups }

// holdLookups passes a hold to this agent and to other members, and returns those that answered and those with a proxy.
func (t *term) holdLookups(ctx context.Context, a plan.HoldLookups) (answered, proxies []string) {
	members := a.Members
	if a.Hold.Probe {
		members = t.group.Peers()
	}
	t.lookups.hold(a.Hold, t.cfg.State)
	if t.cfg.hasProxy(a.Hold.Name) {
		proxies = append(proxies, t.cfg.ID)
	}
	for member, answer := range t.ask(ctx, members, Question{Hold: &a.Hold}, plan.HoldWait) {
		answered = append(answered, member)
		if answer.HasProxy {
			proxies = append(proxies, member)
		}
	}
	return answered, proxies
}
