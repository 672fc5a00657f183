package topology

import (
	"slices"
	"time"

	"sentineld/fsm"
	"sentineld/internal/core/observe"
)

// NewcomerWait is how long a process that shows no history is given to get one from its own deployment.
const NewcomerWait = 10 * time.Second

// IsStranger reports whether the process at addr belongs to another deployment:
// it follows or feeds nodes that are not ours, with a history that is not ours.
// addr need not be a known address.
func (v View) IsStranger(addr fsm.Addr, info *observe.Info) bool {
	node := v.Master.Node
	if !v.LeadsTo(addr, node) {
		replica, _ := v.ReplicaAt(addr)
		node = replica.Node
	}
	if info.RunID == node.RunID || len(v.Master.Lineage) == 0 || PositionOf(v.Master, info).Known() {
		return false
	}
	// A replaced master may have loaded anything, and replicas may have come back to it at new addresses.
	otherConfig := node.RunID != "" && info.ConfigFile != node.ConfigFile
	if info.IsMaster && !otherConfig && v.wasMaster(addr) {
		return false
	}
	follows := !info.IsMaster && !info.Parked() && !v.ours(info.Upstream)
	feeds := info.IsMaster && slices.ContainsFunc(info.Replicas, func(a observe.Attached) bool { return !v.ours(a.Addr) })
	// A replica that has only loaded its AOF has keys and no history.
	hasHistory := info.Syncing || info.Keys > 0 && (info.IsMaster || info.HasLinked() || info.Offset > 1)
	return (follows || feeds) && (hasHistory || v.Now.Sub(info.Started()) < NewcomerWait)
}

// ours reports whether addr is a node of the name, or one that was its master and has been forgotten.
func (v View) ours(addr fsm.Addr) bool { return v.Knows(addr) || v.wasMaster(addr) }

func (v View) wasMaster(addr fsm.Addr) bool {
	replica, _ := v.ReplicaAt(addr)
	replaced := func(f *fsm.Failover) bool { return f != nil && v.same(f.From, addr) }
	return replica.Former || v.same(v.Master.Origin, addr) || replaced(v.Master.Failover) || slices.ContainsFunc(v.Master.History, replaced)
}
