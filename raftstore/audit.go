package raftstore

import (
	"bytes"
	"context"
	"maps"
	"slices"
	"sync"

	"sentineld/fsm"
	"sentineld/internal/wake"
)

const (
	// auditBeats is the time between two comparisons, in Raft heartbeats.
	auditBeats = 12
	// keptStates is how far a member may be ahead of one that asks for a checksum.
	keptStates = 64
)

// audit is what a member has found by comparing its state with those of the others. They have
// applied the same log, so a difference is a fault in this program or in a host.
type audit struct {
	mu sync.Mutex
	// differing holds the members whose state differed when it was last compared.
	differing map[string]bool
	// sum is the checksum of the state at index, the last that was asked for.
	index uint64
	sum   []byte
}

// checksum returns nil if there is none to be had.
func (a *audit) checksum(state *fsm.State) []byte {
	a.mu.Lock()
	index, sum := a.index, a.sum
	a.mu.Unlock()
	if sum != nil && index == state.Index {
		return sum
	}
	sum, _ = state.Checksum()
	a.mu.Lock()
	defer a.mu.Unlock()
	a.index, a.sum = state.Index, sum
	return sum
}

// note records a comparison, and reports whether the one before came out otherwise.
func (a *audit) note(id string, differs bool) (changed bool) {
	a.mu.Lock()
	defer a.mu.Unlock()
	if a.differing == nil {
		a.differing = map[string]bool{}
	}
	changed = a.differing[id] != differs
	if differs {
		a.differing[id] = true
	} else {
		delete(a.differing, id)
	}
	return changed
}

// keepComparing compares the state with that of every other member, until the node is closed.
func (n *node) keepComparing() {
	for wake.Sleep(n.life, auditBeats*n.store.cfg.Heartbeat, nil) {
		state := n.machine.current()
		if state.Index == 0 {
			continue
		}
		sum := n.audit.checksum(state)
		var asking sync.WaitGroup
		for _, server := range n.servers() {
			if id := string(server.ID); id != n.store.id {
				asking.Go(func() { n.compareWith(id, state.Index, sum) })
			}
		}
		asking.Wait()
	}
}

// compareWith finds nothing if the member has no checksum for the index, or is of a release that
// gives none, or of one with another newest format, which may write the same state otherwise.
func (n *node) compareWith(id string, index uint64, sum []byte) {
	ctx, cancel := context.WithTimeout(n.life, rpcTimeout)
	defer cancel()
	rep, err := n.call(ctx, id, request{Op: opChecksum, Index: index})
	if err != nil || rep.Format != fsm.FormatVersion || len(rep.Data) == 0 || len(sum) == 0 {
		return
	}
	s, differs := n.store, !bytes.Equal(rep.Data, sum)
	switch changed := n.audit.note(id, differs); {
	case changed && differs:
		s.log.Error("this agent's state differs from another member's, although both have applied the same entries: see `sentineld status`",
			"id", id, "addr", s.addrOf(id).String(), "index", index)
	case changed:
		s.log.Warn("this agent's state is the same as another member's again", "id", id, "addr", s.addrOf(id).String(), "index", index)
	}
}

// tellChecksum answers opChecksum. It waits a moment for a commit that the caller has heard of first.
func (n *node) tellChecksum(ctx context.Context, index uint64) reply {
	ctx, cancel := context.WithTimeout(ctx, n.store.cfg.Heartbeat)
	defer cancel()
	_ = n.machine.await(ctx, index)
	state := n.machine.at(index)
	if state == nil {
		return reply{}
	}
	return reply{Data: n.audit.checksum(state), Format: fsm.FormatVersion}
}

// Differing returns the members whose state was not this agent's when the two were last compared.
func (s *Store) Differing() (members []fsm.Member) {
	n := s.node.Load()
	if n == nil {
		return nil
	}
	n.audit.mu.Lock()
	ids := slices.Sorted(maps.Keys(n.audit.differing))
	n.audit.mu.Unlock()
	for _, id := range ids {
		if n.isMember(id) {
			members = append(members, s.member(id))
		}
	}
	return members
}
