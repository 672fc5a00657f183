package raftstore

import (
	"context"
	"sync/atomic"

	"sentineld/fsm"
)

// view is the state that the agent shows: its group's, or a provisional one of its own.
type view struct {
	publish   func(*fsm.State, fsm.Outcome)
	state     atomic.Pointer[fsm.State]
	lastDraft atomic.Pointer[fsm.State]
	// drafting is set while the state is provisional. The token in draft guards
	// changes to that state, and its end.
	drafting atomic.Bool
	draft    chan struct{}
	// assumed and changes hold what the state shows and the group has yet to be told. The token guards them too.
	assumed []fsm.Adopt
	changes []change
}

// State returns the view: the last committed state that this agent has seen,
// or its provisional one before it has a group. It never waits.
func (v *view) State() *fsm.State { return v.state.Load() }

// Provisional reports whether State is still this agent's own, not a group's.
func (v *view) Provisional() bool { return v.drafting.Load() }

// LastDraft returns the provisional state with which this process last joined a group, or nil.
func (v *view) LastDraft() *fsm.State { return v.lastDraft.Load() }

// show makes state the view.
func (v *view) show(state *fsm.State, out fsm.Outcome) {
	v.state.Store(state)
	v.publish(state, out)
}

// withDraft runs f while nothing else touches the provisional state.
func (v *view) withDraft(ctx context.Context, f func() error) error {
	select {
	case v.draft <- struct{}{}:
		defer func() { <-v.draft }()
		return f()
	case <-ctx.Done():
		return ErrNoQuorum
	}
}
