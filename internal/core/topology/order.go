package topology

import (
	"cmp"
	"slices"

	"sentineld/fsm"
)

// rank is a candidate's key in the order of promotion. Keys are compared field by field, so the order is total.
type rank struct {
	tier tier
	// failed lets nodes that could not be promoted take turns.
	failed fsm.Time
	// forfeits is 1 for a node that has less than one which cannot pass its data on. Its priority would cost data.
	forfeits int
	zone     int
	priority int
	reach    reach
	left     fsm.Time
	offset   int64
	// generation lets the older server win a tie, because the others can copy it.
	generation int
	runID      string
}

// tier orders the candidates before their priorities do.
type tier int

const (
	// promoted is a master already, by hand or with all the data, and may have taken writes since.
	promoted tier = iota
	hasLatest
	hasUnproven
	// isGuest has only ever followed a replica.
	isGuest
	// isDrained is on a host that is about to be switched off.
	isDrained
	// failedBefore could not be promoted in this outage, or cannot catch up with a master that is serving.
	failedBefore
	// diverged is a master that lacks data, or would need a full sync with a master that is serving.
	diverged
	isBehind
	isEmpty
)

// compare puts the better of two ranks first, and says why the other loses.
func (a rank) compare(b rank) (order int, why Reason) {
	byTier := map[tier]Reason{isGuest: Guest, failedBefore: NoLinkOrFailed, isDrained: Drained, diverged: LeftHistory}[max(a.tier, b.tier)]
	if min(a.tier, b.tier) == promoted {
		byTier = OtherPromoted
	}
	for _, key := range []struct {
		order int
		why   Reason
	}{
		{cmp.Compare(a.tier, b.tier), cmp.Or(byTier, WorseData)},
		{cmp.Compare(a.failed, b.failed), NoLinkOrFailed},
		{cmp.Compare(a.forfeits, b.forfeits), WorseData},
		{cmp.Compare(a.zone, b.zone), OtherZone},
		{cmp.Compare(a.priority, b.priority), HigherPriority},
		{b.reach.compare(a.reach), LowerOffset},
		{cmp.Compare(b.left, a.left), WorseData},
		{cmp.Compare(b.offset, a.offset), LowerOffset},
		{cmp.Compare(a.generation, b.generation), NewerServer},
	} {
		if key.order != 0 {
			return key.order, key.why
		}
	}
	return cmp.Compare(a.runID, b.runID), HigherRunID
}

// byData puts the candidate with the better data first.
func byData(a, b Candidate) int {
	return cmp.Or(cmp.Compare(a.Data, b.Data), b.reach.compare(a.reach), cmp.Compare(b.left, a.left), cmp.Compare(a.Addr.String(), b.Addr.String()))
}

// ranks returns the keys of the candidates that may be promoted. freshest is the furthest position that any replica tells.
func (v View) ranks(fit []Candidate, freshest Position) map[fsm.Addr]rank {
	ranks, most := map[fsm.Addr]rank{}, slices.MinFunc(fit, byData)
	for _, c := range fit {
		r := rank{tier: v.tier(c, freshest), priority: c.Priority, reach: c.reach, offset: c.Info.Offset, runID: c.Info.RunID}
		r.zone = v.Master.Settings.ZoneRank(v.Zone(c.Addr))
		r.generation = c.Info.Server.Generation()
		if !c.Info.IsMaster {
			r.failed = v.lastFailure(c.Addr)
		}
		if c.Proof == Log {
			r.left = c.left
		}
		if most.Proof == Log && (c.Proof != Log || c.left < most.left) {
			r.forfeits = 1
		}
		ranks[c.Addr] = r
	}
	return ranks
}

func (v View) tier(c Candidate, freshest Position) tier {
	serving := v.Serving() != nil
	replica, _ := v.ReplicaAt(c.Addr)
	hasAll := c.Data == Latest && c.reach.Compare(freshest) >= 0
	onlyMaster := c.Info.IsMaster && !serving
	ownMaster := c.Info.IsMaster && (serving || c.Data == Latest)
	switch {
	case v.promotedByHand(replica) || onlyMaster && hasAll:
		return promoted
	case c.Data == Empty:
		return isEmpty
	case c.Data == Behind:
		return isBehind
	case ownMaster || serving && c.Position.Forked:
		return diverged
	case serving && !c.Info.LinkUp, v.lastFailure(c.Addr) != 0 && !c.Info.IsMaster:
		return failedBefore
	case v.scope.Drained(c.Addr):
		return isDrained
	case v.isGuest(replica):
		return isGuest
	case c.Data == Unproven:
		return hasUnproven
	}
	return hasLatest
}
