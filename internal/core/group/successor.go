package group

import (
	"time"

	"sentineld/fsm"
)

// succession is the evidence that a new group replaced this one while its majority was away.
// It comes from hellos, so it needs no connection between the two groups.
type succession struct {
	// reached is when a node last answered this agent, and back when one first did after a long break.
	reached, back time.Time
	// epoch is the latest far higher epoch in a member's hello, and announced is the time of that hello.
	epoch     uint64
	announced time.Time
}

// epochJumped reports whether an epoch is further above the view's than failovers could have taken it.
func epochJumped(view *fsm.State, epoch uint64) bool { return epoch > view.Epoch+EpochJump/2 }

// HearEpoch takes the current epoch in a hello. It reports whether that is the first sign of a
// group that replaces this one.
func (a *Agent) HearEpoch(now time.Time, view *fsm.State, period time.Duration, sender fsm.Sentinel, epoch uint64) (first bool) {
	if !epochJumped(view, epoch) || !view.HasMember(sender.ID) {
		return false
	}
	first = !a.Replaced(now, view, period)
	a.contacts.add(now, sender.Addr, sender.ID, false)
	a.succession.epoch, a.succession.announced = epoch, now
	return first
}

// Replaced reports whether a member's hellos show that it has founded a group in place of this one.
func (a *Agent) Replaced(now time.Time, view *fsm.State, period time.Duration) bool {
	s := a.succession
	return epochJumped(view, s.epoch) && now.Sub(s.announced) < max(helloLife, 2*HelloRound(period))
}

// longBreak is well below the silence after which other agents may regroup without this one.
func (a *Agent) longBreak(period time.Duration) time.Duration {
	return max(a.settings.RegroupAfter/2, HelloRound(period), longestStep)
}

// noteReach records when a node last answered. A long time without this call counts as a break too.
func (s *succession) noteReach(reached time.Time, longBreak time.Duration) {
	if reached.Sub(s.reached) > longBreak {
		s.back = reached
	}
	if reached.After(s.reached) {
		s.reached = reached
	}
}

// reset is for an agent that enters a group, which nothing can have replaced yet.
func (s *succession) reset(now time.Time) { s.reached, s.back = now, time.Time{} }

// MayAct returns nil if a leader that a majority follows may change a node's role although some
// voter does not answer. reached is when a Redis node last answered. If all voters answer there
// is no need to ask: only a member can found a group in place of this one, and it then stops answering.
func (a *Agent) MayAct(self Self, reached time.Time) error {
	s, longBreak := &a.succession, a.longBreak(self.HelloPeriod)
	s.noteReach(reached, longBreak)
	// From its start, or from a long break, the agent may have missed hellos until it has listened for a round.
	away := self.Now.Sub(s.reached) > longBreak || self.Now.Sub(s.back) < self.helloRound()
	switch {
	case a.Replaced(self.Now, self.View, self.HelloPeriod):
		return Replaced
	case a.settings.RegroupAfter > 0 && away:
		return Listening
	}
	return nil
}
