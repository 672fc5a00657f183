package raftstore

import (
	"context"
	"errors"

	"github.com/hashicorp/raft"

	"sentineld/internal/core/group"
)

// This file holds the keeper's actions that take the agent into a group, and out of one.

// ErrNewIdentity is what Run returns after the agent has given up its ID: another process has it
// too, or a group remembers votes of it that the agent does not. Close the store, and open it again.
var ErrNewIdentity = errors.New("this agent has taken a new ID")

var errOthersJoined = errors.New("another agent has just joined the group")

// canvass founds a group if all the others promise to join it.
func (k *keeper) canvass(ctx context.Context, c group.Canvass) error {
	asking, cancel := context.WithTimeout(ctx, group.CanvassTime)
	defer cancel()
	for _, other := range c.Others {
		if _, err := k.callOutsider(asking, other.Dialled, other.ID, request{Op: opPromise, Replaces: c.Replaces}); err != nil {
			k.log.Debug("an agent does not promise to join a new group", "addr", other.Dialled.String(), "error", err)
			return errAskAgain
		}
	}
	o := k.observe()
	var actions []group.Action
	k.locked(func() { actions = k.agent.Promised(o, c) })
	return k.do(ctx, actions)
}

// promise answers another agent's canvass.
func (k *keeper) promise(founder, replaces string) (err error) {
	k.withSelf(func(self group.Self) { err = k.agent.Promise(self, founder, replaces) })
	return err
}

// enter starts Raft for a group. The view stays provisional until the agent has caught up.
func (k *keeper) enter(ctx context.Context, groupID, replaces string) error {
	err := k.withProvisional(context.WithoutCancel(ctx), func() error { return k.dir.saveProvisional(k.State()) })
	if err == nil {
		err = discardLog(k.cfg.Dir) // that of the group before, or what a crash left of an attempt
	}
	if err == nil {
		err = k.dir.saveIdentity(func(id *identity) { id.Enter(groupID, replaces) })
	}
	if err != nil {
		return err
	}
	n, err := k.openNode()
	if err != nil {
		return err
	}
	k.node.Store(n)
	k.tasks.Go(n.serve)
	k.signalChange()
	return nil
}

// found starts a group of which this agent is the only member.
func (k *keeper) found(ctx context.Context, f group.Found) error {
	if f.InSight == 0 {
		k.log.Warn("founding a new group from the recovered state", "replaces", f.Replaces)
	} else {
		k.log.Info("founding a group", "in_sight", f.InSight)
	}
	if err := k.enter(ctx, newID(), f.Replaces); err != nil {
		return err
	}
	n := k.node.Load()
	alone := raft.Configuration{Servers: []raft.Server{{Suffrage: raft.Voter, ID: raft.ServerID(k.id), Address: raft.ServerAddress(k.id)}}}
	if err := await(ctx, n.raft.BootstrapCluster(alone)); err != nil && ctx.Err() == nil {
		return unwritable(n.disk.path(boltFile), err)
	}
	return n.campaign()
}

// campaign starts an election at once, on a member that has never heard a leader. Raft
// has no call for that, but looks at the time again when its timeout is shortened.
func (n *node) campaign() error {
	usual := n.raft.ReloadableConfig()
	longer := usual
	longer.HeartbeatTimeout++
	longer.ElectionTimeout++
	return errors.Join(n.raft.ReloadConfig(longer), n.raft.ReloadConfig(usual))
}

// apply asks to be taken in. An agent that Raft has told of no leader asks the one that it has found.
func (n *node) apply(ctx context.Context, leader string) (err error) {
	req := request{Op: opJoin, Member: n.store.self()}
	if n.leaderID() == "" {
		_, err = n.call(ctx, leader, req)
	} else {
		_, err = n.toLeader(ctx, req)
	}
	return err
}

// catchUp offers the provisional masters to the group, and then makes the group's state the view.
func (k *keeper) catchUp(ctx context.Context, n *node, overwrite bool) error {
	return k.withProvisional(ctx, func() error {
		for ; len(k.assumed) > 0; k.assumed = k.assumed[1:] {
			// A refusal means that the group has heard of it, or of something later.
			if _, err := propose(ctx, n.toLeader, k.assumed[0]); err != nil && !isRefusal(err) {
				return err
			}
		}
		var err error
		if k.provisional.Load() {
			err = k.offerProvisional(ctx, n, overwrite)
		} else {
			_, err = n.toLeader(ctx, request{Op: opSync})
		}
		if err != nil {
			return err
		}
		if err := k.dir.removeProvisional(); err != nil {
			return k.orStop(err)
		}
		if k.provisional.Load() {
			k.lastProvisional.Store(k.State())
		}
		n.machine.goLive(k.State())
		k.provisional.Store(false) // only now, so that nobody takes this agent's own state for the group's
		k.signalChange()
		return nil
	})
}

// giveUp leaves the group without asking it.
func (k *keeper) giveUp(ctx context.Context, n *node, g group.GiveUp) error {
	if l := n.leader.Load(); l != nil {
		l.membership.Lock()
		defer l.membership.Unlock()
		if len(n.voters()) > 1 {
			return errOthersJoined
		}
	}
	k.log.Warn("giving up the group", "group", n.group, "reason", g.Why.String())
	return k.orStop(k.withProvisional(context.WithoutCancel(ctx), func() error {
		n.close()
		k.callers.closeIdle()
		provisional := g.Keep(k.State())
		if err := k.dir.saveProvisional(provisional); err != nil {
			return err
		}
		k.provisional.Store(true)
		k.node.Store(nil)
		k.show(provisional, provisional.Since(k.State()))
		k.signalChange()
		return k.dir.saveIdentity(func(id *identity) { *id = g.Identity })
	}))
}

// takeNewID gives the agent a new identity, and keeps its masters as the provisional state. It always
// returns an error, to stop the store.
func (k *keeper) takeNewID(ctx context.Context, n *node, why group.NewID) error {
	if why.Original.IsZero() {
		k.log.Warn("this agent returns to a group whose log and votes it has thrown away: taking a new ID", "id", k.id)
	} else {
		k.log.Warn("another agent has the same ID, so this data directory is a copy, perhaps from a cloned image: taking a new ID",
			"id", k.id, "other", why.Original.String(), "data_dir", k.cfg.Dir)
	}
	if n != nil {
		n.close()
	}
	err := k.withProvisional(context.WithoutCancel(ctx), func() error { return k.dir.saveProvisional(group.AsProvisional(k.State())) })
	if err == nil {
		err = k.dir.saveIdentity(func(id *identity) { *id = identity{Format: identityFormat, ID: newID()} })
	}
	if err != nil {
		return err
	}
	return ErrNewIdentity
}
