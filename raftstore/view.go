package raftstore

import (
	"context"
	"sync/atomic"

	"sentineld/fsm"
)

// view is the state that the agent shows: its group's, or a provisional one of its own.
type view struct {
	publish         func(*fsm.State, fsm.Outcome)
	state           atomic.Pointer[fsm.State]
	lastProvisional atomic.Pointer[fsm.State]
	// provisional is set while the state is provisional. provisionalLock guards
	// changes to that state, and the clearing of the flag. It is a channel so that waiting for it can time out.
	provisional     atomic.Bool
	provisionalLock chan struct{}
	// assumed and changes hold what the state shows and the group has yet to be told. The lock guards them too.
	assumed []fsm.Adopt
	changes []change
}

// State returns the view: the last committed state that this agent has seen,
// or its provisional one before it has a group. It never waits.
func (v *view) State() *fsm.State { return v.state.Load() }

// Provisional reports whether State is still this agent's own, not a group's.
func (v *view) Provisional() bool { return v.provisional.Load() }

// LastProvisional returns the provisional state with which this process last joined a group, or nil.
func (v *view) LastProvisional() *fsm.State { return v.lastProvisional.Load() }

// show makes state the view.
func (v *view) show(state *fsm.State, out fsm.Outcome) {
	v.state.Store(state)
	v.publish(state, out)
}

// withProvisional runs f while nothing else touches the provisional state.
func (v *view) withProvisional(ctx context.Context, f func() error) error {
	select {
	case v.provisionalLock <- struct{}{}:
		defer func() { <-v.provisionalLock }()
		return f()
	case <-ctx.Done():
		return ErrNoQuorum
	}
}
