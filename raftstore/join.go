package raftstore

import (
	"context"
	"errors"
	"slices"
	"sync/atomic"
	"time"

	"sentineld/fsm"
	"sentineld/internal/wake"
)

const (
	// abandonAfter is how long an agent that never had a vote waits for its group's leader.
	abandonAfter = 10 * time.Second
	// fastFor is how long an agent that is not a ready voter keeps to short rounds.
	fastFor   = 30 * time.Second
	slowRound = time.Second
)

// keeper keeps the agent in a group: it joins or bootstraps one, and decides when to leave it for another.
type keeper struct {
	*Store
	// started tells this process from another with the same ID.
	started int64
	promise promise
	// groupImminent is set while this agent is about to join or bootstrap a group.
	groupImminent atomic.Bool

	// The token in turn is held for a round, or for an operator's request between two. It guards the rest.
	turn    chan struct{}
	forming forming
	outage  outage
	// recovered is set while the agent is alone with a recovered state. If it joins another group, its settings go along.
	recovered bool
	// superseded is when the agent first saw a group that replaces its own.
	superseded time.Time
}

// run brings the agent into a group and keeps it there, until ctx ends.
func (k *keeper) run(ctx context.Context) {
	settled := time.Now()
	var logged fsm.Error
	k.turn <- struct{}{}
	for ctx.Err() == nil {
		n := k.node.Load()
		ready := n != nil && n.ready()
		switch {
		case !ready:
			k.refreshContacts(k.cfg.Join, k.Peers())
		case len(n.voters()) == 1:
			k.refreshContacts(k.cfg.Join, nil)
		}
		round, pause := slowRound, slowPause
		if ready {
			settled = time.Now()
			k.callers.closeIdle(n.voters()...)
		} else if time.Since(settled) < fastFor {
			round, pause = fastPause/4, fastPause
		} else {
			pause = slowRound
		}
		k.askContacts(ctx, pause)
		k.noteReach()

		var fatal error
		if original := k.original(); !original.IsZero() {
			fatal = k.takeNewID(ctx, n, original)
		} else if n == nil {
			fatal = k.form(ctx)
		} else if !k.leaving.Load() {
			var trouble error
			trouble, fatal = k.becomeVoter(ctx, n)
			transient := errors.Is(trouble, errAskAgain) || errors.Is(trouble, errNotLeader)
			if refusal, ok := errors.AsType[fsm.Error](trouble); ok && !transient && refusal != logged {
				logged = refusal
				k.log.Warn("cannot take a place in the group yet; will keep trying", "error", trouble)
			}
		}
		if fatal != nil {
			k.stop(fatal)
		}
		<-k.turn
		wake.Sleep(ctx, round, k.bell)
		k.turn <- struct{}{}
	}
}

// becomeVoter takes the remaining steps: join, catch up, and ask for a vote. After trouble, the next round tries again.
func (k *keeper) becomeVoter(ctx context.Context, n *node) (trouble, fatal error) {
	ctx, cancel := context.WithTimeout(ctx, 2*k.leaderWait())
	defer cancel()
	sightings, complete := k.sightings()
	if why := k.reasonToAbandon(n, sightings); why != "" {
		return nil, k.abandonGroup(ctx, n, why, asProvisional, (*identity).Leave)
	}
	if n.leaderID() == "" {
		// A member that was removed while it was away hears no leader until it has asked to join.
		for _, other := range sightings {
			if other.Group == n.group && other.Leader.ID == other.ID {
				_, trouble = n.call(ctx, other.ID, request{Op: opJoin, Member: k.self()})
				return trouble, nil
			}
			if other.Group == n.group && other.Leader.ID != "" {
				k.addContact(other.Leader.Addr, "", false)
			}
		}
		if k.cfg.RegroupAfter == 0 {
			return nil, nil
		}
		return nil, k.regroup(ctx, n, sightings, complete)
	}
	k.outage = outage{}
	k.recovered = k.recovered && (k.provisional.Load() || len(n.voters()) == 1)
	if known, _ := n.machine.current().Member(k.id); known != k.self() || !n.isMember(k.id) {
		if _, err := n.toLeader(ctx, request{Op: opJoin, Member: k.self()}); err != nil {
			return err, nil
		}
	}
	if !n.machine.isLive() {
		if err := k.catchUp(ctx, n); err != nil {
			return err, nil
		}
	}
	fatal = k.dir.saveIdentity(func(id *identity) { id.Voter, id.Recovered = true, false })
	if fatal == nil && !n.isVoter(k.id) {
		_, trouble = n.toLeader(ctx, request{Op: opPromote, Member: k.self()})
	}
	return trouble, fatal
}

// catchUp offers the provisional masters to the group, and then makes the group's state the view.
func (k *keeper) catchUp(ctx context.Context, n *node) error {
	return k.withProvisional(ctx, func() error {
		for ; len(k.assumed) > 0; k.assumed = k.assumed[1:] {
			// A refusal means that the group has heard of it, or of something later.
			if _, err := propose(ctx, n.toLeader, k.assumed[0]); err != nil && !isRefusal(err) {
				return err
			}
		}
		var err error
		if k.provisional.Load() {
			err = k.offerProvisional(ctx, n)
		} else {
			_, err = n.toLeader(ctx, request{Op: opSync})
		}
		if err != nil {
			return err
		}
		if err := k.dir.removeProvisional(); err != nil {
			k.stop(err)
			return err
		}
		if k.provisional.Load() {
			k.lastProvisional.Store(k.State())
		}
		k.provisional.Store(false)
		n.machine.goLive(k.State())
		k.signalChange()
		return nil
	})
}

func (k *keeper) reasonToAbandon(n *node, sightings []sighting) string {
	own := k.description()
	if !k.dir.identity.Voter && !n.isVoter(k.id) && n.leaderlessFor() > abandonAfter {
		return "it never admitted this agent"
	}
	var voterAddrs []fsm.Addr
	for _, id := range n.voters() {
		voterAddrs = append(voterAddrs, k.addrOf(id))
	}
	if n.leaderlessFor() > k.leaderWait() && addressesTakenOver(n.group, voterAddrs, sightings) {
		return "the agents at its members' addresses have founded another"
	}
	if k.givesWayToSuccessor(n, own, sightings) {
		return "a new group has been founded in its place"
	}
	// Agents that lost their disks while the majority was away may have founded a group of their own.
	if n.replaces == "" && slices.ContainsFunc(sightings, func(other sighting) bool {
		larger := other.Group != n.group && other.Voters > own.Voters
		return larger && other.KnowsAddr && other.inWorkingGroup()
	}) {
		return "a larger group of this deployment has a member on record at this agent's address"
	}
	if own.Voters == 1 && own.Leader.ID == k.id && slices.ContainsFunc(sightings, func(other sighting) bool { return other.eligible && other.outranks(own) }) {
		return "this agent is alone in it, and another group answers"
	}
	return ""
}

// givesWayToSuccessor reports whether to leave for a group that replaces this one. It first waits for
// one round of hellos, so that the new group hears of this one's last switches.
func (k *keeper) givesWayToSuccessor(n *node, own description, sightings []sighting) bool {
	i := slices.IndexFunc(sightings, func(other sighting) bool { return other.Replaces == n.group && other.outranks(own) })
	if i < 0 {
		k.superseded = time.Time{}
		return false
	}
	if k.superseded.IsZero() {
		k.superseded = time.Now()
	}
	k.addContact(sightings[i].dialled, "", true) // to be joined also without discovery
	return max(time.Since(k.superseded), n.leaderlessFor()) > k.helloRound()
}

// addressesTakenOver reports whether a group can never have a majority again, because too many of its
// voters' addresses now belong to a working group that watches the same masters.
func addressesTakenOver(group string, voterAddrs []fsm.Addr, sightings []sighting) bool {
	free := slices.DeleteFunc(slices.Clone(voterAddrs), func(addr fsm.Addr) bool {
		return slices.ContainsFunc(sightings, func(other sighting) bool {
			return other.Addr == addr && other.Group != group && other.inWorkingGroup()
		})
	})
	return len(free) < len(voterAddrs) && len(free) <= len(voterAddrs)/2
}

// abandonGroup leaves the group without asking it. The provisional state becomes convert(view), and change
// edits the identity.
// A leader of several voters does nothing yet: it leaves last, when its followers have gone.
func (k *keeper) abandonGroup(ctx context.Context, n *node, why string, convert func(*fsm.State) *fsm.State, change func(*identity)) error {
	if l := n.leader.Load(); l != nil {
		l.membership.Lock()
		defer l.membership.Unlock()
		if len(n.voters()) > 1 {
			return nil
		}
	}
	k.log.Warn("giving up the group", "group", n.group, "reason", why)
	k.outage, k.superseded = outage{}, time.Time{}
	return k.withProvisional(context.WithoutCancel(ctx), func() error {
		n.close()
		k.callers.closeIdle()
		provisional := convert(k.State())
		if err := k.dir.saveProvisional(provisional); err != nil {
			return err
		}
		k.provisional.Store(true)
		k.node.Store(nil)
		k.show(provisional, provisional.Since(k.State()))
		k.signalChange()
		return k.dir.saveIdentity(change)
	})
}
