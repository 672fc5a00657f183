package history

import (
	"slices"
	"time"
)

// announceLimit is how long an agent in touch with its group may take to announce a switch.
const announceLimit = 3 * time.Second

// announcedAtMostOnce requires a session's announcements to form a chain of
// real switches. An agent that was away may cover several with one.
func (c *checker) announcedAtMostOnce(s *Session) {
	pending := c.Switches()
	for i, a := range s.Switches {
		if a.From == a.To || i > 0 && a.From != s.Switches[i-1].To {
			c.report(OneAnnouncement, a.At, "agent %s announced %s -> %s, which does not follow from its last announcement", s.Host, a.From, a.To)
			continue
		}
		if s.formingAt(a.At) {
			continue
		}
		next := slices.IndexFunc(pending, func(sw Switch) bool { return sw.To == a.To && !sw.At.After(a.At) })
		if next < 0 {
			c.report(OneAnnouncement, a.At, "agent %s announced %s -> %s, and the group made no such switch", s.Host, a.From, a.To)
		}
		pending = pending[next+1:]
	}
}

// announcedAtLeastOnce requires an announcement of each master that the agent
// came to name, and of each switch that was made while it was in touch.
func (c *checker) announcedAtLeastOnce(s *Session) {
	for i := 1; i < len(s.Views); i++ {
		before, v := s.Views[i-1], s.Views[i]
		if v.Master == before.Master || !s.holds(v.At.Add(announceLimit)) {
			continue
		}
		if !slices.ContainsFunc(s.Switches, func(a Announce) bool { return a.To == v.Master && a.At.After(before.Asked) }) {
			c.report(OneAnnouncement, v.At, "agent %s came to name %s and never announced it", s.Host, v.Master)
		}
	}
	for _, sw := range c.Switches() {
		around := Span{From: sw.At, To: sw.At}.widen(announceLimit)
		if !s.holds(around.From) || !s.holds(around.To) || s.formingAt(around.From) || !c.inTouch(s.Host, around) {
			continue
		}
		// The switch is stamped when it is proposed, so a fault elsewhere may delay its commit.
		if !slices.ContainsFunc(s.Switches, func(a Announce) bool { return a.From == sw.From && a.To == sw.To && !a.At.Before(sw.At) }) &&
			c.namedElsewhere(sw, around.To) {
			c.report(OneAnnouncement, sw.At, "agent %s was in touch and did not announce %s -> %s of epoch %d", s.Host, sw.From, sw.To, sw.Epoch)
		}
	}
}

// namedElsewhere reports whether any agent showed the switch as committed by the deadline.
func (c *checker) namedElsewhere(sw Switch, deadline time.Time) bool {
	return slices.ContainsFunc(c.Sessions, func(s *Session) bool {
		return slices.ContainsFunc(s.Views, func(v View) bool { return v.Epoch >= sw.Epoch && v.At.Before(deadline) })
	})
}

// inTouch reports whether the agent ran throughout span, with sound links to the other agents.
func (c *checker) inTouch(host string, span Span) bool {
	isAgent := func(host string) bool { return slices.Contains(c.agents(), host) }
	return !slices.ContainsFunc(c.Outages, func(o Outage) bool { return o.Host == host && o.overlaps(span) }) &&
		!slices.ContainsFunc(c.Cuts, func(cut Cut) bool {
			return cut.overlaps(span) && (cut.Sender == host && isAgent(cut.Receiver) || cut.Receiver == host && isAgent(cut.Sender))
		})
}

// formingAt reports whether the agent was without a group when last asked before t.
func (s *Session) formingAt(t time.Time) bool {
	forming := false
	for i, v := range s.Views {
		if i == 0 || v.At.Before(t) {
			forming = v.Forming
		}
	}
	return forming
}
