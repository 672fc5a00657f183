package topology

import (
	"slices"

	"sentineld/fsm"
	"sentineld/internal/core/observe"
)

// The rules in this file keep the promise of sync-replicas through a failover.

// Testimony is what the confirmers of an open promise can show.
type Testimony struct {
	// Witnesses still have all that they confirmed, and Furthest is the highest of their offsets.
	Witnesses []fsm.Addr
	Furthest  int64
	// Silent do not answer, or are loading. Lost answer, and have restarted or been overwritten.
	Silent, Lost []fsm.Addr
	// Resynced are those of Lost whose new process may have confirmed writes too. Furthest covers them.
	Resynced []fsm.Addr
	// Complete means that every confirmed write is on one of the witnesses.
	Complete bool
	// Final means that no node which may hold more is out of reach, the master included.
	Final bool
}

// Testimony hears the confirmers. With onlyStopped, one that could still confirm a write counts as silent.
func (v View) Testimony(onlyStopped bool) (t Testimony) {
	promise := v.Master.Promise
	for _, c := range promise.Confirmers {
		c.Addr = v.addrOf(c)
		info := v.Nodes[c.Addr].Commandable()
		// What a confirmer is loading may hold all that it confirmed.
		if info == nil || info.Loading {
			t.Silent = append(t.Silent, c.Addr)
			continue
		}
		offset, inHistory := v.promisedOffset(info)
		switch stopped := info.Parked() || info.IsMaster; {
		case info.RunID != c.RunID && inHistory && info.HasLinked():
			t.Lost, t.Resynced, t.Furthest = append(t.Lost, c.Addr), append(t.Resynced, c.Addr), max(t.Furthest, offset)
		case info.RunID != c.RunID || !inHistory:
			t.Lost = append(t.Lost, c.Addr)
		case onlyStopped && !stopped:
			t.Silent = append(t.Silent, c.Addr)
		default:
			t.Witnesses, t.Furthest = append(t.Witnesses, c.Addr), max(t.Furthest, offset)
		}
	}
	t.Complete = len(t.Silent)+len(t.Lost) < promise.Least
	t.Final = len(t.Silent) == 0 && v.masterShown()
	return t
}

// addrOf finds a confirmer's process also after the group has taken another address for it.
func (v View) addrOf(c fsm.Confirmer) fsm.Addr {
	for _, r := range v.Master.Replicas {
		if info := v.Info(r.Addr); info != nil && info.RunID == c.RunID {
			return r.Addr
		}
	}
	return c.Addr
}

// promisedOffset returns how far a node's data reaches into the history of the promise. It
// goes by the committed lineage, because the IDs that a view adds to it are not proven.
func (v View) promisedOffset(info *observe.Info) (offset int64, inHistory bool) {
	since := slices.Index(v.recorded, v.Master.Promise.ReplID)
	intact := info != nil && !info.Loading && !info.LostPlace
	switch {
	case !intact || since < 0:
		return 0, false
	case slices.Contains(v.recorded[since:], info.ReplID):
		return info.Offset, true
	case slices.Contains(v.recorded[since:], info.ReplID2):
		return min(info.ForkOffset, info.Offset), true
	}
	return 0, false
}

// HoldsPromised reports whether the promise is closed, and the node has every write of it that can still be saved.
func (v View) HoldsPromised(info *observe.Info) bool {
	offset, inHistory := v.promisedOffset(info)
	return inHistory && !v.Master.Promise.Open() && offset >= v.Floor()
}

// Floor is that of the closed promise, unless every node that had reached it has lost its data. It is then as far as the others reach.
func (v View) Floor() int64 {
	floor, keepers := v.Master.Promise.Floor, v.Keepers()
	if len(keepers) == 0 || len(v.mayKeepPromised()) > 0 {
		return floor
	}
	var furthest int64
	for _, addr := range keepers {
		offset, _ := v.promisedOffset(v.Info(addr))
		furthest = max(furthest, offset)
	}
	return min(floor, furthest)
}

// Keepers returns the replicas in reach that still have confirmed writes which a failover can save.
func (v View) Keepers() (addrs []fsm.Addr) {
	if v.Master.Promise.Open() {
		t := v.Testimony(false)
		return slices.Concat(t.Witnesses, t.Resynced)
	}
	for _, r := range v.Master.Replicas {
		info := v.Info(r.Addr)
		if offset, inHistory := v.promisedOffset(info); inHistory && (info.RunID == r.RunID || offset >= v.Master.Promise.Floor) {
			addrs = append(addrs, r.Addr)
		}
	}
	return addrs
}

func (v View) keepsPromised() bool { return len(v.Keepers()) > 0 }

// mayKeepPromised returns the nodes that are out of reach and may have confirmed writes.
func (v View) mayKeepPromised() (addrs []fsm.Addr) {
	if !v.masterShown() {
		addrs = append(addrs, v.Master.Addr)
	}
	if v.Master.Promise.Open() {
		return append(addrs, v.Testimony(false).Silent...)
	}
	for _, r := range v.Master.Replicas {
		if info := v.Info(r.Addr); info == nil || info.Loading {
			addrs = append(addrs, r.Addr)
		}
	}
	return addrs
}

// masterShown reports whether the master has restarted, and has loaded whatever it kept.
func (v View) masterShown() bool { return v.masterRestarted() && !v.Info(v.Master.Addr).Loading }

// Binding reports whether a promise is made, and the nodes that may have what it covers still decide who is promoted.
// Once every node has restarted or been overwritten, or a disk holds more than those that have not, the ordinary rules do.
func (v View) Binding() bool {
	return v.Master.Promise.Made() && (v.keepsPromised() || len(v.mayKeepPromised()) > 0) && !v.Outdone()
}

// proven reports whether the nodes in reach are known to have every confirmed write.
func (v View) proven() bool {
	if v.Master.Promise.Open() {
		return v.Testimony(false).Complete
	}
	return slices.ContainsFunc(v.Keepers(), func(addr fsm.Addr) bool {
		offset, _ := v.promisedOffset(v.Info(addr))
		return offset >= v.Master.Promise.Floor
	})
}

// filesCount reports whether what the restarted nodes have loaded is compared with the witnesses. It is, if those
// cannot show every confirmed write, or were cut off so long before the master's end that an AOF holds all that they have.
func (v View) filesCount() bool {
	fedToEnd := func(addr fsm.Addr) bool {
		lost := v.Nodes[addr].LinkLost
		return lost.IsZero() || v.lastAlive().Sub(lost) <= 2*observe.ClockSlack
	}
	return v.masterRestarted() && (!v.proven() || !slices.ContainsFunc(v.Keepers(), fedToEnd))
}

// Outdone reports whether a restarted node has loaded more than any replica has kept of the confirmed writes.
func (v View) Outdone() bool {
	keepers := v.Keepers()
	if !v.Master.Promise.Made() || !v.filesCount() || v.copiedUnknown() || !v.proven() && len(v.mayKeepPromised()) > 0 {
		return false
	}
	return slices.ContainsFunc(v.holdings(), func(h Holding) bool {
		holdsNoLess := func(addr fsm.Addr) bool { return v.Info(addr) == nil || !h.outdoes(v.holding(addr)) }
		return (h.Proof == Log || h.Proof == Snapshot) && len(keepers) > 0 && !slices.ContainsFunc(keepers, holdsNoLess)
	})
}

// copiedUnknown reports whether a replica has copied an earlier process at the master's address that the group never
// accepted. That one may have been empty, and the master's file may hold nothing but its writes.
func (v View) copiedUnknown() bool {
	return slices.ContainsFunc(v.Master.Replicas, func(r fsm.Replica) bool {
		info := v.Info(r.Addr)
		if info == nil || !info.HasLinked() || !v.FollowsMaster(info) || v.copiedRestarted(info) {
			return false
		}
		return !slices.Contains(v.recorded, info.ReplID) && !slices.Contains(v.recorded, info.ReplID2)
	})
}

// masterStays reports whether the promise is lost, and no replica has more than the restarted master. Votes against it are then out of date.
func (v View) masterStays() bool {
	hasMore := func(h Holding) bool { return h.outdoes(v.mastersHolding()) }
	ready := v.masterShown() && (v.Info(v.Master.Addr).IsMaster || v.Standby() != nil)
	return v.Master.Promise.Made() && ready && !v.Binding() && !slices.ContainsFunc(v.holdings()[1:], hasMore)
}

// mustProve reports whether the master has restarted, and only a failover can keep the confirmed writes.
func (v View) mustProve() bool { return v.masterRestarted() && !v.Master.Paused && v.Binding() }

// awaitsWitnesses reports whether the master is not serving, and the nodes in reach cannot show that they have every confirmed write.
func (v View) awaitsWitnesses() bool {
	switch {
	case v.Serving() != nil || !v.Binding():
		return false
	case v.filesCount() && !v.masterShown():
		return true
	case v.Master.Promise.Open():
		t := v.Testimony(false)
		return !t.Complete && !t.Final
	}
	return !slices.ContainsFunc(v.Keepers(), func(addr fsm.Addr) bool { return v.HoldsPromised(v.Info(addr)) })
}

// heedPromise corrects the grade of a candidate for a master that is not serving.
// One that lacks confirmed writes stays a candidate, because it can catch up with a node that has them.
func (v View) heedPromise(r fsm.Replica, c Candidate) Candidate {
	if v.Serving() != nil || !v.Binding() {
		return c
	}
	_, inHistory := v.promisedOffset(c.Info)
	switch open := v.Master.Promise.Open(); {
	case v.awaitsWitnesses():
		c.Objection = TooFewWitnesses
	case v.HoldsPromised(c.Info) || open && inHistory:
		c.Data, c.Lacks = Latest, NoReason
	case v.promotedByHand(r):
		c.Objection = LacksConfirmed
	case !inHistory || c.Info.IsMaster || c.Data >= Behind:
		c.Data, c.Lacks = max(c.Data, Behind), LacksConfirmed
	}
	return c
}

// donor returns a replica that has every confirmed write, if the chosen one lacks some.
func (v View) donor(chosen Candidate, all []Candidate) (donor Candidate, found bool) {
	if v.HoldsPromised(chosen.Info) || !v.Binding() {
		return donor, false
	}
	holders := slices.DeleteFunc(slices.Clone(all), func(c Candidate) bool { return !v.HoldsPromised(c.Info) })
	donor = freshestOf(holders)
	return donor, donor.Info != nil
}
