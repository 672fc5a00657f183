package raftstore

import (
	"context"
	"errors"
	"slices"
	"sync"
	"time"

	"github.com/hashicorp/raft"

	"sentineld/fsm"
)

const (
	// settleTime is how long the agents in sight must stay the same before one founds a group.
	settleTime = time.Second
	// listenTime takes its place when the size of the group is not given. A group that cannot
	// talk to this agent shows only in its hellos, so the wait must outlast the 2 s between two.
	listenTime  = 3 * time.Second
	promiseLife = 3 * time.Second
)

// forming is what an agent without a group remembers between rounds.
type forming struct {
	inSight []string
	since   time.Time
}

// promise is an agent's word to found no group, and to help no other founder, for a while.
type promise struct {
	mu      sync.Mutex
	founder string
	until   time.Time
}

func (s *Store) promiseTo(founder string) error {
	p := &s.promise
	p.mu.Lock()
	defer p.mu.Unlock()
	if s.node.Load() != nil || p.founder != founder && time.Now().Before(p.until) {
		return errors.New("already promised")
	}
	p.founder, p.until = founder, time.Now().Add(promiseLife)
	return nil
}

// expect returns how many agents this one needs in sight to found a group, or zero for no opinion.
func (s *Store) expect() int {
	if s.cfg.Expect > 0 {
		return s.cfg.Expect
	}
	smallest := 0
	for m := range s.State().Masters() {
		if smallest == 0 || m.Settings.Quorum < smallest {
			smallest = m.Settings.Quorum
		}
	}
	s.scout.mu.Lock()
	defer s.scout.mu.Unlock()
	for _, addr := range s.cfg.Join {
		if c := s.scout.contacts[addr]; c == nil || c.description.ID != s.id {
			// An agent that was told to join others does not go it alone.
			return max(smallest, 2)
		}
	}
	return smallest
}

// plan is what an agent without a group does about those in sight.
type plan struct {
	// join is a member of the group to join.
	join *sighting
	// found is set if this agent is the one to found a group, with these others.
	found  bool
	others []sighting
}

func planFor(self description, sightings []sighting) (p plan) {
	blocked := false
	needed := self.Expect
	for _, other := range sightings {
		switch {
		case !other.eligible:
		case other.Group != "":
			blocked = true // even a group without a leader must not get a rival
			if other.Leader.ID != "" && (p.join == nil || other.outranks(p.join.description)) {
				p.join = &other
			}
		case other.Willing:
			p.others = append(p.others, other)
			blocked = blocked || other.ID < self.ID
			if self.Expect == 0 {
				needed = max(needed, other.Expect)
			}
		}
	}
	p.found = !blocked && needed > 0 && len(p.others)+1 >= needed
	return p
}

// form joins a group or founds one, if the time has come. Its errors are fatal.
func (s *Store) form(ctx context.Context) error {
	if s.identity.Recovered {
		s.log.Warn("founding a new group from the recovered state", "replaces", s.identity.Replaces)
		return s.enter(ctx, newID(), true)
	}
	sightings, complete := s.sightings()
	p := planFor(s.description(), sightings)
	if p.join != nil {
		s.log.Info("joining a group", "group", p.join.Group, "through", p.join.dialled.String())
		s.book.learn(p.join.Leader)
		return s.enter(ctx, p.join.Group, false)
	}
	var inSight []string
	for _, other := range p.others {
		inSight = append(inSight, other.ID)
	}
	slices.Sort(inSight)
	if !p.found || s.forming.since.IsZero() || !slices.Equal(inSight, s.forming.inSight) {
		s.forming = forming{inSight: inSight, since: time.Now()}
	}
	wait := settleTime
	if s.cfg.Expect == 0 {
		// Those out of reach may be a group already, which has another password or is behind a firewall.
		wait, complete = listenTime, complete && s.unreachable() <= len(p.others)
	}
	if !p.found || !complete || time.Since(s.forming.since) < wait || !s.collectPromises(ctx, p.others) {
		return nil
	}
	group := newID()
	s.log.Info("founding a group", "group", group, "in_sight", len(p.others)+1)
	return s.enter(ctx, group, true)
}

func (s *Store) collectPromises(ctx context.Context, others []sighting) bool {
	ctx, cancel := context.WithTimeout(ctx, promiseLife/2)
	defer cancel()
	if s.promiseTo(s.id) != nil {
		return false
	}
	for _, other := range others {
		if _, err := s.callOutsider(ctx, other.dialled, other.ID, request{Op: opPromise}); err != nil {
			return false
		}
	}
	return true
}

// enter starts Raft for a group. The view stays provisional until the agent has caught up.
func (s *Store) enter(ctx context.Context, group string, found bool) error {
	s.forming = forming{}
	err := s.withDraft(context.WithoutCancel(ctx), func() error { return saveDraft(s.cfg.Dir, s.State()) })
	if err == nil {
		err = discardLog(s.cfg.Dir) // what a crash left of an earlier attempt
	}
	if err == nil {
		err = s.saveIdentity(func(id *identity) { id.Group, id.Voter = group, false })
	}
	if err != nil {
		return err
	}
	n, err := s.openNode()
	if err != nil {
		return err
	}
	s.node.Store(n)
	s.tasks.Go(n.serve)
	s.announce()
	if !found {
		return nil
	}
	return n.bootstrap(ctx)
}

func (n *node) bootstrap(ctx context.Context) error {
	id := n.store.id
	alone := raft.Configuration{Servers: []raft.Server{{Suffrage: raft.Voter, ID: raft.ServerID(id), Address: raft.ServerAddress(id)}}}
	if err := await(ctx, n.raft.BootstrapCluster(alone)); err != nil && ctx.Err() == nil {
		return unwritable(n.disk.path, err)
	}
	return nil
}

func (s *Store) saveIdentity(change func(*identity)) error {
	next := s.identity
	change(&next)
	if next == s.identity {
		return nil
	}
	s.identity = next
	return next.save(s.cfg.Dir)
}

// contactListed keeps the addresses of -join, and of the members, among the contacts.
func (s *Store) contactListed(members []fsm.Member) {
	for _, addr := range s.cfg.Join {
		s.meet(addr, "", true)
	}
	for _, member := range members {
		s.meet(member.Addr, "", false)
	}
}
