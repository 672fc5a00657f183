package raftstore

import (
	"time"

	"sentineld/fsm"
	"sentineld/internal/core/overlap"
)

// kinWait is how long an agent waits for the rest of its own deployment, or for
// a first answer from its nodes, before it decides about an agent whose masters
// are not plainly its own. It outlasts the 2 s between two hellos.
const kinWait = 3 * time.Second

// kinship is how a contact's masters compare with this agent's. An agent of an
// older release does not list its masters, and has the zero value: it is of this deployment.
type kinship struct {
	relation overlap.Relation
	// name is the master that stands between the two, if one does.
	name  string
	since time.Time
}

// watched returns this agent's masters as others are told of them.
func (s *scout) watched() *overlap.Watched { return overlap.Of(s.view.State(), s.seen) }

func (s *scout) kinshipWith(d description) kinship {
	k := kinship{since: time.Now()}
	if d.Watched != nil {
		k.relation, k.name = overlap.Compare(s.watched(), d.Watched)
	}
	return k
}

// noteKinship tells the operator why an agent in sight is not joined.
func (s *scout) noteKinship(addr fsm.Addr, c *contact, k kinship) {
	if c.kinship.relation != k.relation {
		c.kinship, c.explained = k, false
		s.bell.Ring()
	}
	if c.explained || c.listed || !s.discovery || !s.view.drafting.Load() || time.Since(c.kinship.since) < kinWait {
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

// tooFew reports whether the agents of this deployment that are in sight, with
// this one, cannot make some master's quorum. The caller holds the lock.
func (s *scout) tooFew() bool {
	kin := map[string]bool{s.board.id: true}
	for _, c := range s.contacts {
		if c.inSight() && (c.listed || c.kinship.relation == overlap.Included) {
			kin[c.description.ID] = true
		}
	}
	for m := range s.view.State().Masters() {
		if m.Settings.Quorum > len(kin) {
			return true
		}
	}
	return false
}

// collides reports whether a member of a group has one of this agent's names for other data.
// Another member may have just joined it, and still list only the masters that it came with.
func (s *scout) collides(group string) bool {
	for _, c := range s.contacts {
		if group != "" && c.inSight() && c.description.Group == group && c.kinship.relation == overlap.Colliding {
			return true
		}
	}
	return false
}

// admits reports whether discovery may put this agent in one group with the
// contact. It is undecided for a while if the answer may still change.
func (c *contact) admits(tooFew bool) (admitted, decided bool) {
	waited := time.Since(c.kinship.since) >= kinWait
	switch other := c.description; {
	case c.kinship.relation == overlap.Included:
		return true, true
	case c.kinship.relation == overlap.Unproven:
		return false, waited
	case c.kinship.relation == overlap.Partial && tooFew:
		// Agents that can make their own quorums found their group first.
		admitted = waited && (other.Group != "" || other.TooFew)
		return admitted, admitted
	}
	return false, true
}
