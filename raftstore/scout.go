package raftstore

import (
	"context"
	"errors"
	"time"

	"sentineld/fsm"
	"sentineld/internal/core/group"
	"sentineld/internal/core/overlap"
)

// This file carries hellos and descriptions between other agents and the keeper's [group.Agent].

// Hint tells the store that an agent or a redis-sentinel may be at addr. Alone it
// changes nothing: the address is dialled, and its authenticated answer counts.
func (s *Store) Hint(addr fsm.Addr, id string) {
	k, view := s.keeper, s.State()
	known := (id == s.id || view.HasMember(id)) && s.addrOf(id) == addr
	k.locked(func() {
		k.agent.Hear(time.Now(), view, group.Hello{Sender: fsm.Sentinel{ID: id, Addr: addr}, Known: known})
	})
}

// HearEpoch tells the store of the current epoch in a hello.
func (s *Store) HearEpoch(sender fsm.Sentinel, epoch uint64) {
	k, view, period := s.keeper, s.State(), s.cfg.HelloPeriod()
	var first bool
	k.locked(func() { first = k.agent.HearEpoch(time.Now(), view, period, sender, epoch) })
	if first {
		s.log.Warn("a member has founded a new group in place of this one, which changes no role from now on. "+
			"This agent joins the new group as soon as it can talk to it", "addr", sender.Addr.String())
	}
}

// Replaced reports whether a member's hellos show that it has founded a group in place of this one.
func (s *Store) Replaced() (replaced bool) {
	k, view, period := s.keeper, s.State(), s.cfg.HelloPeriod()
	k.locked(func() { replaced = k.agent.Replaced(time.Now(), view, period) })
	return replaced
}

// watched returns this agent's masters as others are told of them.
func (s *Store) watched() *overlap.Watched { return overlap.Of(s.State(), s.cfg.Seen) }

// ask has another agent describe itself.
func (k *keeper) ask(ctx context.Context, ask group.Ask) {
	rep, err := k.callOutsider(ctx, ask.Addr, "", request{Op: opDescribe, Listed: ask.Listed})
	if err == nil && !group.ValidID(rep.Description.ID) {
		err = errNotAgent
	}
	answer := group.Answer{Ask: ask, Outcome: group.Described, Description: rep.Description}
	var master string
	switch {
	case errors.Is(err, errNotAgent):
		answer.Outcome = group.NotAgent
	case err != nil:
		answer.Outcome = group.Failed
	case rep.Description.Watched != nil:
		answer.Relation, master = overlap.Compare(k.watched(), rep.Description.Watched)
	}
	// The address is learned before the next step can act on the answer.
	if n := k.node.Load(); err == nil && n != nil && n.group == rep.Description.Group && rep.Description.ID != k.id {
		k.book.learn(rep.Description.Member)
	}
	var news group.News
	k.withSelf(func(self group.Self) { news = k.agent.Answered(self, answer) })
	switch addr := ask.Addr.String(); {
	case news.Lost && ctx.Err() == nil:
		k.log.Warn("cannot talk to another agent; will keep trying. Agents need the same password and TLS settings, and must reach each other's port",
			"addr", addr, "error", err)
	case news.Apart && answer.Relation == overlap.Colliding:
		k.log.Warn("not joining an agent that gives one of this agent's names to other data", "addr", addr, "master", master)
	case news.Apart:
		k.log.Warn("not joining an agent that has one of this agent's names at other addresses, because the nodes do not answer to show whether the data is the same. "+
			"If it is of this deployment, name it with -join", "addr", addr, "master", master)
	}
	if news.Changed && k.Provisional() {
		k.cfg.Elected()
	}
}

// describe answers another agent's ask.
func (k *keeper) describe(asker fsm.Member, listed bool) (d group.Description) {
	var stranger bool
	k.withSelf(func(self group.Self) {
		d, stranger = k.agent.Describe(self, asker, listed), asker.ID != "" && !self.Knows(asker)
	})
	if stranger {
		d.Watched = k.watched()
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
	if s.IsForeign(addr) {
		return Foreign
	}
	var answered, outranked bool
	s.keeper.withSelf(func(self group.Self) { answered, outranked = s.keeper.agent.Outranked(self, addr) })
	switch {
	case outranked:
		return Superior
	case answered:
		return Harmless
	}
	return Unknown
}

// IsForeign reports whether Classify would say Foreign. It is cheap enough to be asked for each hello.
func (s *Store) IsForeign(addr fsm.Addr) (foreign bool) {
	s.keeper.locked(func() { foreign = s.keeper.agent.IsForeign(addr) })
	return foreign
}
