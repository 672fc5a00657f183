package topology

import (
	"sentineld/fsm"
	"sentineld/internal/core/observe"
)

// Condition is a replica's part in the master's topology. The values are those of api.Replica.State.
type Condition string

// The conditions.
const (
	InSync Condition = "ok"
	// Syncing follows the right node and has no link to it yet, or no longer.
	Syncing Condition = "syncing"
	// Stray is ours, and is a master or follows the wrong node.
	Stray Condition = "stray"
	// Stranger belongs to another deployment, and is left alone.
	Stranger Condition = "stranger"
	// Staged is set aside to load the file of a restore.
	Staged  Condition = "restoring"
	Down    Condition = "down"
	Unknown Condition = "unknown"
)

// Condition judges one replica. One that is down for its clients and still takes commands can be a stray.
func (v View) Condition(r fsm.Replica) Condition {
	if _, isTwin := v.twin(r); isTwin {
		return Unknown
	}
	if v.Master.Staged(r.Addr) {
		return Staged
	}
	o := v.Nodes[r.Addr]
	switch placed := v.placement(r, o.Commandable()); {
	case placed == Stray:
		return Stray
	case o.Down != "":
		return Down
	case o.Current() == nil:
		return Unknown
	default:
		return placed
	}
}

func (v View) placement(r fsm.Replica, info *observe.Info) Condition {
	switch {
	case info == nil:
		return Unknown
	case v.FollowsMaster(info) && info.LinkUp:
		return InSync
	case v.FollowsMaster(info):
		return Syncing
	case info.Loading:
		return Unknown
	case v.IsStranger(r.Addr, info) || v.freed(r, info):
		return Stranger
	case info.IsMaster || info.Parked():
		return Stray
	case v.Knows(info.Upstream) && !v.chained(r, info):
		return Stray
	case v.GetsStream(info):
		return InSync
	case v.Knows(info.Upstream), v.isGuest(r) && !v.ours(info.Upstream) && v.Nodes[r.Via].Down == "":
		return Syncing
	}
	return Stray
}

// GetsStream reports whether a replica gets the master's present stream, by whatever path.
func (v View) GetsStream(info *observe.Info) bool {
	position := PositionOf(v.Master, info)
	return !info.IsMaster && info.LinkUp && position.Latest(v.Master) && !position.Forked
}

// chained reports whether a replica follows another replica that it may go on following. Under sync-replicas
// only a guest may, and only if it was not set to follow an earlier master, and enough others can confirm writes.
func (v View) chained(r fsm.Replica, info *observe.Info) bool {
	upstream, _ := v.ReplicaAt(info.Upstream)
	above := v.Info(upstream.Addr)
	byOldConfig := r.RunID != "" && r.RunID != info.RunID && v.wasMaster(upstream.Addr)
	leftOver := (upstream.Former || byOldConfig) && r.Via != upstream.Addr
	foreign := above != nil && v.IsStranger(upstream.Addr, above)
	mustConfirm := v.Master.Settings.SyncReplicas > 0
	isNeeded := mustConfirm && (v.wasMaster(upstream.Addr) || len(v.Master.Promise.Confirmers) < v.Master.Settings.SyncReplicas)
	if (leftOver || mustConfirm) && !v.isGuest(r) || isNeeded || v.Nodes[upstream.Addr].Down != "" || foreign {
		return false
	}
	for range v.Master.Replicas {
		if upstream.Addr == r.Addr {
			return false // a loop, which nothing feeds
		}
		above = v.Info(upstream.Addr)
		if above == nil || above.IsMaster {
			break
		}
		upstream, _ = v.ReplicaAt(above.Upstream)
	}
	return true
}

// twin returns the node that r is only another address of: the master, or another
// replica. Of two replicas a routable address stands, and else the one listed first.
func (v View) twin(r fsm.Replica) (fsm.Addr, bool) {
	info := v.Info(r.Addr)
	if info == nil {
		return fsm.Addr{}, false
	}
	if master := v.Info(v.Master.Addr); info.RunID == v.Master.RunID || master != nil && master.RunID == info.RunID {
		return v.Master.Addr, true
	}
	var chosen fsm.Addr
	for _, other := range v.Master.Replicas {
		sameProcess := v.Info(other.Addr) != nil && v.Info(other.Addr).RunID == info.RunID
		better := chosen.IsZero() || chosen.IsLoopback() && !other.Addr.IsLoopback()
		if sameProcess && better {
			chosen = other.Addr
		}
	}
	return chosen, chosen != r.Addr
}
