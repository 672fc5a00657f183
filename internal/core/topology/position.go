package topology

import (
	"cmp"
	"slices"

	"sentineld/fsm"
	"sentineld/internal/core/observe"
)

// Position is how far into a master's history a node's data reaches.
type Position struct {
	// Generation indexes the lineage. It is negative for data of no known history.
	Generation int
	Offset     int64
	// Forked means that the node went on from there under an ID that the group has not recorded.
	Forked bool
}

// PositionOf returns the position of a node in m's history.
func PositionOf(m *fsm.Master, info *observe.Info) Position {
	if i := slices.Index(m.Lineage, info.ReplID); i >= 0 {
		return Position{Generation: i, Offset: info.Offset}
	}
	if i := slices.Index(m.Lineage, info.ReplID2); i >= 0 {
		return Position{Generation: i, Offset: min(info.ForkOffset, info.Offset), Forked: true}
	}
	return Position{Generation: -1, Offset: info.Offset}
}

// Known reports whether the position lies in the recorded history.
func (p Position) Known() bool { return p.Generation >= 0 }

// Latest reports whether the data is from the master's present generation.
func (p Position) Latest(m *fsm.Master) bool { return p.Known() && p.Generation == len(m.Lineage)-1 }

// Compare orders positions from the oldest to the newest.
func (p Position) Compare(other Position) int {
	return cmp.Or(cmp.Compare(p.Generation, other.Generation), cmp.Compare(p.Offset, other.Offset))
}

// lineage returns the recorded replication IDs, and after them the newer ones that the nodes show.
func (v View) lineage() []string {
	lineage := slices.Clip(v.Master.Lineage)
	master, suspectID := v.Nodes[v.Master.Addr].Info, ""
	switch {
	case master == nil || !master.IsMaster || master.Loading:
	case v.suspected != NoLoss || (v.accused() || v.Master.Promise.Made() && !v.Master.Paused) && Restarted(v.Master, master):
		suspectID = master.ReplID
	case !Restarted(v.Master, master) && master.ReplID2 != "" && !slices.Contains(lineage, master.ReplID2):
		lineage = extend(append([]string{master.ReplID2}, lineage...), master.ReplID)
	default:
		lineage = extend(lineage, master.ReplID)
	}
	if v.Serving() != nil {
		return lineage
	}
	// The master may have taken a new ID after it was last seen. The replica that
	// Sentinel would prefer shows it, unless that has copied a master which lost data.
	var furthest *observe.Info
	for _, r := range v.Master.Replicas {
		info := v.Info(r.Addr)
		linked := info != nil && info.HasLinked() && v.FollowsMaster(info) && !r.Away
		copiedLoss := linked && (info.ReplID == suspectID || v.emptyInBetween() && info.ReplID == v.Nodes[v.Master.Addr].Previous.ReplID)
		trusted := linked && !copiedLoss && !v.holdsOtherHistory(r, info)
		if trusted && (furthest == nil || info.Offset > furthest.Offset) {
			furthest = info
		}
	}
	if furthest == nil {
		return lineage
	}
	return extend(lineage, furthest.ReplID)
}

func extend(lineage []string, id string) []string {
	if id == "" || slices.Contains(lineage, id) {
		return lineage
	}
	return append(lineage, id)
}

// lastSighting returns this agent's last sighting of the process that the group accepted as master. It may be zero.
func (v View) lastSighting() observe.Sighting {
	switch o := v.Nodes[v.Master.Addr]; {
	case o.Info != nil && !Restarted(v.Master, o.Info):
		return o.Last
	case o.Previous.RunID == v.Master.RunID:
		return o.Previous
	}
	return observe.Sighting{}
}

// lastPosition returns how far the master's present generation was seen to reach.
func (v View) lastPosition() (p Position, seen bool) {
	last := v.lastSighting()
	p = Position{Generation: slices.Index(v.Master.Lineage, last.ReplID), Offset: last.Offset}
	return p, p.Latest(v.Master)
}

// reachesLast reports whether data at p holds all that this agent saw the master have.
func (v View) reachesLast(p Position) bool {
	last, seen := v.lastPosition()
	return seen && p.Compare(last) >= 0
}
