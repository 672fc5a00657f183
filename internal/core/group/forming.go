package group

import (
	"slices"
	"time"
)

const (
	// settleTime is how long the set of agents that answer must stay the same before one founds a group.
	settleTime = time.Second
	// ListenTime replaces settleTime if bootstrap-expect is not set and some subscriber to the
	// hellos has not been heard yet. A group that cannot talk to this agent shows only in its
	// hellos, which are 2 s apart.
	ListenTime = 3 * time.Second
)

// forming is what an agent without a group remembers between steps.
type forming struct {
	// agents are the others with which it would found a group. They have been the same since since.
	agents []string
	since  time.Time
	// imminent is when it was last about to join or found a group.
	imminent  time.Time
	hindrance Hindrance
}

// GroupLikely reports whether it is worth waiting for a group, because one is about to form or
// the agent has only just started. While a founder is being elected, a step may see neither
// agents that are forming nor a leader, so the last second counts.
func (a *Agent) GroupLikely(self Self) bool {
	return a.GroupImminent(self) || self.Now.Sub(a.started) < settleTime
}

// GroupImminent reports whether the agent is about to join or found a group, or is doing so.
func (a *Agent) GroupImminent(self Self) bool {
	return self.Raft.Group != "" || self.Now.Sub(a.forming.imminent) < longestStep
}

// expect returns how many agents this one must find, itself included, to found a group. Zero
// leaves it to the others.
func (a *Agent) expect(self Self) int {
	if a.settings.Expect > 0 {
		return a.settings.Expect
	}
	smallest := 0
	for m := range self.View.Masters() {
		if smallest == 0 || m.Settings.Quorum < smallest {
			smallest = m.Settings.Quorum
		}
	}
	for _, addr := range a.settings.Join {
		if c := a.contacts.at(addr); c == nil || c.description.ID != self.ID {
			return max(smallest, 2) // an agent that was told to join others starts no group alone
		}
	}
	return smallest
}

// prospects is what an agent without a group makes of the agents that it has found.
type prospects struct {
	// join is a member of the group to join.
	join *Sighting
	// blocked is set if any group is in sight: even one without a leader must not get a rival.
	blocked bool
	// others would form a group with this agent, and enough is set if they are enough for that.
	others []Sighting
	enough bool
	// yields is set if one of them has a lower ID, and is therefore the founder.
	yields bool
}

func prospectsOf(own Description, sightings []Sighting) (p prospects) {
	needed := own.Expect
	for _, other := range sightings {
		switch {
		case !other.eligible:
		case other.Group != "":
			p.blocked = true
			if other.hasLeader() && (p.join == nil || other.betterThan(*p.join)) {
				p.join = &other
			}
		case other.Willing:
			p.others = append(p.others, other)
			p.yields = p.yields || other.ID < own.ID
			if own.Expect == 0 {
				needed = max(needed, other.Expect)
			}
		}
	}
	p.enough = !p.blocked && needed > 0 && len(p.others)+1 >= needed
	return p
}

// betterThan reports whether to join s's group rather than other's. A group that has a member
// on record at this agent's address comes first.
func (s Sighting) betterThan(other Sighting) bool {
	if s.KnowsAddr != other.KnowsAddr && s.Replaces != other.Group && other.Replaces != s.Group {
		return s.KnowsAddr
	}
	return s.outranks(other.Description)
}

// form is the step of an agent without a group.
func (a *Agent) form(o Observation) []Action {
	if o.Identity.Recovered {
		return a.refound(o.Now, o.Identity)
	}
	sightings, complete := a.Sightings(o.Self)
	p := prospectsOf(a.description(o.Self), sightings)
	if p.join != nil {
		return a.enter(o, *p.join)
	}
	// Watchers that say hello and cannot be reached may be a group already, with another password
	// or behind a firewall. So this agent and those that it reaches must outnumber them.
	outnumbered := a.settings.Expect == 0 && a.contacts.unreachable(o.Now) > len(p.others)
	f := &a.forming
	f.note(o.Now, p, outnumbered)
	wait := settleTime
	if a.settings.Expect == 0 && !o.HeardEveryone {
		wait = ListenTime
	}
	if !p.enough || p.yields || outnumbered || !complete || o.Now.Sub(f.since) < wait {
		return nil
	}
	return a.canvass(o.Self, p.others, "")
}

func (f *forming) note(now time.Time, p prospects, outnumbered bool) {
	var agents []string
	for _, other := range p.others {
		agents = append(agents, other.ID)
	}
	slices.Sort(agents)
	if !p.enough || p.yields || f.since.IsZero() || !slices.Equal(agents, f.agents) {
		f.agents, f.since = agents, now
	}
	if p.enough {
		f.imminent = now
	}
	switch {
	case p.blocked && now.Sub(f.imminent) >= longestStep:
		f.hindrance = GroupLeaderless
	case p.blocked:
	case outnumbered:
		f.hindrance = CannotTalk
	case p.enough:
		f.hindrance = Settling
	default:
		f.hindrance = TooFewAgents
	}
}

// enter joins another agent's group.
func (a *Agent) enter(o Observation, through Sighting) []Action {
	if !o.Identity.mayEnter(through.Group) {
		return []Action{NewID{}}
	}
	// Only a group that started from config files needs the recovered settings.
	a.recovered = a.recovered && through.Replaces == "" && through.Group != o.Identity.Replaces
	a.begin(o.Now)
	return []Action{Enter{Through: through}}
}

// refound founds a group from a recovered state.
func (a *Agent) refound(now time.Time, id Identity) []Action {
	a.recovered = true
	a.begin(now)
	return []Action{Found{Replaces: id.Replaces}}
}

// begin forgets what held only before the agent entered its next group.
func (a *Agent) begin(now time.Time) {
	a.forming, a.membership = forming{imminent: now}, membership{}
	a.succession.reset(now)
}
