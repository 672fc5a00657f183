package raftstore

import (
	"context"
	"errors"

	"sentineld/fsm"
)

// ErrNewIdentity is what Run returns after the agent has given up an ID that
// another process has too. Close the store, and open it again.
var ErrNewIdentity = errors.New("this agent has taken a new ID")

// original returns the address of a process that has this agent's ID and started
// before it, or the zero address. Both compare the same two times, so exactly one of them keeps the ID.
func (s *scout) original() fsm.Addr {
	own := s.own()
	s.mu.Lock()
	defer s.mu.Unlock()
	for addr, c := range s.contacts {
		if c.description.ID == own.ID && c.description.Started < own.Started {
			return addr
		}
	}
	return fsm.Addr{}
}

// takeNewID gives the agent a new identity, and keeps its masters as the provisional state. It always
// returns an error, to stop the store.
func (k *keeper) takeNewID(ctx context.Context, n *node, original fsm.Addr) error {
	k.log.Warn("another agent has the same ID, so this data directory is a copy, perhaps from a cloned image: taking a new ID",
		"id", k.id, "other", original.String(), "data_dir", k.cfg.Dir)
	if n != nil {
		n.close()
	}
	err := k.withProvisional(context.WithoutCancel(ctx), func() error { return k.dir.saveProvisional(asProvisional(k.State())) })
	if err == nil {
		err = k.dir.saveIdentity(func(id *identity) { *id = identity{Format: identityFormat, ID: newID()} })
	}
	if err != nil {
		return err
	}
	return ErrNewIdentity
}
