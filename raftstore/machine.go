package raftstore

import (
	"context"
	"errors"
	"fmt"
	"io"
	"sync"
	"sync/atomic"

	"github.com/hashicorp/raft"

	"sentineld/fsm"
	"sentineld/internal/wake"
)

// machine is the [raft.FSM]. It is silent until it has caught up with the
// leader, so that old entries are not announced as news.
//
// Only Apply and Restore change the state, and Raft calls them one at a time.
// Nothing does I/O while mu is held.
type machine struct {
	show    func(*fsm.State, fsm.Outcome)
	fail    func(error)
	applied func(index uint64)

	mu    sync.Mutex
	state *fsm.State
	// recent holds the states before it, each at its index modulo the length.
	recent   [keptStates]*fsm.State
	broken   atomic.Bool
	live     atomic.Bool
	advanced wake.Signal
}

// result is what Apply hands back to the proposer.
type result struct {
	index, epoch uint64
	err          error
}

func (m *machine) current() *fsm.State {
	m.mu.Lock()
	defer m.mu.Unlock()
	return m.state
}

// at returns the state after the command at an index, or nil if it is not at hand.
func (m *machine) at(index uint64) *fsm.State {
	m.mu.Lock()
	defer m.mu.Unlock()
	for _, state := range []*fsm.State{m.state, m.recent[index%keptStates]} {
		if state != nil && state.Index == index {
			return state
		}
	}
	return nil
}

func (m *machine) isLive() bool { return m.live.Load() }

// await returns once the command at index has been applied.
func (m *machine) await(ctx context.Context, index uint64) error {
	return m.advanced.Until(ctx, func() bool { return m.current().Index >= index })
}

// goLive announces the net change since view, and every entry from then on.
func (m *machine) goLive(view *fsm.State) {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.live.Store(true)
	m.show(m.state, m.state.Since(view))
}

// goSilent detaches the view until the next goLive.
func (m *machine) goSilent() {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.live.Store(false)
}

// Apply skips the entries that were replayed at start-up.
func (m *machine) Apply(log *raft.Log) any {
	state := m.current()
	if m.broken.Load() || log.Index <= state.Index {
		return result{err: errNotLeader}
	}
	entry, err := decodeLog(log)
	if err != nil {
		return result{err: m.stopAgent(fmt.Sprintf("log entry %d", log.Index), err)}
	}
	next, out := state.Apply(entry)
	m.advance(next, out)
	return result{index: log.Index, epoch: out.Epoch, err: out.Err}
}

// advance saves the index before it shows the state, so that a restart announces nothing twice.
func (m *machine) advance(next *fsm.State, out fsm.Outcome) {
	m.applied(next.Index)
	m.mu.Lock()
	defer m.mu.Unlock()
	m.recent[m.state.Index%keptStates], m.state = m.state, next
	if m.isLive() {
		m.show(next, out)
	}
	m.advanced.Fire()
}

// stopAgent stops the agent. Skipping an entry would leave it with a state of its own.
func (m *machine) stopAgent(what string, err error) error {
	m.broken.Store(true)
	err = fmt.Errorf("%s from the leader cannot be used (%w): upgrade this agent to the leader's release", what, err)
	m.fail(err)
	return err
}

// Restore takes a snapshot from the leader.
func (m *machine) Restore(content io.ReadCloser) error {
	state, err := readSnapshot(content)
	if err != nil {
		return m.stopAgent("a snapshot", err)
	}
	if old := m.current(); state.Index > old.Index {
		m.advance(state, state.Since(old))
	}
	return nil
}

// Snapshot costs nothing until it is persisted, because states never change.
func (m *machine) Snapshot() (raft.FSMSnapshot, error) {
	if m.broken.Load() {
		return nil, errors.New("the state machine has stopped")
	}
	return snapshot{m.current()}, nil
}

type snapshot struct{ state *fsm.State }

func (snapshot) Release() {}

func (s snapshot) Persist(sink raft.SnapshotSink) error {
	data, err := s.state.Snapshot()
	if err == nil {
		_, err = sink.Write(data)
	}
	if err != nil {
		return errors.Join(err, sink.Cancel())
	}
	return sink.Close()
}
