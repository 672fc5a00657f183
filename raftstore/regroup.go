package raftstore

import (
	"context"
	"errors"
	"slices"
	"time"

	"sentineld/fsm"
)

const (
	// epochJump is what a new group adds to the epoch of the one that it replaces.
	// The lost members may have taken epochs that no survivor has heard of.
	epochJump = 1_000_000
	// longestRound is the most time between two rounds of an agent that was not stalled.
	longestRound = 2 * slowRound
)

var (
	errRegroupOff = errors.New("a surviving member has regroup-after-milliseconds 0, or runs a release that does not regroup")
	errNotNewest  = errors.New("another member has a newer state, and starts the new group")
	errOtherGroup = errors.New("another group answers, which this agent is to join")
)

// outage is what a member without a leader remembers between rounds.
type outage struct {
	// since is when the agent began to watch without a break, and last its latest round.
	since, last time.Time
	// answered holds when each voter last answered.
	answered map[string]time.Time
	// reported is the last obstacle that was logged.
	reported error
}

// noteRound notes a round. Silence counts only from the end of a stall, as hellos may be waiting to be read.
func (v *outage) noteRound(now time.Time) {
	if now.Sub(v.last) > longestRound {
		*v = outage{since: now, answered: map[string]time.Time{}}
	}
	v.last = now
}

// helloRound is the time in which every agent that runs says hello, with a margin.
func (k *keeper) helloRound() time.Duration { return k.cfg.HelloPeriod() * 5 / 4 }

// takeCensus counts the voters of a group that has no leader.
func (k *keeper) takeCensus(n *node, sightings []sighting) census {
	now := time.Now()
	k.outage.noteRound(now)
	c := census{live: 1 + len(wouldJoin(n.group, sightings)), unreachable: k.unreachable(), helloRound: k.helloRound(), after: k.cfg.RegroupAfter}
	for _, id := range n.voters() {
		if id == k.id || slices.ContainsFunc(sightings, func(s sighting) bool { return s.ID == id && s.Group == n.group }) {
			c.present++
			k.outage.answered[id] = now
			continue
		}
		a := absentVoter{silence: min(n.leaderlessFor(), now.Sub(k.outage.since))}
		if slices.ContainsFunc(sightings, func(s sighting) bool { return s.ID == id }) {
			a.replaced = true // it has given the group up, so its hellos are not those of a voter
		} else {
			addr := k.addrOf(id)
			a.silence = min(a.silence, now.Sub(k.outage.answered[id]), k.hellos.silence(id))
			a.replaced = slices.ContainsFunc(sightings, func(s sighting) bool { return s.Addr == addr || s.dialled == addr })
			if now.Sub(k.outage.answered[id]) < c.helloRound {
				c.slow++
			}
		}
		c.absent = append(c.absent, a)
	}
	return c
}

// wouldJoin returns the agents that would join a new group that replaces the given one.
func wouldJoin(group string, sightings []sighting) []sighting {
	return slices.DeleteFunc(slices.Clone(sightings), func(s sighting) bool {
		available := s.Group == "" && s.eligible && s.Willing
		return s.Group != group && !available
	})
}

// newerThan reports whether d, rather than other, is the member whose state a new group starts from.
func (d description) newerThan(other description) bool {
	return d.Applied > other.Applied || d.Applied == other.Applied && d.ID < other.ID
}

// reasonNotToBootstrap returns why this member is not the one to bootstrap the group that replaces its own, or nil.
func reasonNotToBootstrap(own description, sightings []sighting) error {
	for _, other := range sightings {
		switch {
		case other.Replaces == own.Group, other.Group != own.Group && other.inWorkingGroup():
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

// inWorkingGroup reports whether the agent is in a working group of this deployment.
func (s sighting) inWorkingGroup() bool { return s.eligible && s.related && s.Leader.ID != "" }

// regroup leaves a group that has lost its majority for good. If the rest of the deployment has a working
// group, the agent leaves to join it. Otherwise it bootstraps a new one, provided that this is safe and
// that it has the newest state. Its errors are fatal.
func (k *keeper) regroup(ctx context.Context, n *node, sightings []sighting, complete bool) error {
	c := k.takeCensus(n, sightings)
	if c.majoritySilent() && slices.ContainsFunc(sightings, func(other sighting) bool { return other.Group != n.group && other.inWorkingGroup() }) {
		return k.abandonGroup(ctx, n, "most of its voters are gone, and another group watches its masters", asProvisional, (*identity).Leave)
	}
	obstacle := c.obstacle(func(silence time.Duration) bool { return k.cfg.HeardEverywhere(time.Now().Add(-silence)) })
	if obstacle == nil {
		obstacle = reasonNotToBootstrap(k.description(), sightings)
	}
	if obstacle != nil {
		if time.Since(k.outage.since) > k.cfg.RegroupAfter+longestRound && !errors.Is(obstacle, k.outage.reported) {
			k.outage.reported = obstacle
			k.log.Warn("the group has no leader, and this agent does not regroup. If the others are lost for good, see `sentineld recover`", "reason", obstacle)
		}
		return nil
	}
	if !complete {
		return nil
	}
	if promised := k.collectPromises(ctx, wouldJoin(n.group, sightings), n.group); !promised || n.leaderID() != "" {
		return nil
	}
	return k.replaceGroup(ctx, n, "most of its voters are gone, so the remaining agents start a new one from this agent's state")
}

// replaceGroup gives up the group, if there is one, and bootstraps another from the view.
func (k *keeper) replaceGroup(ctx context.Context, n *node, why string) (err error) {
	if n == nil {
		err = k.dir.saveIdentity((*identity).Recover)
	} else {
		err = k.abandonGroup(ctx, n, why, asSeed, (*identity).Recover)
	}
	if err != nil || k.node.Load() != nil {
		return err
	}
	return k.form(ctx)
}

// asSeed returns the first state of a group that replaces the one that state came from.
func asSeed(state *fsm.State) *fsm.State {
	seed, _ := asProvisional(state).Apply(fsm.Entry{Command: fsm.Import{Epoch: min(state.Epoch+epochJump, fsm.MaxEpoch)}})
	return seed
}
