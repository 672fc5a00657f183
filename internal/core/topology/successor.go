package topology

import (
	"slices"

	"sentineld/fsm"
	"sentineld/internal/core/observe"
)

// The rules in this file are for a master that reports itself a replica.

// IsLastCopy reports whether the master is to be made one again. An old config
// file has set it to follow a node that has not succeeded it, and no replica has better data.
func (v View) IsLastCopy() bool {
	m, info := v.Master, v.Info(v.Master.Addr)
	upstream, _ := v.ReplicaAt(info.Upstream)
	above := v.Info(upstream.Addr)
	// An old config file may also have made a master of a node that has only an old snapshot.
	fromOldFile := func(h Holding) bool {
		return h.Info.RunID != v.replica(h.Addr).RunID && h.Proof < Log && !h.Position.Latest(m) && v.mastersHolding().outdoes(h)
	}
	followsAMaster := above != nil && above.IsMaster && !fromOldFile(v.holding(upstream.Addr))
	isFed := info.LinkUp || info.Loading || followsAMaster
	if !m.ODown() || m.Paused || isFed || v.mustProve() {
		return false
	}
	holdsData := PositionOf(m, info).Latest(m) && !info.LostPlace || info.AOF && info.Keys > 0
	choice := v.Choose(Request{})
	replaced := choice.Found() && choice.Chosen.Info.IsMaster && !fromOldFile(choice.Chosen.Holding)
	return holdsData && v.ours(info.Upstream) && !replaced && !v.replicaHasMore()
}

// SucceededBy reports whether the master that gave top, at the end of the chain that the named master follows, is to take the name.
func (v View) SucceededBy(addr fsm.Addr, top *observe.Info) bool {
	m, former := v.Master, v.Info(v.Master.Addr)
	switch {
	case !top.IsMaster || top.Loading || top.RunID == former.RunID:
		return false
	case v.mustProve():
		return false
	case len(m.Lineage) == 0 || PositionOf(m, top).Latest(m):
		return true
	case top.ReplID != former.ReplID:
		return false // the named master still has data of its own
	}
	if slices.ContainsFunc(v.candidates(), func(c Candidate) bool { return c.Data == Latest && c.Info.ReplID != top.ReplID }) {
		return false // a failover to that replica keeps the data
	}
	// An operator who moves the name to a new server does so on the running master, or on the replicas too.
	moved := !Restarted(m, former) || slices.ContainsFunc(m.Replicas, func(r fsm.Replica) bool {
		info := v.Info(r.Addr)
		return info != nil && info.LinkUp && v.same(info.Upstream, addr) && !v.IsStranger(r.Addr, info)
	})
	mayBeOurs := v.ours(addr) || PositionOf(m, top).Known() || !v.everSynced()
	return moved || !v.IsStranger(addr, top) && mayBeOurs
}

// everSynced reports whether the group has seen any replica in sync.
func (v View) everSynced() bool {
	return slices.ContainsFunc(v.Master.Replicas, func(r fsm.Replica) bool { return r.RunID != "" })
}
