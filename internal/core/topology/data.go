package topology

import (
	"time"

	"sentineld/fsm"
	"sentineld/internal/core/observe"
)

// Data is how much of the name's data a node holds, from the most to the least.
type Data int

// The grades of data.
const (
	// Latest was fed by the master's present generation, and has been kept since.
	Latest Data = iota
	// Unproven may be the latest. Nothing shows that it is, or that it is not.
	Unproven
	// Behind is known to lack writes that the master had passed on or kept.
	Behind
	Empty
)

// staleFactor times down-after is how long before the master's end a replica may have lost its link, as in Sentinel.
const staleFactor = 10

// copiedRestarted reports whether a node has the data of a process at the master's address that the group has not accepted.
func (v View) copiedRestarted(info *observe.Info) bool {
	master := v.Nodes[v.Master.Addr].Info
	return master != nil && Restarted(v.Master, master) && info.ReplID == master.ReplID
}

// grade judges a replica's data without regard to the other replicas, and gives the reason for a grade below Unproven.
func (v View) grade(r fsm.Replica, info *observe.Info) (Data, Reason) {
	position, lost := PositionOf(v.Master, info), v.Nodes[r.Addr].LinkLost
	_, seen := v.lastPosition()
	fromFile := !info.HasLinked() && info.RunID != r.RunID
	fileIsOlder := seen && position.Known() || v.disk(r.Node) == fsm.DiskNone
	switch {
	case info.Keys == 0 && !position.Known():
		return Empty, NeverSynced
	case info.Keys == 0 && info.LostPlace:
		return Empty, SyncCutShort
	case r.Away && !position.Latest(v.Master):
		return Behind, WasAway
	case !lost.IsZero() && v.longBefore(lost, v.lastAlive()):
		return Behind, LostLinkLongAgo
	case v.reachesLast(position):
		return Latest, NoReason
	case r.Stale:
		return Behind, WasGoneLong
	case !fromFile && position.Latest(v.Master) && !info.LostPlace:
		return Latest, NoReason
	case fromFile && r.GoneSince != 0 && r.GoneSince.Std().Before(v.lastAlive()):
		return Behind, LoadedOlderFile
	case fromFile && !info.AOF && fileIsOlder:
		return Behind, LoadedOlderFile
	}
	return Unproven, NoReason
}

// longBefore reports whether a replica that lost its link at one time had missed too much by the other.
func (v View) longBefore(lost, then time.Time) bool {
	return then.Sub(lost) > staleFactor*v.Master.Settings.DownAfter+time.Second
}

// lastAlive returns the latest evidence that the master was serving its data, or zero.
func (v View) lastAlive() time.Time {
	alive := v.lastSighting().At
	if info := v.Nodes[v.Master.Addr].Info; info != nil && !info.IsMaster && !Restarted(v.Master, info) {
		alive = v.Nodes[v.Master.Addr].RoleSince
	}
	for _, r := range v.Master.Replicas {
		// A link that is up proves little: it outlives a frozen master by repl-timeout.
		if info := v.Info(r.Addr); info != nil && v.FollowsMaster(info) && PositionOf(v.Master, info).Latest(v.Master) {
			alive = latest(alive, v.Nodes[r.Addr].LinkLost)
		}
	}
	return alive
}
