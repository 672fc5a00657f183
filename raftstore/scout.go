package raftstore

import (
	"context"
	"errors"
	"sync"
	"time"

	"sentineld/fsm"
)

const (
	// maxContacts bounds the addresses that hints can make an agent dial.
	maxContacts = 256
	// contactLife is how long an address is kept after the last hint of it.
	contactLife = 20 * time.Second
	// descriptionLife is how long a description counts while no newer can be had.
	descriptionLife = 10 * time.Second
	// helloLife is how long a hello shows that its sender is running.
	helloLife = 5 * time.Second
	// The pause between two descriptions of one contact.
	eagerPause   = 200 * time.Millisecond
	calmPause    = 2 * time.Second
	foreignPause = 30 * time.Second
)

// description is an agent's account of itself to another that may not be of its group.
type description struct {
	fsm.Member
	Group    string     `json:"group,omitempty"`
	Replaces string     `json:"replaces,omitempty"`
	Leader   fsm.Member `json:"leader,omitzero"`
	Voters   int        `json:"voters,omitempty"`
	// Expect is how many agents it needs in sight to found a group, or zero for no opinion.
	Expect int `json:"expect,omitempty"`
	// Willing says that it would form a group with the one who asked.
	Willing bool `json:"willing,omitempty"`
	// Knows lists other agents that are forming.
	Knows []fsm.Addr `json:"knows,omitempty"`
}

// outranks reports whether d's group, rather than other's, is the one to act
// and to be joined. Both sides compute it alike.
func (d description) outranks(other description) bool {
	switch {
	case d.Leader.ID == "" || d.Group == other.Group:
		return false
	case other.Leader.ID == "":
		return true
	case (d.Voters > 1) != (other.Voters > 1):
		return d.Voters > 1
	}
	return d.Group < other.Group
}

// contact is an address at which another agent may be found.
type contact struct {
	// id is the ID that it was last said to have.
	id string
	// heard is the time of its last hello.
	hinted, heard time.Time
	// listed is set if -join names it, here or on an agent that it leads to.
	listed bool
	asking bool
	asked  time.Time
	// description is its last answer, given at described. err is why the last attempt failed.
	description description
	described   time.Time
	err         error
}

// scout keeps track of the agents outside this one's group.
type scout struct {
	mu       sync.Mutex
	contacts map[fsm.Addr]*contact
}

// Hint tells the store that an agent or a redis-sentinel may be at addr. Alone it
// changes nothing: the address is dialled, and its authenticated answer counts.
func (s *Store) Hint(addr fsm.Addr, id string) {
	if s.knowsAt(id, addr) {
		return
	}
	s.meet(addr, id, false)
	s.scout.mu.Lock()
	defer s.scout.mu.Unlock()
	if c := s.scout.contacts[addr]; c != nil && id != "" {
		c.heard = time.Now()
	}
}

// knowsAt reports whether id is this agent, or a member that is known to be at addr.
func (s *Store) knowsAt(id string, addr fsm.Addr) bool {
	return id == s.id || s.State().HasMember(id) && s.addrOf(id) == addr
}

// unreachable counts the watchers whose hellos arrive and to which this agent cannot talk.
func (s *Store) unreachable() (count int) {
	s.scout.mu.Lock()
	defer s.scout.mu.Unlock()
	for _, c := range s.scout.contacts {
		if c.err != nil && !errors.Is(c.err, errNotAgent) && time.Since(c.heard) < helloLife {
			count++
		}
	}
	return count
}

// meet returns whether this agent would form a group with the one at addr.
func (s *Store) meet(addr fsm.Addr, id string, listed bool) bool {
	s.scout.mu.Lock()
	defer s.scout.mu.Unlock()
	c := s.scout.contacts[addr]
	if c == nil {
		if addr.IsZero() || len(s.scout.contacts) >= maxContacts && !listed {
			return false
		}
		if s.scout.contacts == nil {
			s.scout.contacts = map[fsm.Addr]*contact{}
		}
		c = &contact{}
		s.scout.contacts[addr] = c
		s.bell.Ring()
	}
	if id != "" && id != c.id {
		c.id, c.asked = id, time.Time{}
		s.bell.Ring()
	}
	c.hinted, c.listed = time.Now(), c.listed || listed
	return c.listed || s.cfg.Discovery
}

// survey asks the contacts that are due to describe themselves, in the background.
func (s *Store) survey(ctx context.Context, pause time.Duration) {
	s.scout.mu.Lock()
	defer s.scout.mu.Unlock()
	for addr, c := range s.scout.contacts {
		wait := pause
		if errors.Is(c.err, errNotAgent) && !c.listed {
			wait = foreignPause
		}
		switch {
		case c.asking:
		case time.Since(c.hinted) > contactLife:
			delete(s.scout.contacts, addr)
		case time.Since(c.asked) >= wait:
			c.asking, c.asked = true, time.Now()
			listed := c.listed
			s.tasks.Go(func() { s.interview(ctx, addr, c, listed) })
		}
	}
}

func (s *Store) interview(ctx context.Context, addr fsm.Addr, c *contact, listed bool) {
	rep, err := s.callOutsider(ctx, addr, "", request{Op: opDescribe, Listed: listed})
	d := rep.Description
	if err == nil && !validID(d.ID) {
		err = errNotAgent
	}
	if n := s.node.Load(); err == nil && n != nil && d.Group == n.group && d.ID != s.id {
		s.book.learn(d.Member)
	}
	if err == nil && s.node.Load() == nil && (listed || s.cfg.Discovery) {
		for _, other := range d.Knows[:min(len(d.Knows), maxMembers)] {
			s.meet(other, "", listed)
		}
	}
	s.scout.mu.Lock()
	defer s.scout.mu.Unlock()
	if err != nil && c.err == nil && ctx.Err() == nil && (listed || c.described.IsZero() && !errors.Is(err, errNotAgent)) {
		s.log.Warn("cannot talk to another agent; will keep trying. Agents need the same password and TLS settings, and must reach each other's port",
			"addr", addr.String(), "error", err)
	}
	news := err == nil && (c.err != nil || d.ID != c.description.ID || d.Group != c.description.Group || d.Leader != c.description.Leader)
	c.asking, c.err = false, err
	if err == nil {
		c.description, c.described = d, time.Now()
	}
	if news {
		s.bell.Ring()
	}
	if news && s.drafting.Load() {
		s.cfg.Elected()
	}
}

// sighting is an agent that answered when it was last asked.
type sighting struct {
	description
	// dialled is where it answered.
	dialled fsm.Addr
	// eligible says that this agent may form a group with it.
	eligible bool
	// related says that -join names it, or that it watches one of this agent's masters.
	related bool
}

// sightings returns each agent in sight once. complete is false while a new contact has yet to answer or fail.
func (s *Store) sightings() (all []sighting, complete bool) {
	s.scout.mu.Lock()
	defer s.scout.mu.Unlock()
	complete = true
	index := map[string]int{}
	for addr, c := range s.scout.contacts {
		complete = complete && (c.err != nil || !c.described.IsZero())
		if c.err != nil || c.description.ID == s.id || time.Since(c.described) > descriptionLife {
			continue
		}
		eligible, related := c.listed || s.cfg.Discovery, c.listed || time.Since(c.heard) < helloLife
		if i, seen := index[c.description.ID]; seen {
			all[i].eligible, all[i].related = all[i].eligible || eligible, all[i].related || related
			continue
		}
		index[c.description.ID] = len(all)
		all = append(all, sighting{description: c.description, dialled: addr, eligible: eligible, related: related})
	}
	return all, complete
}

// describe answers another agent, which thereby comes into sight.
func (s *Store) describe(asker fsm.Member, listed bool) description {
	d := s.description()
	if asker.ID != "" && !s.knowsAt(asker.ID, asker.Addr) {
		d.Willing = s.meet(asker.Addr, asker.ID, listed)
	}
	sightings, _ := s.sightings()
	for _, other := range sightings {
		if other.Group == "" && other.eligible && other.ID != asker.ID {
			d.Knows = append(d.Knows, other.Addr)
		}
	}
	return d
}

func (s *Store) description() description {
	d := description{Member: s.self()}
	n := s.node.Load()
	if n == nil {
		d.Expect = s.expect()
		return d
	}
	d.Group, d.Replaces, d.Voters = n.group, n.replaces, len(n.voters())
	if leader := n.leaderID(); leader != "" {
		d.Leader = s.member(leader)
	}
	return d
}

// Kind is what was found at a hinted address.
type Kind int

const (
	// Unknown has not answered.
	Unknown Kind = iota
	// Foreign answers, but not as an agent: a redis-sentinel, perhaps.
	Foreign
	// Harmless is an agent that is forming, is of this group, or gives way to it.
	Harmless
	// Superior is an agent of a group to which this one must give way.
	Superior
)

// Classify tells what is at an address that was given to Hint.
func (s *Store) Classify(addr fsm.Addr) Kind {
	own := s.description()
	s.scout.mu.Lock()
	defer s.scout.mu.Unlock()
	switch c := s.scout.contacts[addr]; {
	case c == nil:
		return Unknown
	case errors.Is(c.err, errNotAgent):
		return Foreign
	case time.Since(c.described) > descriptionLife:
		return Unknown
	case own.Group != "" && c.description.outranks(own):
		return Superior
	}
	return Harmless
}
