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

// dataOf grades a replica's data, and gives the reason for a grade below Unproven.
func (v View) dataOf(r fsm.Replica, info *observe.Info) (Data, Reason) {
	position := PositionOf(v.Master, info)
	last, seen := v.lastPosition()
	reachesLast := seen && position.Compare(last) >= 0
	fromFile := !info.HasLinked() && info.RunID != r.RunID
	switch {
	case info.Keys == 0 && !position.Known():
		return Empty, NeverSynced
	case info.Keys == 0 && info.LostPlace:
		return Empty, SyncCutShort
	case r.Away && !position.Latest(v.Master):
		return Behind, WasAway
	case v.lostLinkLongAgo(info):
		return Behind, LostLinkLongAgo
	case reachesLast:
		return Latest, NoReason
	case r.Stale:
		return Behind, WasGoneLong
	case !fromFile && position.Latest(v.Master) && !info.LostPlace:
		return Latest, NoReason
	case fromFile && !info.AOF && (seen && position.Known() || v.disk(r.Node) == fsm.DiskNone):
		return Behind, LoadedOlderFile
	}
	return Unproven, NoReason
}

func (v View) lostLinkLongAgo(info *observe.Info) bool {
	return info.HasLinked() && !info.LinkUp && v.longBefore(info.At.Add(-info.LinkDown), v.lastAlive())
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
		info := v.Info(r.Addr)
		if info == nil || !info.HasLinked() || info.LinkUp || !v.FollowsMaster(info) || !PositionOf(v.Master, info).Latest(v.Master) {
			continue
		}
		if lost := info.At.Add(-info.LinkDown); lost.After(alive) {
			alive = lost
		}
	}
	return alive
}
