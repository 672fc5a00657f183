package topology

import (
	"slices"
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
// No node is graded below one that it has come as far as.
func (v View) dataOf(r fsm.Replica, info *observe.Info) (Data, Reason) {
	data, lacks := v.ownGrade(r, info)
	position := PositionOf(v.Master, info)
	settled := data == Latest || data == Empty || lacks == LostLinkLongAgo
	if settled || !position.Known() {
		return data, lacks
	}
	for _, other := range v.Master.Replicas {
		theirs := v.Info(other.Addr)
		if v.unfit(other, theirs) != NoReason || v.copiedRestarted(theirs) {
			continue
		}
		reach, shown := v.reach(other)
		if grade, _ := v.ownGrade(other, theirs); grade < data && shown && position.Compare(reach) >= 0 {
			data, lacks = grade, NoReason
		}
	}
	return data, lacks
}

// reach returns how far a replica's data goes. A file that does not tell its place goes as far as the process
// that wrote it was seen to. If this agent never saw that process, nothing is shown.
func (v View) reach(r fsm.Replica) (p Position, shown bool) {
	info, before := v.Info(r.Addr), v.Nodes[r.Addr].Previous
	p = PositionOf(v.Master, info)
	tellsPlace := !info.AOF && !info.IsMaster
	if p.Known() || info.HasLinked() || tellsPlace {
		return p, true
	}
	if i := slices.Index(v.Master.Lineage, before.ReplID); i >= 0 && info.Keys > 0 {
		return Position{Generation: i, Offset: before.Offset}, true
	}
	if info.AOF && info.Keys > 0 && r.RunID != "" && !r.Away && !r.Stale {
		// The group saw it in sync, so it holds no less than a file from the start of the present generation.
		return Position{Generation: len(v.Master.Lineage) - 1, Offset: 1}, false
	}
	return p, false
}

// copiedRestarted reports whether a node has the data of a process at the master's address that the group has not accepted.
func (v View) copiedRestarted(info *observe.Info) bool {
	master := v.Nodes[v.Master.Addr].Info
	return master != nil && Restarted(v.Master, master) && info.ReplID == master.ReplID
}

// ownGrade grades a replica's data without regard to the other replicas.
func (v View) ownGrade(r fsm.Replica, info *observe.Info) (Data, Reason) {
	position := PositionOf(v.Master, info)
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
	case v.lostLinkLongAgo(info):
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
		lostLink := info != nil && info.HasLinked() && !info.LinkUp
		if !lostLink || !v.FollowsMaster(info) || !PositionOf(v.Master, info).Latest(v.Master) {
			continue
		}
		if lost := info.At.Add(-info.LinkDown); lost.After(alive) {
			alive = lost
		}
	}
	return alive
}
