package topology

import (
	"cmp"
	"slices"

	"sentineld/fsm"
	"sentineld/internal/core/observe"
)

// Candidate is a replica as a failover sees it.
type Candidate struct {
	Addr     fsm.Addr
	Priority int
	// Info is nil if it does not answer.
	Info     *observe.Info
	Position Position
	// reach is its position, or that of the process which wrote its file if the file tells none.
	// placed is set if that is shown to lie in the history.
	reach  Position
	placed bool
	// Data is its grade, and Lacks the reason for a grade below Unproven.
	Data  Data
	Lacks Reason
	// Objection is why it is not promoted.
	Objection Reason
}

// Candidate judges one replica alone. Its objection is what rules it out of an automatic failover now.
func (v View) Candidate(r fsm.Replica) Candidate {
	c := Candidate{Addr: r.Addr, Priority: r.Priority, Info: v.Info(r.Addr), Data: Empty}
	if c.Info != nil && !c.Info.IsMaster {
		c.Priority = c.Info.Priority
	}
	c.Objection = v.unfit(r, c.Info)
	if c.Objection != NoReason {
		return c
	}
	c.Position = PositionOf(v.Master, c.Info)
	reach, shown := v.reach(r)
	c.reach, c.placed = reach, shown && reach.Known()
	c.Data, c.Lacks = v.dataOf(r, c.Info)
	c = v.heedPromise(r, c)
	switch {
	case c.Objection != NoReason, v.promotedByHand(r):
	case c.Priority == 0:
		c.Objection = PriorityZero
	case slices.Contains(v.Master.Run.Leaving, c.Info.RunID):
		c.Objection = ShuttingDown
	case c.Lacks == LostLinkLongAgo || c.Lacks.EndsWithWait() && !v.waitFor(c).over(v.Now):
		c.Objection = c.Lacks
	case v.heldBack():
		c.Objection = MayBeOlder
	case v.Master.ODown() && v.mayBeOutdone(c) && !v.waitFor(c).over(v.Now):
		c.Objection = JustStarted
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
	case isTwin:
		return OtherAddress
	case info.Loading:
		return Loading
	case v.IsStranger(r.Addr, info):
		return Foreign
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
	byUs := func(f *fsm.Failover) bool {
		ofThisMaster := f != nil && f.From == v.Master.Addr && f.Epoch > v.Master.ConfigEpoch
		return ofThisMaster && (f.To == r.Addr || f.Source == r.Addr)
	}
	wasReplica := o.Promoted || o.Info.RunID == r.RunID && !r.Former
	return wasReplica && !byUs(v.Master.Failover) && !slices.ContainsFunc(v.Master.History, byUs)
}

// tier orders the candidates before their priorities do.
type tier int

const (
	// promoted is a master already, by hand or with all the data, and may have taken writes since.
	promoted tier = iota
	hasLatest
	// hasReloaded holds the data for which a master that loaded nothing is replaced.
	hasReloaded
	hasUnproven
	// failedBefore could not be promoted last time, or cannot catch up with a master that is serving.
	failedBefore
	// diverged is a master that lacks data, or would need a full sync with a master that is serving.
	diverged
	isBehind
	isEmpty
)

func (v View) tier(c Candidate, freshest Position) tier {
	serving := v.Serving() != nil
	replica, _ := v.ReplicaAt(c.Addr)
	hasAll := c.Data == Latest && c.Position.Compare(freshest) >= 0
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
	case serving && !c.Info.LinkUp:
		return failedBefore
	case v.justFailed(c.Addr) && !c.Info.IsMaster:
		return failedBefore
	case v.suspected == LoadedNothing && v.reloaded(replica, c):
		return hasReloaded
	case c.Data == Unproven:
		return hasUnproven
	}
	return hasLatest
}

// justFailed reports whether the last automatic attempt of the present outage could not promote the node.
func (v View) justFailed(addr fsm.Addr) bool {
	m, last := v.Master, v.Master.LastFailover()
	triedIt := last != nil && last.To == addr && last.Cause != fsm.CauseManual
	return m.ODown() && triedIt && last.When(fsm.StepAborted) >= m.ODownSince
}

// compare puts the better of two candidates first, and says why the other loses.
func (v View) compare(a, b Candidate, freshest Position) (order int, why Reason) {
	tierA, tierB := v.tier(a, freshest), v.tier(b, freshest)
	byTier := map[tier]Reason{failedBefore: NoLinkOrFailed, diverged: LeftHistory}[max(tierA, tierB)]
	if min(tierA, tierB) == promoted {
		byTier = OtherPromoted
	}
	for _, step := range []struct {
		order int
		why   Reason
	}{
		{cmp.Compare(tierA, tierB), cmp.Or(byTier, b.Lacks, WorseData)},
		{v.leftLater(a, b), WorseData},
		{cmp.Compare(a.Priority, b.Priority), HigherPriority},
		{b.reach.Compare(a.reach), LowerOffset},
		{cmp.Compare(b.Info.Offset, a.Info.Offset), LowerOffset},
	} {
		if step.order != 0 {
			return step.order, step.why
		}
	}
	return cmp.Compare(a.Info.RunID, b.Info.RunID), HigherRunID
}
