package topology

import (
	"slices"

	"sentineld/fsm"
	"sentineld/internal/core/observe"
)

// Candidate is a replica as a failover sees it.
type Candidate struct {
	Holding
	Priority int
	// Objection is why it is not promoted.
	Objection Reason
}

// Candidate judges one replica. Its objection is what rules it out of an automatic failover now.
func (v View) Candidate(r fsm.Replica) Candidate {
	c := v.timeless(r)
	switch {
	case c.Objection != NoReason, v.promotedByHand(r):
	case v.restart.keep || v.masterStays():
		c.Objection = MasterHasMore
	default:
		if wait := v.waitFor(v.caughtUp(c.Holding)); !wait.over(v.Now) {
			c.Objection = wait.objection
		}
	}
	return c
}

// caughtUp returns what a replica will hold when it is promoted: the latest data, if a running replica can pass that on.
func (v View) caughtUp(h Holding) Holding {
	for _, other := range v.holdings()[1:] {
		if h.Data != Latest && !h.Info.IsMaster && other.Data == Latest && other.Proof == Stream && other.Position.Known() {
			return other
		}
	}
	return h
}

// timeless judges a replica as if every wait for better data were over.
func (v View) timeless(r fsm.Replica) Candidate {
	c := Candidate{Holding: v.holding(r.Addr), Priority: r.Priority}
	if c.Info != nil && !c.Info.IsMaster {
		c.Priority = c.Info.Priority
	}
	if c.Objection = v.unfit(r, c.Info); c.Objection != NoReason {
		return c
	}
	switch c = v.heedPromise(r, c); {
	case c.Objection != NoReason, v.promotedByHand(r):
	case c.Priority == 0:
		c.Objection = PriorityZero
	case slices.Contains(v.Master.Run.Leaving, c.Info.RunID):
		c.Objection = ShuttingDown
	case v.scope.Drained(r.Addr) && v.Serving() != nil && !v.Master.ODown():
		c.Objection = OnDrainedHost
	case c.Lacks == LostLinkLongAgo:
		c.Objection = c.Lacks
	}
	return c
}

// unfit returns why a node's data does not count at all.
func (v View) unfit(r fsm.Replica, info *observe.Info) Reason {
	switch _, isTwin := v.twin(r); {
	case info == nil && observe.IsAuth(v.Nodes[r.Addr].Err):
		return RefusesPassword
	case info == nil:
		return NoAnswer
	case v.Master.Staged(r.Addr):
		return SetAside
	case isTwin:
		return OtherAddress
	case info.Loading:
		return Loading
	case v.IsStranger(r.Addr, info) || v.holdsOtherHistory(r, info):
		return Foreign
	case v.freed(r, info):
		return Freed
	}
	return NoReason
}

func (v View) candidates() []Candidate {
	all := make([]Candidate, len(v.Master.Replicas))
	for i, r := range v.Master.Replicas {
		all[i] = v.Candidate(r)
	}
	return all
}

// promotedByHand reports whether someone else made the replica a master after the name had lost its own.
func (v View) promotedByHand(r fsm.Replica) bool {
	o := v.Nodes[r.Addr]
	isMaster := o.Current() != nil && o.Info.IsMaster
	if !isMaster || v.Serving() != nil || o.RoleSince.Before(v.lastAlive()) {
		return false
	}
	wasReplica := o.Promoted || o.Info.RunID == r.RunID && !r.Former
	return wasReplica && !v.tried(r.Addr)
}

// tried reports whether an attempt to replace the present master may have changed the node's role.
func (v View) tried(addr fsm.Addr) bool {
	used := func(f *fsm.Failover) bool {
		ofThisMaster := f != nil && f.From == v.Master.Addr && f.Epoch > v.Master.ConfigEpoch
		return ofThisMaster && (f.To == addr || f.Source == addr)
	}
	return used(v.Master.Failover) || slices.ContainsFunc(v.Master.History, used)
}

// lastFailure returns when an automatic attempt of the present outage last failed to promote the node, or zero.
// One that is known to deny the command has failed from the start.
func (v View) lastFailure(addr fsm.Addr) (at fsm.Time) {
	m := v.Master
	if slices.Contains(v.Nodes[addr].Denied, "SLAVEOF") {
		at = 1
	}
	for _, f := range m.History {
		if aborted := f.When(fsm.StepAborted); m.ODown() && f.To == addr && f.Cause != fsm.CauseManual && aborted >= m.ODownSince {
			at = max(at, aborted)
		}
	}
	return at
}
