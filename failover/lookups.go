package failover

import (
	"context"
	"maps"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"sentineld/fsm"
)

const (
	// longestHold is when an agent answers look-ups again although it has not heard how the switch ended.
	// It outlasts a slow disk, and the election of a leader who completes the switch.
	longestHold = 3 * time.Second
	// holdWait is how long a member may take to answer, which may include connecting to it.
	holdWait = 500 * time.Millisecond
)

// Hold asks a member to delay its answers to look-ups of a master until a planned
// switch has ended. Clients that the old master sends away are then not sent back to it.
type Hold struct {
	fsm.Attempt
	// Probe asks only whether the member answers.
	Probe bool `json:"probe,omitempty"`
}

// over reports whether the switch has ended. A member's state may not show yet that it began.
func (h Hold) over(state *fsm.State) bool {
	m := state.Master(h.Name)
	if m == nil || m.ConfigEpoch >= h.Epoch {
		return true
	}
	last := m.LastFailover()
	return last != nil && last.Epoch >= h.Epoch
}

// Lookups delays one agent's answers to look-ups while they are held. The zero value holds none.
type Lookups struct {
	// count is the length of held, for look-ups to read without the lock.
	count atomic.Int32

	mu   sync.Mutex
	held map[string]*heldLookups
}

type heldLookups struct {
	Hold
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
		if held.over(state) {
			l.release(held)
		}
	}
}

// obey begins or renews a hold. It reads the state under the lock, so that it misses no Update.
func (l *Lookups) obey(h Hold, state func() *fsm.State) {
	l.mu.Lock()
	defer l.mu.Unlock()
	switch held := l.held[h.Name]; {
	case h.Probe || h.over(state()) || held != nil && held.Epoch > h.Epoch:
	case held != nil:
		held.Hold = h
		held.timer.Reset(longestHold)
	default:
		l.begin(h)
	}
}

func (l *Lookups) begin(h Hold) {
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

// findListeners finds the members that answer. It is called while writes
// flow, so that no writer waits for a new connection to a member, or for one that is gone.
func (h *handover) findListeners(ctx context.Context) {
	h.listening = h.tellMembers(ctx, h.group.Peers(), Hold{Attempt: h.m.Attempt(), Probe: true})
}

// holdLookups reaches the members that findListeners found. Any other, or
// one whose version knows no holds, goes on naming the old master.
func (h *handover) holdLookups(ctx context.Context) {
	h.listening = h.tellMembers(ctx, h.listening, Hold{Attempt: h.m.Attempt()})
}

// tellMembers passes the hold of a planned switch to this agent and to peers, and returns those that answered.
func (h *handover) tellMembers(ctx context.Context, peers []string, hold Hold) (answered []string) {
	if h.m.Failover.Cause != fsm.CauseManual || h.m.Failover.Source != h.m.Addr {
		return nil
	}
	ctx, cancel := context.WithTimeout(ctx, holdWait)
	defer cancel()
	h.lookups.obey(hold, h.State)
	return slices.Collect(maps.Keys(h.askMembers(ctx, peers, Question{Hold: &hold})))
}
