package group

import (
	"slices"
	"time"

	"sentineld/fsm"
)

// abandonAfter is how long an agent that never had a vote waits for its group's leader.
const abandonAfter = 10 * time.Second

// membership is what an agent remembers between steps about the group that it is in.
type membership struct {
	outage outage
	// superseded is when it first saw a group that replaces this one.
	superseded time.Time
}

// stay is the step of an agent that has a group.
func (a *Agent) stay(o Observation) []Action {
	sightings, complete := a.Sightings(o.Self)
	if why, leave := a.reasonToLeave(o, sightings); leave {
		if o.Raft.Leader.ID == o.ID && len(o.Raft.Voters) > 1 {
			return nil // a leader leaves last, when its followers have gone
		}
		return giveUp(o, why)
	}
	if o.Raft.hasLeader() {
		a.membership.outage = outage{}
		return a.becomeVoter(o)
	}
	// A member that was removed while it was away hears no leader until it has asked to join.
	for _, other := range sightings {
		if other.Group != o.Raft.Group || !other.hasLeader() {
			continue
		}
		if other.Leader.ID == other.ID {
			return []Action{Apply{Leader: other.ID}}
		}
		a.contacts.add(o.Now, other.Leader.Addr, "", false)
	}
	if a.settings.RegroupAfter == 0 {
		return nil
	}
	return a.regroup(o, sightings, complete)
}

// becomeVoter returns the steps that remain: join, catch up, and ask for a vote.
func (a *Agent) becomeVoter(o Observation) (actions []Action) {
	r := o.Raft
	a.recovered = a.recovered && (o.Provisional || len(r.Voters) == 1)
	if r.Recorded != o.Member || !r.Admitted {
		actions = append(actions, Apply{Leader: r.Leader.ID})
	}
	if !r.CaughtUp {
		actions = append(actions, CatchUp{Overwrite: a.recovered && r.Leader.ID != o.ID})
	}
	if id := o.Identity; !id.Voter || id.Recovered {
		id.BecomeVoter()
		actions = append(actions, SaveIdentity{Identity: id})
	}
	if !r.isVoter(o.ID) {
		actions = append(actions, AskVote{})
	}
	return actions
}

func (a *Agent) reasonToLeave(o Observation, sightings []Sighting) (why Departure, leave bool) {
	r, own := o.Raft, a.description(o.Self)
	// Agents that lost their disks while the majority was away may have founded a group of their own.
	larger := func(other Sighting) bool {
		return other.Group != r.Group && other.Voters > own.Voters && other.KnowsAddr && other.inWorkingGroup()
	}
	better := func(other Sighting) bool { return other.eligible && other.outranks(own) }
	switch {
	case !o.Identity.Voter && !r.isVoter(o.ID) && r.Leaderless > abandonAfter:
		return NeverAdmitted, true
	case r.Leaderless > a.settings.LeaderWait() && addressesTaken(r, sightings):
		return AddressesTaken, true
	case a.givesWayToSuccessor(o.Self, own, sightings):
		return Superseded, true
	case r.Replaces == "" && slices.ContainsFunc(sightings, larger):
		return LargerGroup, true
	case own.Voters == 1 && r.Leader.ID == o.ID && slices.ContainsFunc(sightings, better):
		return Alone, true
	}
	return 0, false
}

// givesWayToSuccessor reports whether to leave for a group that replaces this one. It first
// waits for one round of hellos, so that the new group hears of this one's last switches.
func (a *Agent) givesWayToSuccessor(self Self, own Description, sightings []Sighting) bool {
	m := &a.membership
	i := slices.IndexFunc(sightings, func(other Sighting) bool { return other.Replaces == own.Group && other.outranks(own) })
	if i < 0 {
		m.superseded = time.Time{}
		return false
	}
	if m.superseded.IsZero() {
		m.superseded = self.Now
	}
	a.contacts.add(self.Now, sightings[i].Dialled, "", true) // to be joined also without discovery
	return max(self.Now.Sub(m.superseded), self.Raft.Leaderless) > self.helloRound()
}

// addressesTaken reports whether a group can never have a majority again, because too many of
// its voters' addresses now belong to a working group that watches the same masters.
func addressesTaken(r Raft, sightings []Sighting) bool {
	free := slices.DeleteFunc(slices.Clone(r.Voters), func(voter fsm.Member) bool {
		return slices.ContainsFunc(sightings, func(other Sighting) bool {
			return other.Addr == voter.Addr && other.Group != r.Group && other.inWorkingGroup()
		})
	})
	return len(free) < len(r.Voters) && len(free) <= len(r.Voters)/2
}

// giveUp leaves the group in order to look for another.
func giveUp(o Observation, why Departure) []Action {
	id := o.asVoter()
	id.Leave()
	return []Action{GiveUp{Why: why, Identity: id}}
}

// asVoter returns the identity, with Voter also set for a founder that has yet to save it.
func (o Observation) asVoter() Identity {
	id := o.Identity
	id.Voter = id.Voter || o.Raft.isVoter(o.ID)
	return id
}
