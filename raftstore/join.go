package raftstore

import (
	"context"
	"errors"
	"slices"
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
	// forming belongs to the goroutine in Run.
	forming forming
	promise promise
}

// tend brings the agent into a group and keeps it there, until ctx ends.
func (k *keeper) tend(ctx context.Context) {
	settled, complaint := time.Now(), ""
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

		var fatal error
		if n == nil {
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
		wake.Sleep(ctx, round, k.bell)
	}
}

// settle takes the steps to being a voter that the agent still lacks. trouble is worth another try.
func (k *keeper) settle(ctx context.Context, n *node) (trouble, fatal error) {
	ctx, cancel := context.WithTimeout(ctx, 2*k.patience())
	defer cancel()
	sightings, _ := k.sightings()
	if why := k.reasonToDissolve(n, sightings); why != "" {
		return nil, k.dissolve(ctx, n, why)
	}
	leader := n.leaderID()
	if leader == "" {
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
		return nil, nil
	}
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
			err = offerMasters(ctx, n, k.State().Export())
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
		k.drafting.Store(false)
		n.machine.goLive(k.State())
		k.announce()
		return nil
	})
}

// offerMasters leaves out what a group with older agents cannot hold, rather than stay outside it.
func offerMasters(ctx context.Context, n *node, masters fsm.Import) error {
	_, err := propose(ctx, n.toLeader, masters)
	if refused(err) && fsm.FormatOf(masters) > 1 {
		n.store.log.Warn("the group cannot take this agent's wait-for-data-milliseconds yet: set it again when every agent is upgraded", "reason", err)
		_, err = propose(ctx, n.toLeader, masters.InFormat1())
	}
	return err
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
	for _, other := range sightings {
		switch {
		case !other.outranks(own):
		case other.Replaces == n.group && n.orphanedFor() > k.patience():
			return "it was recovered as a new group"
		case other.eligible && own.Voters == 1 && own.Leader.ID == k.id:
			return "this agent is alone in it, and another group is in sight"
		}
	}
	return ""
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

// dissolve gives up the group and keeps its masters as the provisional state.
func (k *keeper) dissolve(ctx context.Context, n *node, why string) error {
	if l := n.leader.Load(); l != nil {
		l.membership.Lock()
		defer l.membership.Unlock()
		if len(n.voters()) > 1 {
			return nil
		}
	}
	k.log.Warn("giving up the group", "group", n.group, "reason", why)
	return k.withDraft(context.WithoutCancel(ctx), func() error {
		n.close()
		k.callers.closeIdle()
		draft := asDraft(k.State())
		if err := k.dir.saveDraft(draft); err != nil {
			return err
		}
		k.drafting.Store(true)
		k.node.Store(nil)
		k.show(draft, draft.Since(k.State()))
		k.announce()
		return k.dir.saveIdentity(func(id *identity) { id.Group, id.Voter = "", false })
	})
}
