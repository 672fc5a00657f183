package group

import (
	"maps"
	"slices"
	"time"

	"sentineld/fsm"
	"sentineld/internal/core/overlap"
)

const (
	// maxContacts bounds the addresses that hellos can make an agent dial.
	maxContacts = 256
	// contactLife is how long an address is kept after the last hint of it.
	contactLife = 20 * time.Second
	// descriptionLife is how long a description counts while no newer can be had.
	descriptionLife = 10 * time.Second
	// helloLife is how long a hello shows that its sender is running.
	helloLife = 5 * time.Second
	// foreignPause is the time between two questions to something that is no agent.
	foreignPause = 30 * time.Second
)

// Outcome is how an [Ask] ended.
type Outcome int

// The outcomes.
const (
	pending Outcome = iota
	// Described means that an agent answered.
	Described
	// Failed means no connection, no login or no answer.
	Failed
	// NotAgent means an answer from something else, such as a redis-sentinel.
	NotAgent
)

// contact is an address at which another agent may be found.
type contact struct {
	addr fsm.Addr
	// id is the ID that it was last said to have.
	id string
	// hinted is when anything last pointed to it, and heard is the time of its last hello.
	hinted, heard time.Time
	// listed is set if -join names it, here or on an agent that it leads to.
	listed bool
	asking bool
	asked  time.Time
	// outcome is that of the last attempt. description is the last answer, given at described.
	outcome     Outcome
	description Description
	described   time.Time
	comparison  comparison
}

func (c *contact) answers(now time.Time) bool {
	return c.outcome == Described && now.Sub(c.described) <= descriptionLife
}

func (c *contact) saysHello(now time.Time) bool { return now.Sub(c.heard) < helloLife }

// contacts are kept in the order in which they became known, so that equal input gives equal actions.
type contacts struct {
	list []*contact
	// news is set when one of them has become due out of turn.
	news bool
}

func (cs *contacts) at(addr fsm.Addr) *contact {
	for _, c := range cs.list {
		if c.addr == addr {
			return c
		}
	}
	return nil
}

// add notes an address to ask. It returns nil if there is no room for it.
func (cs *contacts) add(now time.Time, addr fsm.Addr, id string, listed bool) *contact {
	c := cs.at(addr)
	if c == nil {
		if addr.IsZero() || len(cs.list) >= maxContacts && !listed {
			return nil
		}
		c = &contact{addr: addr}
		cs.list, cs.news = append(cs.list, c), true
	}
	if id != "" && id != c.id {
		c.id, c.asked, cs.news = id, time.Time{}, true
	}
	c.hinted, c.listed = now, c.listed || listed
	return c
}

// due forgets the addresses that nothing points to any more, and asks those that have had their pause.
func (cs *contacts) due(now time.Time, pause time.Duration) (asks []Action) {
	cs.list = slices.DeleteFunc(cs.list, func(c *contact) bool { return !c.asking && now.Sub(c.hinted) > contactLife })
	for _, c := range cs.list {
		wait := pause
		if c.outcome == NotAgent && !c.listed {
			wait = foreignPause
		}
		if !c.asking && now.Sub(c.asked) >= wait {
			c.asking, c.asked = true, now
			asks = append(asks, Ask{Addr: c.addr, Listed: c.listed})
		}
	}
	cs.news = false
	return asks
}

// unreachable counts the watchers whose hellos arrive and to which this agent cannot talk.
func (cs *contacts) unreachable(now time.Time) (count int) {
	for _, c := range cs.list {
		if c.outcome == Failed && c.saysHello(now) {
			count++
		}
	}
	return count
}

// Hello is the sign that another watcher is running: an agent, or a redis-sentinel.
type Hello struct {
	// Sender has no ID if only its address is known.
	Sender fsm.Sentinel
	// Known says that it is this agent or a member, at the address where that is known to be.
	Known bool
}

// Hear takes a hello. That only says whom to ask: what counts is the answer after logging in.
func (a *Agent) Hear(now time.Time, view *fsm.State, h Hello) {
	id := h.Sender.ID
	if id != "" {
		if len(a.hellos) >= maxContacts {
			maps.DeleteFunc(a.hellos, func(other string, _ time.Time) bool { return !view.HasMember(other) })
		}
		a.hellos[id] = now
	}
	if h.Known {
		return
	}
	if c := a.contacts.add(now, h.Sender.Addr, id, false); c != nil && id != "" {
		c.heard = now
	}
}

// Answer is what came of an [Ask].
type Answer struct {
	Ask
	Outcome Outcome
	// Description is set if the outcome is Described. Relation is then what
	// [overlap.Compare] says of its masters and this agent's, if it lists them.
	Description Description
	Relation    overlap.Relation
}

// News is what an answer changed.
type News struct {
	// Changed says that the agent is new, is back, or has another group or leader.
	Changed bool
	// Lost says that an agent which ought to answer has begun to fail.
	Lost bool
	// Apart is set once, when it is certain that the answer's Relation keeps the two agents apart.
	Apart bool
}

// Answered takes the outcome of an [Ask].
func (a *Agent) Answered(self Self, answer Answer) (news News) {
	c, d := a.contacts.at(answer.Addr), answer.Description
	if c == nil {
		return news
	}
	before := c.outcome
	c.asking, c.outcome = false, answer.Outcome
	if c.outcome != Described {
		oughtToAnswer := answer.Listed || c.described.IsZero() && c.outcome != NotAgent
		return News{Lost: oughtToAnswer && (before == pending || before == Described)}
	}
	group := self.Raft.Group
	news.Changed = before != Described || d.ID != c.description.ID || d.Group != c.description.Group || d.Leader != c.description.Leader
	if mayFormWith := answer.Listed || a.settings.Discovery && answer.Relation <= overlap.Partial; group == "" && mayFormWith {
		for _, other := range d.Knows[:min(len(d.Knows), MaxMembers)] {
			a.contacts.add(self.Now, other, "", answer.Listed)
		}
	}
	d.Watched, d.Knows = nil, nil
	c.description, c.described = d, self.Now
	news.Apart = a.noteRelation(self, c, answer.Relation)
	a.contacts.news = a.contacts.news || news.Changed
	return news
}

// Sighting is an agent that answered when it was last asked.
type Sighting struct {
	Description
	// Dialled is where it answered.
	Dialled fsm.Addr
	// eligible says that this agent may form a group with it: -join names it, or it is of this deployment.
	eligible bool
	// related says that -join names it, or that it watches one of this agent's masters.
	related bool
}

// inWorkingGroup reports whether the agent is in a working group of this deployment.
func (s Sighting) inWorkingGroup() bool { return s.eligible && s.related && s.hasLeader() }

// Sightings returns each agent that answers, once. complete is false while some contact has neither
// answered nor failed, or while it is undecided whether one belongs to this deployment.
func (a *Agent) Sightings(self Self) (all []Sighting, complete bool) {
	now, tooFew := self.Now, a.tooFew(self)
	complete = true
	for _, c := range a.contacts.list {
		complete = complete && c.outcome != pending
		if !c.answers(now) || c.description.ID == self.ID {
			continue
		}
		admitted, decided := c.admits(now, tooFew)
		admitted = admitted && !a.collides(now, c.description.Group)
		complete = complete && (decided || c.listed || !a.settings.Discovery)
		eligible, related := c.listed || a.settings.Discovery && admitted, c.listed || c.saysHello(now)
		if i := slices.IndexFunc(all, func(s Sighting) bool { return s.ID == c.description.ID }); i >= 0 {
			all[i].eligible, all[i].related = all[i].eligible || eligible, all[i].related || related
			continue
		}
		all = append(all, Sighting{Description: c.description, Dialled: c.addr, eligible: eligible, related: related})
	}
	return all, complete
}

// IsForeign reports whether something answers at addr that is no agent.
func (a *Agent) IsForeign(addr fsm.Addr) bool {
	c := a.contacts.at(addr)
	return c != nil && c.outcome == NotAgent
}

// Outranked reports whether an agent has lately answered at addr, and whether this agent's
// group must leave the masters that they share to that one's.
func (a *Agent) Outranked(self Self, addr fsm.Addr) (answered, outranked bool) {
	c := a.contacts.at(addr)
	if c == nil || self.Now.Sub(c.described) > descriptionLife {
		return false, false
	}
	return true, self.Raft.Group != "" && c.description.outranks(a.description(self))
}

// original returns the address of a process that has this agent's ID and started before it, or
// the zero address. Both compare the same two times, so exactly one of them keeps the ID.
func (a *Agent) original(id string) fsm.Addr {
	for _, c := range a.contacts.list {
		if c.description.ID == id && c.description.Started < a.started.UnixNano() {
			return c.addr
		}
	}
	return fsm.Addr{}
}
