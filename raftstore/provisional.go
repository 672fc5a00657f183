package raftstore

import (
	"context"
	"slices"
	"time"

	"sentineld/fsm"
	"sentineld/internal/core/group"
	"sentineld/internal/wake"
)

const (
	// changeLife is how long a client's change to the provisional state is kept, to be repeated in a group.
	changeLife = time.Minute
	maxChanges = 4096
	// lookAgain paces a wait for something that only time may bring about.
	lookAgain = 200 * time.Millisecond
)

// change is a client's command that only the provisional state has seen.
type change struct {
	cmd fsm.Command
	at  time.Time
}

// Change is Propose for a client's command. If the agent joins a group soon afterwards, the
// command is repeated there. Otherwise the group's values would replace it.
func (s *Store) Change(ctx context.Context, cmd fsm.Command) error {
	if s.Provisional() {
		remember := func() {
			s.changes = append(s.changes[max(0, len(s.changes)+1-maxChanges):], change{cmd: cmd, at: time.Now()})
		}
		done, err := s.applyProvisional(ctx, cmd, remember)
		if done && (!isRefusal(err) || !s.keeper.groupIs((*group.Agent).GroupImminent)) {
			return err
		}
		s.keeper.awaitGroup(ctx) // which may know a master that this agent does not
	}
	_, err := s.Propose(ctx, cmd)
	return err
}

// applyProvisional applies cmd to the provisional state, and calls applied under its lock.
// done is false if the agent has joined a group in the meantime.
func (s *Store) applyProvisional(ctx context.Context, cmd fsm.Command, applied func()) (done bool, err error) {
	done = true
	err = s.withProvisional(ctx, func() error {
		done = s.provisional.Load()
		if !done {
			return nil
		}
		next, out := s.State().Apply(fsm.Entry{At: fsm.At(time.Now()), Command: cmd})
		if out.Err != nil {
			return out.Err
		}
		if err := s.dir.saveProvisional(next); err != nil {
			s.stop(err)
			return err
		}
		applied()
		s.show(next, out)
		s.keeper.bell.Ring()
		return nil
	})
	return done, err
}

// awaitGroup waits a few seconds for a group, if one is about to form or the agent has only just started.
func (k *keeper) awaitGroup(ctx context.Context) {
	if !k.Provisional() {
		return
	}
	ctx, cancel := context.WithTimeout(ctx, group.ListenTime+k.leaderWait())
	defer cancel()
	for changed := k.changed.Next(); k.Provisional() && k.groupIs((*group.Agent).GroupLikely) && wake.Sleep(ctx, lookAgain, changed); {
		changed = k.changed.Next()
	}
}

func (k *keeper) groupIs(test func(*group.Agent, group.Self) bool) (holds bool) {
	k.withSelf(func(self group.Self) { holds = test(k.agent, self) })
	return holds
}

// offerProvisional gives the group the provisional masters, and clients' recent changes to them. The
// caller holds provisionalLock.
func (k *keeper) offerProvisional(ctx context.Context, n *node, overwrite bool) error {
	provisional := k.State()
	masters := provisional.Export()
	if err := offerMasters(ctx, n, masters); err != nil {
		return err
	}
	if overwrite {
		masters.Overwrite = true
		if err := offerMasters(ctx, n, masters); err != nil {
			return err
		}
	}
	k.changes = slices.DeleteFunc(k.changes, func(c change) bool {
		removal, isRemoval := c.cmd.(fsm.Remove)
		return time.Since(c.at) > changeLife || isRemoval && provisional.Master(removal.Name) != nil
	})
	for ; len(k.changes) > 0; k.changes = k.changes[1:] {
		// A refusal means that the group has something else under that name.
		if _, err := propose(ctx, n.toLeader, k.changes[0].cmd); err != nil && !isRefusal(err) {
			return err
		}
	}
	return nil
}

// offerMasters proposes the masters. If older agents in the group cannot read a setting, it leaves that out.
func offerMasters(ctx context.Context, n *node, masters fsm.Import) error {
	_, err := propose(ctx, n.toLeader, masters)
	if isRefusal(err) && fsm.FormatOf(masters) > 1 {
		n.store.log.Warn("the group cannot take this agent's newer settings, such as wait-for-data-milliseconds and sync-replicas, yet: set them again when every agent is upgraded", "reason", err)
		_, err = propose(ctx, n.toLeader, masters.InFormat1())
	}
	return err
}
