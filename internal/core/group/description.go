package group

import (
	"slices"

	"sentineld/fsm"
	"sentineld/internal/core/overlap"
)

// Description is an agent's account of itself to another that may not be of its group. Agents
// of different releases exchange it.
type Description struct {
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
	// Expect is how many agents it must find to found a group. Zero leaves it to the others.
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

func (d Description) hasLeader() bool { return d.Leader.ID != "" }

// outranks reports whether d's group, rather than other's, is the one to act and to be joined.
// Both sides compute it alike.
func (d Description) outranks(other Description) bool {
	switch {
	case !d.hasLeader() || d.Group == other.Group:
		return false
	case !other.hasLeader():
		return true
	case (d.Voters > 1) != (other.Voters > 1):
		return d.Voters > 1
	case d.Replaces == other.Group || other.Replaces == d.Group:
		return d.Replaces == other.Group
	}
	return d.Group < other.Group
}

// description is the part that does not depend on who asks.
func (a *Agent) description(self Self) Description {
	d := Description{Member: self.Member, Started: a.started.UnixNano()}
	r := self.Raft
	if r.Group == "" {
		d.Expect = a.expect(self)
		return d
	}
	d.Group, d.Replaces, d.Leader, d.Voters = r.Group, r.Replaces, r.Leader, len(r.Voters)
	d.Applied, d.Regroups = self.View.Index, a.settings.RegroupAfter > 0
	return d
}

// Describe answers another agent's [Ask], and notes that agent as one to ask in turn. The driver
// adds Watched, unless [Self.Knows] the asker.
func (a *Agent) Describe(self Self, asker fsm.Member, listed bool) Description {
	d := a.description(self)
	if asker.ID != "" && !self.Knows(asker) {
		c := a.contacts.add(self.Now, asker.Addr, asker.ID, listed)
		d.Willing = c != nil && (c.listed || a.settings.Discovery)
		d.KnowsAddr = slices.ContainsFunc(self.Peers, func(m fsm.Member) bool { return m.ID != asker.ID && m.Addr == asker.Addr })
	}
	d.TooFew = a.tooFew(self)
	sightings, _ := a.Sightings(self)
	for _, other := range sightings {
		if other.Group == "" && other.eligible && other.ID != asker.ID {
			d.Knows = append(d.Knows, other.Addr)
		}
	}
	return d
}
