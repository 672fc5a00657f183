package raftstore

import (
	"context"
	"errors"
	"slices"
	"time"

	"sentineld/fsm"
)

const (
	// epochLeap is what a new group adds to the epoch of the one that it replaces.
	// The lost members may have taken epochs that no survivor has heard of.
	epochLeap = 1_000_000
	// longestRound is the most time between two rounds of an agent that was not stalled.
	longestRound = 2 * calmRound
)

var (
	errRegroupOff = errors.New("a surviving member has regroup-after-milliseconds 0, or runs a release that does not regroup")
	errNotNewest  = errors.New("another member has a newer state, and founds the new group")
	errOtherGroup = errors.New("another group is in sight, which this agent is to join")
)

// vigil is what a member without a leader remembers between rounds.
type vigil struct {
	// since is when the agent began to watch without a break, and last its latest round.
	since, last time.Time
	// answered holds when each voter was last in sight.
	answered map[string]time.Time
	// reported is the last obstacle that was logged.
	reported error
}

// keep notes a round. Silence counts only from the end of a stall, as hellos may be waiting to be read.
func (v *vigil) keep(now time.Time) {
	if now.Sub(v.last) > longestRound {
		*v = vigil{since: now, answered: map[string]time.Time{}}
	}
	v.last = now
}

// helloRound is the time in which every agent that runs says hello, with a margin.
func (k *keeper) helloRound() time.Duration { return k.cfg.HelloPeriod() * 5 / 4 }

// takeCensus counts the voters of a group that has no leader.
func (k *keeper) takeCensus(n *node, sightings []sighting) census {
	now := time.Now()
	k.vigil.keep(now)
	c := census{live: 1 + len(recruits(n.group, sightings)), unreachable: k.unreachable(), helloRound: k.helloRound(), after: k.cfg.RegroupAfter}
	for _, id := range n.voters() {
		if id == k.id || slices.ContainsFunc(sightings, func(s sighting) bool { return s.ID == id && s.Group == n.group }) {
			c.present++
			k.vigil.answered[id] = now
			continue
		}
		a := absentee{silence: min(n.orphanedFor(), now.Sub(k.vigil.since))}
		if slices.ContainsFunc(sightings, func(s sighting) bool { return s.ID == id }) {
			a.replaced = true // it has given the group up, so its hellos do not speak for it
		} else {
			seat := k.addrOf(id)
			a.silence = min(a.silence, now.Sub(k.vigil.answered[id]), k.hellos.silence(id))
			a.replaced = slices.ContainsFunc(sightings, func(s sighting) bool { return s.Addr == seat || s.dialled == seat })
			if now.Sub(k.vigil.answered[id]) < c.helloRound {
				c.slow++
			}
		}
		c.absent = append(c.absent, a)
	}
	return c
}

// recruits returns the agents in sight that would join a group founded in place of the one given.
func recruits(group string, sightings []sighting) []sighting {
	return slices.DeleteFunc(slices.Clone(sightings), func(s sighting) bool {
		return s.Group != group && (s.Group != "" || !s.eligible || !s.Willing)
	})
}

// newerThan reports whether d, rather than other, is the member whose state a new group starts from.
func (d description) newerThan(other description) bool {
	return d.Applied > other.Applied || d.Applied == other.Applied && d.ID < other.ID
}

// standsAside returns why this member is not the one to found a group in place of its own, or nil.
func standsAside(own description, sightings []sighting) error {
	for _, other := range sightings {
		switch {
		case other.Replaces == own.Group, other.Group != own.Group && other.isHome():
			return errOtherGroup
		case other.Group != own.Group:
		case other.Leader.ID != "":
			return errMayElect
		case !other.Regroups:
			return errRegroupOff
		case other.newerThan(own):
			return errNotNewest
		}
	}
	return nil
}

// isHome reports whether the agent is in a working group of this deployment.
func (s sighting) isHome() bool { return s.eligible && s.related && s.Leader.ID != "" }

// regroup leaves a group that has lost its majority for good: for one that the rest of the deployment
// has founded, or else for a new one, if that is safe and this agent is to found it. Its errors are fatal.
func (k *keeper) regroup(ctx context.Context, n *node, sightings []sighting, complete bool) error {
	c := k.takeCensus(n, sightings)
	if c.deserted() && slices.ContainsFunc(sightings, func(other sighting) bool { return other.Group != n.group && other.isHome() }) {
		return k.dissolve(ctx, n, "most of its voters are gone, and another group watches its masters", asDraft, (*identity).leave)
	}
	obstacle := c.obstacle(func(silence time.Duration) bool { return k.cfg.HeardEverywhere(time.Now().Add(-silence)) })
	if obstacle == nil {
		obstacle = standsAside(k.description(), sightings)
	}
	if obstacle != nil {
		if time.Since(k.vigil.since) > k.cfg.RegroupAfter+longestRound && !errors.Is(obstacle, k.vigil.reported) {
			k.vigil.reported = obstacle
			k.log.Warn("the group has no leader, and this agent does not regroup. If the others are lost for good, see `sentineld recover`", "reason", obstacle)
		}
		return nil
	}
	if !complete || !k.collectPromises(ctx, recruits(n.group, sightings), n.group) || n.leaderID() != "" {
		return nil
	}
	return k.refound(ctx, n, "most of its voters are gone, and the agents in sight found a new one from this agent's state")
}

// refound gives up the group, if there is one, and founds another from the view.
func (k *keeper) refound(ctx context.Context, n *node, why string) (err error) {
	if n == nil {
		err = k.dir.saveIdentity((*identity).recover)
	} else {
		err = k.dissolve(ctx, n, why, asSeed, (*identity).recover)
	}
	if err != nil || k.node.Load() != nil {
		return err
	}
	return k.form(ctx)
}

// asSeed is asDraft for a state from which a group is founded in place of its own.
func asSeed(state *fsm.State) *fsm.State {
	seed, _ := asDraft(state).Apply(fsm.Entry{Command: fsm.Import{Epoch: min(state.Epoch+epochLeap, fsm.MaxEpoch)}})
	return seed
}
