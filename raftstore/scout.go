package raftstore

import (
	"context"
	"errors"
	"slices"
	"sync"
	"time"

	"github.com/hashicorp/go-hclog"

	"sentineld/fsm"
	"sentineld/internal/core/group"
	"sentineld/internal/core/overlap"
	"sentineld/internal/wake"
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
	fastPause    = 200 * time.Millisecond
	slowPause    = 2 * time.Second
	foreignPause = 30 * time.Second
)

// description is an agent's account of itself to another that may not be of its group.
type description struct {
	fsm.Member
	Group    string     `json:"group,omitempty"`
	Replaces string     `json:"replaces,omitempty"`
	Leader   fsm.Member `json:"leader,omitzero"`
	Voters   int        `json:"voters,omitempty"`
	// Started tells the process from a clone that has its ID.
	Started int64 `json:"started,omitempty"`
	// Applied is the log index of its state, and Regroups says that it lets its group be replaced.
	Applied  uint64 `json:"applied,omitempty"`
	Regroups bool   `json:"regroups,omitempty"`
	// Expect is how many agents it must find to bootstrap a group. Zero leaves it to the others.
	Expect int `json:"expect,omitempty"`
	// Willing says that it would form a group with the one who asked.
	Willing bool `json:"willing,omitempty"`
	// KnowsAddr says that its group has another member on record at the address of the one who asked.
	KnowsAddr bool `json:"seat,omitempty"`
	// Knows lists other agents that are forming.
	Knows []fsm.Addr `json:"knows,omitempty"`
	// Watched lists its masters, unless the one who asked is a member of its group.
	Watched *overlap.Watched `json:"watched,omitempty"`
	// TooFew says that the agents of its deployment cannot make their own quorums.
	TooFew bool `json:"too_few,omitempty"`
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
	case d.Replaces == other.Group || other.Replaces == d.Group:
		return d.Replaces == other.Group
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
	comparison  comparison
	// explained is set once the log has said what the comparison means.
	explained bool
}

func (c *contact) answers() bool { return c.err == nil && time.Since(c.described) <= descriptionLife }

// scout keeps track of the agents outside this one's group.
type scout struct {
	dialer *peerDialer
	view   *view
	log    hclog.Logger
	// discovery lets the agent form a group with those it only knows from a Hint.
	discovery bool
	// own returns this agent's description.
	own func() description
	// seen is Config.Seen.
	seen func(*fsm.Master) []string
	// bell rings when there is news. peersChanged is called for news while the view is provisional.
	bell         wake.Bell
	peersChanged func()

	requests sync.WaitGroup
	hellos   helloLog

	mu       sync.Mutex
	contacts map[fsm.Addr]*contact
}

// Hint tells the store that an agent or a redis-sentinel may be at addr. Alone it
// changes nothing: the address is dialled, and its authenticated answer counts.
func (s *scout) Hint(addr fsm.Addr, id string) {
	if id != "" {
		s.hellos.note(id, s.view.State().HasMember)
	}
	if s.knowsAt(id, addr) {
		return
	}
	s.addContact(addr, id, false)
	s.mu.Lock()
	defer s.mu.Unlock()
	if c := s.contacts[addr]; c != nil && id != "" {
		c.heard = time.Now()
	}
}

// knowsAt reports whether id is this agent or a member, and is known to be at addr.
func (s *scout) knowsAt(id string, addr fsm.Addr) bool {
	return (id == s.dialer.id || s.view.State().HasMember(id)) && s.dialer.addrOf(id) == addr
}

// unreachable counts the watchers whose hellos arrive and to which this agent cannot talk.
func (s *scout) unreachable() (count int) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, c := range s.contacts {
		if c.err != nil && !errors.Is(c.err, errNotAgent) && time.Since(c.heard) < helloLife {
			count++
		}
	}
	return count
}

// addContact notes an address to ask. It reports whether this agent would form a group with the one at addr.
func (s *scout) addContact(addr fsm.Addr, id string, listed bool) bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	c := s.contacts[addr]
	if c == nil {
		if addr.IsZero() || len(s.contacts) >= maxContacts && !listed {
			return false
		}
		if s.contacts == nil {
			s.contacts = map[fsm.Addr]*contact{}
		}
		c = &contact{}
		s.contacts[addr] = c
		s.bell.Ring()
	}
	if id != "" && id != c.id {
		c.id, c.asked = id, time.Time{}
		s.bell.Ring()
	}
	c.hinted, c.listed = time.Now(), c.listed || listed
	return c.listed || s.discovery
}

// askContacts asks the contacts that are due to describe themselves, in the background.
func (s *scout) askContacts(ctx context.Context, pause time.Duration) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for addr, c := range s.contacts {
		wait := pause
		if errors.Is(c.err, errNotAgent) && !c.listed {
			wait = foreignPause
		}
		switch {
		case c.asking:
		case time.Since(c.hinted) > contactLife:
			delete(s.contacts, addr)
		case time.Since(c.asked) >= wait:
			c.asking, c.asked = true, time.Now()
			listed := c.listed
			s.requests.Go(func() { s.askContact(ctx, addr, c, listed) })
		}
	}
}

func (s *scout) askContact(ctx context.Context, addr fsm.Addr, c *contact, listed bool) {
	rep, err := s.dialer.callOutsider(ctx, addr, "", request{Op: opDescribe, Listed: listed})
	d := rep.Description
	if err == nil && !group.ValidID(d.ID) {
		err = errNotAgent
	}
	group, masters := s.own().Group, s.compareMasters(d)
	d.Watched = nil
	fellowMember := group != "" && d.Group == group && d.ID != s.dialer.id
	if err == nil && fellowMember {
		s.dialer.book.learn(d.Member)
	}
	mayFormWith := listed || s.discovery && masters.relation <= overlap.Partial
	if err == nil && group == "" && mayFormWith {
		for _, other := range d.Knows[:min(len(d.Knows), maxMembers)] {
			s.addContact(other, "", listed)
		}
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	newFailure := err != nil && c.err == nil && ctx.Err() == nil
	shouldAnswer := listed || c.described.IsZero() && !errors.Is(err, errNotAgent)
	if newFailure && shouldAnswer {
		s.log.Warn("cannot talk to another agent; will keep trying. Agents need the same password and TLS settings, and must reach each other's port",
			"addr", addr.String(), "error", err)
	}
	changed := d.ID != c.description.ID || d.Group != c.description.Group || d.Leader != c.description.Leader
	news := err == nil && (c.err != nil || changed)
	c.asking, c.err = false, err
	if err == nil {
		c.description, c.described = d, time.Now()
		s.noteComparison(addr, c, masters)
	}
	if news {
		s.bell.Ring()
	}
	if news && s.view.provisional.Load() {
		s.peersChanged()
	}
}

// sighting is an agent that answered when it was last asked.
type sighting struct {
	description
	// dialled is where it answered.
	dialled fsm.Addr
	// eligible says that this agent may form a group with it: -join names it, or it is of this deployment.
	eligible bool
	// related says that -join names it, or that it watches one of this agent's masters.
	related bool
}

// sightings returns each agent that answers, once. complete is false while some contact has neither
// answered nor failed, or while it is undecided whether one belongs to this deployment.
func (s *scout) sightings() (all []sighting, complete bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	complete = true
	index, tooFew := map[string]int{}, s.tooFew()
	for addr, c := range s.contacts {
		complete = complete && (c.err != nil || !c.described.IsZero())
		if !c.answers() || c.description.ID == s.dialer.id {
			continue
		}
		admitted, decided := c.admits(tooFew)
		admitted = admitted && !s.collides(c.description.Group)
		complete = complete && (decided || c.listed || !s.discovery)
		eligible, related := c.listed || s.discovery && admitted, c.listed || time.Since(c.heard) < helloLife
		if i, seen := index[c.description.ID]; seen {
			all[i].eligible, all[i].related = all[i].eligible || eligible, all[i].related || related
			continue
		}
		index[c.description.ID] = len(all)
		all = append(all, sighting{description: c.description, dialled: addr, eligible: eligible, related: related})
	}
	return all, complete
}

// describe answers another agent's request, and adds that agent to the contacts.
func (s *scout) describe(asker fsm.Member, listed bool) description {
	d := s.own()
	if asker.ID != "" && !s.knowsAt(asker.ID, asker.Addr) {
		d.Willing = s.addContact(asker.Addr, asker.ID, listed)
		d.Watched, d.KnowsAddr = s.watched(), s.hasMemberAtAddrOf(asker)
	}
	s.mu.Lock()
	d.TooFew = s.tooFew()
	s.mu.Unlock()
	sightings, _ := s.sightings()
	for _, other := range sightings {
		if other.Group == "" && other.eligible && other.ID != asker.ID {
			d.Knows = append(d.Knows, other.Addr)
		}
	}
	return d
}

// hasMemberAtAddrOf reports whether an agent has the address of another member of this group.
func (s *scout) hasMemberAtAddrOf(agent fsm.Member) bool {
	return slices.ContainsFunc(s.view.State().Members, func(m fsm.Member) bool { return m.ID != agent.ID && s.dialer.addrOf(m.ID) == agent.Addr })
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
func (s *scout) Classify(addr fsm.Addr) Kind {
	kind, other := s.lastAnswer(addr)
	if kind != Harmless {
		return kind
	}
	if own := s.own(); own.Group != "" && other.outranks(own) {
		return Superior
	}
	return Harmless
}

// IsForeign reports whether Classify would say Foreign. It is cheap enough to be asked for each hello.
func (s *scout) IsForeign(addr fsm.Addr) bool {
	kind, _ := s.lastAnswer(addr)
	return kind == Foreign
}

// lastAnswer calls every agent Harmless.
func (s *scout) lastAnswer(addr fsm.Addr) (Kind, description) {
	s.mu.Lock()
	defer s.mu.Unlock()
	c := s.contacts[addr]
	switch {
	case c != nil && errors.Is(c.err, errNotAgent):
		return Foreign, description{}
	case c == nil || time.Since(c.described) > descriptionLife:
		return Unknown, description{}
	}
	return Harmless, c.description
}

// refreshContacts keeps the addresses of -join, and of the members, among the contacts.
func (s *scout) refreshContacts(join []fsm.Addr, members []fsm.Member) {
	for _, addr := range join {
		s.addContact(addr, "", true)
	}
	for _, member := range members {
		s.addContact(member.Addr, "", false)
	}
}

// isSelf reports whether this agent itself answered at addr.
func (s *scout) isSelf(addr fsm.Addr) bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	c := s.contacts[addr]
	return c != nil && c.description.ID == s.dialer.id
}
