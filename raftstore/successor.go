package raftstore

import (
	"context"
	"errors"
	"slices"
	"sync"
	"time"

	"sentineld/fsm"
)

// The reasons for which a leader with a majority changes no role.
var (
	errReplaced  = errors.New("a member has founded a new group in place of this one")
	errListening = errors.New("this agent was away, and first listens for a group that may have replaced its own")
)

// succession is the evidence that a new group replaced this one while its majority was away.
// It comes from hellos, so it needs no connection between the two groups.
type succession struct {
	mu sync.Mutex
	// reached is when a node last answered this agent, and back when one first did after a long break.
	reached, back time.Time
	// epoch is the latest far higher epoch in a member's hello, and announced is the time of that hello.
	epoch     uint64
	announced time.Time
}

// HearEpoch tells the store of the current epoch in a hello.
func (s *Store) HearEpoch(sender fsm.Sentinel, epoch uint64) {
	if !s.epochJumped(epoch) || !s.State().HasMember(sender.ID) {
		return
	}
	if !s.Replaced() {
		s.log.Warn("a member has founded a new group in place of this one, which changes no role from now on. "+
			"This agent joins the new group as soon as it can talk to it", "addr", sender.Addr.String())
	}
	s.addContact(sender.Addr, sender.ID, false)
	s.succession.mu.Lock()
	defer s.succession.mu.Unlock()
	s.succession.epoch, s.succession.announced = epoch, time.Now()
}

// epochJumped reports whether an epoch is further above this agent's than failovers could have taken it.
func (s *Store) epochJumped(epoch uint64) bool { return epoch > s.State().Epoch+epochJump/2 }

// Replaced reports whether a member's hellos show that it has founded a group in place of this one.
func (s *Store) Replaced() bool {
	s.succession.mu.Lock()
	defer s.succession.mu.Unlock()
	return s.epochJumped(s.succession.epoch) && time.Since(s.succession.announced) < max(helloLife, 2*s.keeper.helloRound())
}

// longBreak is well below the silence after which other agents may regroup without this one.
func (s *Store) longBreak() time.Duration {
	return max(s.cfg.RegroupAfter/2, s.keeper.helloRound(), longestRound)
}

// noteReach records that the agent still reaches a node. A long time without this call counts as a break too.
func (s *Store) noteReach() {
	reached, longBreak := s.cfg.LastReached(), s.longBreak()
	c := &s.succession
	c.mu.Lock()
	defer c.mu.Unlock()
	if reached.Sub(c.reached) > longBreak {
		c.back = reached
	}
	if reached.After(c.reached) {
		c.reached = reached
	}
}

// wasAway reports whether the agent may have missed hellos. That holds from its start, or from a
// long break in which it reached no node, until it has listened for one round.
func (s *Store) wasAway() bool {
	s.noteReach()
	longBreak, round := s.longBreak(), s.keeper.helloRound()
	c := &s.succession
	c.mu.Lock()
	defer c.mu.Unlock()
	return time.Since(c.reached) > longBreak || time.Since(c.back) < round
}

// reset is for an agent that enters a group, which nothing can have replaced yet.
func (c *succession) reset() {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.reached, c.back = time.Now(), time.Time{}
}

// Verify returns nil only if this leader may change a node's role now: a majority
// of the voters still follows it, and no group has been founded in place of its own.
func (l *Leader) Verify(ctx context.Context) error { return l.VerifySince(ctx, time.Now()) }

// VerifySince is Verify, for which it is enough that the majority has accepted something sent after start, such as a commit.
// That must be so recent that none of them can have begun an election since.
func (l *Leader) VerifySince(ctx context.Context, start time.Time) error {
	if oldest := time.Now().Add(-l.node.store.cfg.Heartbeat / 2); start.Before(oldest) {
		start = oldest
	}
	if err := l.confirmSince(ctx, start); err != nil {
		return err
	}
	// Only a member can bootstrap such a group, and it then stops answering. So if all voters answer, there is none.
	switch s := l.node.store; {
	case !slices.ContainsFunc(l.node.voters(), func(id string) bool { return !l.alive(id) }):
	case s.Replaced():
		return errReplaced
	case s.cfg.RegroupAfter > 0 && s.wasAway():
		return errListening
	}
	return nil
}
