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
	// eagerFor is how long an agent that is out of its place looks hard for it.
	eagerFor  = 30 * time.Second
	calmRound = time.Second
)

// keeper finds the agent its group, and decides when to give one up.
type keeper struct {
	*Store
	// started tells this process from another with the same ID.
	started int64
	promise promise
	// expecting is set while the agents in sight are about to give this one a group.
	expecting atomic.Bool

	// The token in turn is held for a round, or for an operator's request between two. It guards the rest.
	turn    chan struct{}
	forming forming
	vigil   vigil
	// seeded is set while the agent is alone with a recovered state, whose settings it takes to another group.
	seeded bool
	// superseded is when a group that replaces this one came into sight.
	superseded time.Time
}

// tend brings the agent into a group and keeps it there, until ctx ends.
func (k *keeper) tend(ctx context.Context) {
	settled, complaint := time.Now(), ""
	k.turn <- struct{}{}
	for ctx.Err() == nil {
		n := k.node.Load()
		ready := n != nil && n.ready()
		switch {
		case !ready:
			k.keepInTouch(k.cfg.Join, k.Peers())
		case len(n.voters()) == 1:
			k.keepInTouch(k.cfg.Join, nil)
		}
		round, pause := calmRound, calmPause
		if ready {
			settled = time.Now()
			k.callers.closeIdle(n.voters()...)
		} else if pause = calmRound; time.Since(settled) < eagerFor {
			round, pause = eagerPause/4, eagerPause
		}
		k.survey(ctx, pause)
		k.noteReach()

		var fatal error
		if original := k.original(); !original.IsZero() {
			fatal = k.renew(ctx, n, original)
		} else if n == nil {
			fatal = k.form(ctx)
		} else if !k.leaving.Load() {
			var trouble error
			trouble, fatal = k.settle(ctx, n)
			if refused(trouble) && !errors.Is(trouble, errUndecided) && !errors.Is(trouble, errNotLeader) && trouble.Error() != complaint {
				complaint = trouble.Error()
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

// settle takes the steps to being a voter that the agent still lacks. trouble is worth another try.
func (k *keeper) settle(ctx context.Context, n *node) (trouble, fatal error) {
	ctx, cancel := context.WithTimeout(ctx, 2*k.patience())
	defer cancel()
	sightings, complete := k.sightings()
	if why := k.reasonToDissolve(n, sightings); why != "" {
		return nil, k.dissolve(ctx, n, why, asDraft, (*identity).leave)
	}
	if n.leaderID() == "" {
		// A member that was removed while it was away hears no leader until it has asked to join.
		for _, other := range sightings {
			if other.Group == n.group && other.Leader.ID == other.ID {
				_, trouble = n.call(ctx, other.ID, request{Op: opJoin, Member: k.self()})
				return trouble, nil
			}
			if other.Group == n.group && other.Leader.ID != "" {
				k.meet(other.Leader.Addr, "", false)
			}
		}
		if k.cfg.RegroupAfter == 0 {
			return nil, nil
		}
		return nil, k.regroup(ctx, n, sightings, complete)
	}
	k.vigil = vigil{}
	k.seeded = k.seeded && (k.drafting.Load() || len(n.voters()) == 1)
	if known, _ := n.machine.current().Member(k.id); known != k.self() || !n.has(k.id) {
		if _, trouble = n.toLeader(ctx, request{Op: opJoin, Member: k.self()}); trouble != nil {
			return trouble, nil
		}
	}
	if !n.machine.isLive() {
		if trouble = k.catchUp(ctx, n); trouble != nil {
			return trouble, nil
		}
	}
	if fatal = k.dir.saveIdentity(func(id *identity) { id.Voter, id.Recovered = true, false }); fatal == nil && !n.votes(k.id) {
		_, trouble = n.toLeader(ctx, request{Op: opPromote, Member: k.self()})
	}
	return trouble, fatal
}

// catchUp offers the provisional masters to the group, and then makes the group's state the view.
func (k *keeper) catchUp(ctx context.Context, n *node) error {
	return k.withDraft(ctx, func() error {
		for ; len(k.assumed) > 0; k.assumed = k.assumed[1:] {
			// A refusal means that the group has heard of it, or of something later.
			if _, err := propose(ctx, n.toLeader, k.assumed[0]); err != nil && !refused(err) {
				return err
			}
		}
		var err error
		if k.drafting.Load() {
			err = k.offerDraft(ctx, n)
		} else {
			_, err = n.toLeader(ctx, request{Op: opSync})
		}
		if err != nil {
			return err
		}
		if err := k.dir.removeDraft(); err != nil {
			k.stop(err)
			return err
		}
		if k.drafting.Load() {
			k.lastDraft.Store(k.State())
		}
		k.drafting.Store(false)
		n.machine.goLive(k.State())
		k.announce()
		return nil
	})
}

func (k *keeper) reasonToDissolve(n *node, sightings []sighting) string {
	own := k.description()
	if !k.dir.identity.Voter && !n.votes(k.id) && n.orphanedFor() > abandonAfter {
		return "it never admitted this agent"
	}
	var seats []fsm.Addr
	for _, id := range n.voters() {
		seats = append(seats, k.addrOf(id))
	}
	if n.orphanedFor() > k.patience() && supplanted(n.group, seats, sightings) {
		return "the agents at its members' addresses have founded another"
	}
	if k.givesWayToSuccessor(n, own, sightings) {
		return "a new group has been founded in its place"
	}
	// Agents that lost their disks while the majority was away may have founded a group of their own.
	if n.replaces == "" && slices.ContainsFunc(sightings, func(other sighting) bool {
		return other.Seat && other.Group != n.group && other.Voters > own.Voters && other.isHome()
	}) {
		return "a larger group of this deployment has a seat at this agent's address"
	}
	if own.Voters == 1 && own.Leader.ID == k.id && slices.ContainsFunc(sightings, func(other sighting) bool { return other.eligible && other.outranks(own) }) {
		return "this agent is alone in it, and another group is in sight"
	}
	return ""
}

// givesWayToSuccessor lets a round of hellos pass first, in which the new group hears of this one's last switches.
func (k *keeper) givesWayToSuccessor(n *node, own description, sightings []sighting) bool {
	i := slices.IndexFunc(sightings, func(other sighting) bool { return other.Replaces == n.group && other.outranks(own) })
	if i < 0 {
		k.superseded = time.Time{}
		return false
	}
	if k.superseded.IsZero() {
		k.superseded = time.Now()
	}
	k.meet(sightings[i].dialled, "", true) // to be joined also without discovery
	return max(time.Since(k.superseded), n.orphanedFor()) > k.helloRound()
}

// supplanted reports whether a group can never have a majority again, because
// its voters' seats are taken by a working group that watches the same masters.
func supplanted(group string, seats []fsm.Addr, sightings []sighting) bool {
	free := slices.DeleteFunc(slices.Clone(seats), func(seat fsm.Addr) bool {
		return slices.ContainsFunc(sightings, func(other sighting) bool {
			return other.Addr == seat && other.related && other.eligible && other.Group != group && other.Leader.ID != ""
		})
	})
	return len(free) < len(seats) && len(free) <= len(seats)/2
}

// dissolve gives up the group, keeps what draftOf makes of the view as the provisional state, and changes the identity.
// The leader of several voters does nothing: its turn comes when its followers have gone.
func (k *keeper) dissolve(ctx context.Context, n *node, why string, draftOf func(*fsm.State) *fsm.State, change func(*identity)) error {
	if l := n.leader.Load(); l != nil {
		l.membership.Lock()
		defer l.membership.Unlock()
		if len(n.voters()) > 1 {
			return nil
		}
	}
	k.log.Warn("giving up the group", "group", n.group, "reason", why)
	k.vigil, k.superseded = vigil{}, time.Time{}
	return k.withDraft(context.WithoutCancel(ctx), func() error {
		n.close()
		k.callers.closeIdle()
		draft := draftOf(k.State())
		if err := k.dir.saveDraft(draft); err != nil {
			return err
		}
		k.drafting.Store(true)
		k.node.Store(nil)
		k.show(draft, draft.Since(k.State()))
		k.announce()
		return k.dir.saveIdentity(change)
	})
}
