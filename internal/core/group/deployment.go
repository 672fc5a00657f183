package group

import (
	"slices"
	"time"

	"sentineld/internal/core/overlap"
)

// comparisonWait delays the decision about an agent whose masters do not match this agent's.
// Meanwhile the rest of this deployment may appear, and the nodes may give their first answer.
// It outlasts the 2 s between two hellos.
const comparisonWait = 3 * time.Second

// comparison is how a contact's masters compare with this agent's. An agent of an older
// release does not list its masters, and has the zero value: it is of this deployment.
type comparison struct {
	relation overlap.Relation
	since    time.Time
	// explained is set once the operator has been told what it means.
	explained bool
}

// noteRelation reports whether the time has come to say why an agent that answers is not joined.
func (a *Agent) noteRelation(self Self, c *contact, relation overlap.Relation) bool {
	k := &c.comparison
	if k.relation != relation {
		*k, a.contacts.news = comparison{relation: relation, since: self.Now}, true
	}
	decidedByMasters := !c.listed && a.settings.Discovery && self.Provisional
	if k.explained || !decidedByMasters || self.Now.Sub(k.since) < comparisonWait {
		return false
	}
	k.explained = true
	return relation == overlap.Colliding || relation == overlap.Unproven
}

// tooFew reports whether some master's quorum is above the number of this deployment's agents
// that answer, this one included.
func (a *Agent) tooFew(self Self) bool {
	agents := []string{self.ID}
	for _, c := range a.contacts.list {
		ours := c.listed || c.comparison.relation == overlap.Included
		if ours && c.answers(self.Now) && !slices.Contains(agents, c.description.ID) {
			agents = append(agents, c.description.ID)
		}
	}
	for m := range self.View.Masters() {
		if m.Settings.Quorum > len(agents) {
			return true
		}
	}
	return false
}

// collides reports whether any member of a group uses one of this agent's master names for other data.
// One member's answer is not enough: a new member still lists only the masters that it came with.
func (a *Agent) collides(now time.Time, group string) bool {
	return group != "" && slices.ContainsFunc(a.contacts.list, func(c *contact) bool {
		return c.comparison.relation == overlap.Colliding && c.description.Group == group && c.answers(now)
	})
}

// admits reports whether discovery may put this agent in one group with the contact. It is
// undecided for a while if the answer may still change.
func (c *contact) admits(now time.Time, tooFew bool) (admitted, decided bool) {
	waited := now.Sub(c.comparison.since) >= comparisonWait
	switch other := c.description; {
	case c.comparison.relation == overlap.Included:
		return true, true
	case c.comparison.relation == overlap.Unproven:
		return false, waited
	case c.comparison.relation == overlap.Partial && tooFew:
		// Agents that can make their own quorums found their group first.
		admitted = waited && (other.Group != "" || other.TooFew)
		return admitted, admitted
	}
	return false, true
}
