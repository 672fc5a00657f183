package raftstore

import (
	"time"

	"sentineld/fsm"
	"sentineld/internal/core/overlap"
)

// comparisonWait delays the decision about an agent whose masters do not match this agent's. Meanwhile the
// rest of this deployment may appear, and the nodes may give their first answer. It outlasts the 2 s
// between two hellos.
const comparisonWait = 3 * time.Second

// comparison is how a contact's masters compare with this agent's. An agent of an
// older release does not list its masters, and has the zero value: it is of this deployment.
type comparison struct {
	relation overlap.Relation
	// name is the master that keeps the two apart, if there is one.
	name  string
	since time.Time
}

// watched returns this agent's masters as others are told of them.
func (s *scout) watched() *overlap.Watched { return overlap.Of(s.view.State(), s.seen) }

func (s *scout) compareMasters(d description) comparison {
	k := comparison{since: time.Now()}
	if d.Watched != nil {
		k.relation, k.name = overlap.Compare(s.watched(), d.Watched)
	}
	return k
}

// noteComparison tells the operator why an agent that answers is not joined.
func (s *scout) noteComparison(addr fsm.Addr, c *contact, k comparison) {
	if c.comparison.relation != k.relation {
		c.comparison, c.explained = k, false
		s.bell.Ring()
	}
	decidedByMasters := !c.listed && s.discovery && s.view.provisional.Load()
	if c.explained || !decidedByMasters || time.Since(c.comparison.since) < comparisonWait {
		return
	}
	c.explained = true
	switch k.relation {
	case overlap.Colliding:
		s.log.Warn("not joining an agent that gives one of this agent's names to other data", "addr", addr.String(), "master", k.name)
	case overlap.Unproven:
		s.log.Warn("not joining an agent that has one of this agent's names at other addresses, because the nodes do not answer to show whether the data is the same. "+
			"If it is of this deployment, name it with -join", "addr", addr.String(), "master", k.name)
	default:
	}
}

// tooFew reports whether some master's quorum is above the number of this deployment's
// agents that answer, this one included. The caller holds the lock.
func (s *scout) tooFew() bool {
	agents := map[string]bool{s.dialer.id: true}
	for _, c := range s.contacts {
		if c.answers() && (c.listed || c.comparison.relation == overlap.Included) {
			agents[c.description.ID] = true
		}
	}
	for m := range s.view.State().Masters() {
		if m.Settings.Quorum > len(agents) {
			return true
		}
	}
	return false
}

// collides reports whether any member of a group uses one of this agent's master names for other data.
// One member's answer is not enough: a new member still lists only the masters that it came with.
func (s *scout) collides(group string) bool {
	for _, c := range s.contacts {
		inGroup := group != "" && c.description.Group == group
		if inGroup && c.answers() && c.comparison.relation == overlap.Colliding {
			return true
		}
	}
	return false
}

// admits reports whether discovery may put this agent in one group with the
// contact. It is undecided for a while if the answer may still change.
func (c *contact) admits(tooFew bool) (admitted, decided bool) {
	waited := time.Since(c.comparison.since) >= comparisonWait
	switch other := c.description; {
	case c.comparison.relation == overlap.Included:
		return true, true
	case c.comparison.relation == overlap.Unproven:
		return false, waited
	case c.comparison.relation == overlap.Partial && tooFew:
		// Agents that can make their own quorums bootstrap their group first.
		admitted = waited && (other.Group != "" || other.TooFew)
		return admitted, admitted
	}
	return false, true
}
