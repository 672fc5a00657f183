package topology

import (
	"slices"
	"time"

	"sentineld/fsm"
	"sentineld/internal/core/observe"
)

// NewcomerWait is how long a process that shows no history is given to get one from its own deployment.
const NewcomerWait = 10 * time.Second

// IsStranger reports whether the process at addr belongs to another deployment: it follows or feeds nodes that are not
// ours, or did so last, with a history that is not ours. Or another name has claimed it. addr need not be a known address.
func (v View) IsStranger(addr fsm.Addr, info *observe.Info) bool {
	node := v.Master.Node
	if !v.LeadsTo(addr, node) {
		replica, _ := v.ReplicaAt(addr)
		node = replica.Node
	}
	switch {
	case len(v.Master.Lineage) == 0 || PositionOf(v.Master, info).Known() || !info.IsMaster && v.Knows(info.Upstream):
		return false
	case info.RunID != v.Master.RunID && v.RivalFor(info) != nil:
		return true
	case info.RunID == node.RunID:
		return false
	}
	// A replaced master may have loaded anything, and replicas may have come back to it at new addresses.
	otherConfig := node.RunID != "" && info.ConfigFile != node.ConfigFile
	if info.IsMaster && !otherConfig && v.wasMaster(addr) && !v.Nodes[addr].Promoted {
		return false
	}
	started := info.At.Add(-info.Uptime)
	if o := v.Nodes[addr]; o.Info != nil && o.Info.RunID == info.RunID {
		started = o.Start.At
	}
	return v.tiedElsewhere(info) && (hasHistory(info) || v.Now.Sub(started) < NewcomerWait) || v.wasTiedElsewhere(addr, info)
}

func (v View) tiedElsewhere(info *observe.Info) bool {
	follows := !info.IsMaster && !info.Parked() && !v.ours(info.Upstream)
	return follows || info.IsMaster && slices.ContainsFunc(info.Replicas, func(a observe.Attached) bool { return !v.ours(a.Addr) })
}

// wasTiedElsewhere reports whether the process last shared its data with nodes that are not ours.
func (v View) wasTiedElsewhere(addr fsm.Addr, info *observe.Info) bool {
	tied := v.Nodes[addr].Tied
	return tied != nil && tied.RunID == info.RunID && v.tiedElsewhere(tied) && hasHistory(tied) && !PositionOf(v.Master, tied).Known()
}

// hasHistory is false for a replica that has only loaded its AOF, although that has keys.
func hasHistory(info *observe.Info) bool {
	return info.Syncing || info.Keys > 0 && (info.IsMaster || info.HasLinked() || info.Offset > 1)
}

// holdsOtherHistory reports whether a node that is ours to overwrite has data of another deployment. It is not promoted with that.
func (v View) holdsOtherHistory(r fsm.Replica, info *observe.Info) bool {
	if len(v.Master.Lineage) == 0 || info.Keys == 0 || PositionOf(v.Master, info).Known() || info.IsMaster && v.wasMaster(r.Addr) {
		return false
	}
	if v.RivalFor(info) != nil {
		return true
	}
	cameAsMaster := info.IsMaster && info.RunID != r.RunID && !v.Nodes[r.Addr].Promoted && !v.tried(r.Addr)
	otherConfig := r.RunID != "" && info.ConfigFile != r.ConfigFile
	return v.wasTiedElsewhere(r.Addr, info) || cameAsMaster && (otherConfig || info.ReplID2 != "" && info.ForkOffset > 1)
}

// RivalFor returns a name with other data whose history the process has, or whose master it is or is about to be. It is nil if there is none.
func (v View) RivalFor(info *observe.Info) *fsm.Master {
	if v.scope.State == nil || info == nil || PositionOf(v.Master, info).Known() {
		return nil
	}
	ours := func(id string) bool { return slices.Contains(v.Master.Lineage, id) }
	for other := range v.scope.State.Masters() {
		chosen := other.Switching() && other.Failover.ToRunID == info.RunID
		claims := chosen || other.RunID == info.RunID || PositionOf(other, info).Known()
		if claims && other.Name != v.Master.Name && len(other.Lineage) > 0 && !slices.ContainsFunc(other.Lineage, ours) {
			return other
		}
	}
	return nil
}

// isGuest reports whether a node has only been seen behind a replica. Someone else has put it there, and may take it away.
func (v View) isGuest(r fsm.Replica) bool {
	return r.RunID == "" && !r.Via.IsZero() && !r.Former && !v.tried(r.Addr)
}

// freed reports whether a guest has stopped following the name's nodes.
func (v View) freed(r fsm.Replica, info *observe.Info) bool {
	if !v.isGuest(r) || info == nil || info.Loading || info.Parked() {
		return false
	}
	movedAway := !v.ours(info.Upstream) && info.LinkUp && !PositionOf(v.Master, info).Known()
	return info.IsMaster || movedAway
}

// ours reports whether addr is a node of the name, or one that was its master and has been forgotten.
func (v View) ours(addr fsm.Addr) bool { return v.Knows(addr) || v.wasMaster(addr) }

func (v View) wasMaster(addr fsm.Addr) bool {
	replica, _ := v.ReplicaAt(addr)
	replaced := func(f *fsm.Failover) bool { return f != nil && v.same(f.From, addr) }
	return replica.Former || v.same(v.Master.Origin, addr) || replaced(v.Master.Failover) || slices.ContainsFunc(v.Master.History, replaced)
}
