package group

import (
	"slices"
	"time"

	"sentineld/fsm"
)

// EpochJump is what a new group adds to the epoch of the one that it replaces. The lost members
// may have taken epochs that no survivor has heard of.
const EpochJump = 1_000_000

// outage is what a member without a leader remembers between steps.
type outage struct {
	// since is when the agent began to watch without a break, and last its latest step.
	since, last time.Time
	// answered holds when each voter last answered.
	answered map[string]time.Time
	// silent is when the last of the absent voters fell silent.
	silent time.Time
	// reported is the last obstacle that the operator was told of.
	reported Obstacle
}

// ListenSince returns the time from which [Observation.HeardEverywhere] is to count.
func (a *Agent) ListenSince() time.Time { return a.membership.outage.silent }

// takeCensus counts the voters of a group that has no leader.
func (a *Agent) takeCensus(o Observation, sightings []Sighting) census {
	now, out := o.Now, &a.membership.outage
	if now.Sub(out.last) > longestStep {
		// Silence counts only from the end of a stall, as hellos may be waiting to be read.
		*out = outage{since: now, answered: map[string]time.Time{}}
	}
	c := census{
		live: 1 + len(wouldJoin(o.Raft.Group, sightings)), unreachable: a.contacts.unreachable(now),
		heardEverywhere: o.HeardEverywhere, helloRound: o.helloRound(), after: a.settings.RegroupAfter,
	}
	for _, voter := range o.Raft.Voters {
		i := slices.IndexFunc(sightings, func(s Sighting) bool { return s.ID == voter.ID })
		if voter.ID == o.ID || i >= 0 && sightings[i].Group == o.Raft.Group {
			c.present++
			out.answered[voter.ID] = now
			continue
		}
		absent := absentVoter{silence: min(o.Raft.Leaderless, now.Sub(out.since))}
		if i >= 0 {
			absent.replaced = true // it has given the group up, so its hellos are not those of a voter
		} else {
			absent.silence = min(absent.silence, now.Sub(out.answered[voter.ID]), now.Sub(a.hellos[voter.ID]))
			absent.replaced = slices.ContainsFunc(sightings, func(s Sighting) bool { return s.Addr == voter.Addr || s.Dialled == voter.Addr })
			if now.Sub(out.answered[voter.ID]) < c.helloRound {
				c.slow++
			}
		}
		c.absent = append(c.absent, absent)
	}
	out.last, out.silent = now, now.Add(-c.shortestSilence())
	return c
}

// wouldJoin returns the agents that would join a new group that replaces the given one.
func wouldJoin(group string, sightings []Sighting) []Sighting {
	return slices.DeleteFunc(slices.Clone(sightings), func(s Sighting) bool {
		available := s.Group == "" && s.eligible && s.Willing
		return s.Group != group && !available
	})
}

// newerThan reports whether d, rather than other, is the member whose state a new group starts from.
func (d Description) newerThan(other Description) bool {
	return d.Applied > other.Applied || d.Applied == other.Applied && d.ID < other.ID
}

// obstacleAmong returns why this member is not the one to found the group that replaces its own.
func obstacleAmong(own Description, sightings []Sighting) Obstacle {
	for _, other := range sightings {
		switch {
		case other.Replaces == own.Group, other.Group != own.Group && other.inWorkingGroup():
			return OtherGroup
		case other.Group != own.Group:
		case other.hasLeader():
			return MayElect
		case !other.Regroups:
			return RegroupOff
		case other.newerThan(own):
			return NotNewest
		}
	}
	return NoObstacle
}

// regroup leaves a group that has lost its majority for good. If the rest of the deployment has
// a working group, the agent leaves to join it. Otherwise it founds a new one, provided that
// this is safe and that it has the newest state.
func (a *Agent) regroup(o Observation, sightings []Sighting, complete bool) []Action {
	group, out := o.Raft.Group, &a.membership.outage
	c := a.takeCensus(o, sightings)
	if c.majoritySilent() && slices.ContainsFunc(sightings, func(other Sighting) bool { return other.Group != group && other.inWorkingGroup() }) {
		return giveUp(o, OthersAtWork)
	}
	obstacle := c.obstacle()
	if obstacle == NoObstacle {
		obstacle = obstacleAmong(a.description(o.Self), sightings)
	}
	overdue := o.Now.Sub(out.since) > a.settings.RegroupAfter+longestStep
	switch {
	case obstacle == NoObstacle && complete:
		return a.canvass(o.Self, wouldJoin(group, sightings), group)
	case obstacle != NoObstacle && overdue && obstacle != out.reported:
		out.reported = obstacle
		return []Action{Report{Obstacle: obstacle}}
	}
	return nil
}

// replace gives up the group, if there is one, and founds another from the view.
func (a *Agent) replace(o Observation, why Departure) []Action {
	id := o.asVoter()
	id.Recover()
	var first Action = SaveIdentity{Identity: id}
	if o.Raft.Group != "" {
		first = GiveUp{Why: why, Identity: id}
	}
	return append([]Action{first}, a.refound(o.Now, id)...)
}

// AsSeed returns the first state of a group that replaces the one that state came from.
func AsSeed(state *fsm.State) *fsm.State {
	seed, _ := AsProvisional(state).Apply(fsm.Entry{Command: fsm.Import{Epoch: min(state.Epoch+EpochJump, fsm.MaxEpoch)}})
	return seed
}
