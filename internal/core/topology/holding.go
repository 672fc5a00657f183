package topology

import (
	"cmp"
	"math"
	"slices"

	"sentineld/fsm"
	"sentineld/internal/core/observe"
)

// Holding is what one node holds of the name's data, and what proves it.
type Holding struct {
	Addr fsm.Addr
	// Info is nil if the node does not answer.
	Info  *observe.Info
	Proof Proof
	// Position is the place in the history that the node tells. Only a node that tells one can pass its writes on.
	Position Position
	// Data is a replica's grade, and Lacks the reason for a grade below Unproven.
	Data  Data
	Lacks Reason

	reach reach
	// shown is set if reach was told or seen, and not inferred from the other nodes.
	shown bool
	// left is when the group found the node gone. It is the end of time for one that outlasted the master.
	left fsm.Time
}

// Proof is where a node's data comes from.
type Proof int

// The proofs.
const (
	// NoProof is for a node that is empty, or whose data does not count.
	NoProof Proof = iota
	// Leftover is the dump that a full sync left on a node which saves nothing.
	Leftover
	// Snapshot is an RDB file, which tells its place in the history.
	Snapshot
	// Log is an AOF. It tells no place, but goes on to the end of the process that wrote it.
	Log
	// Stream is a process that has run since it was fed.
	Stream
)

// reach is how far data goes. Its order is total, and is the only one by which the data of two nodes is compared.
type reach struct {
	Position
	beyond beyond
}

// beyond says how much more than its position a node may hold. Zero is nothing.
type beyond int

const (
	// toOwnEnd is for a file that was written after its position was reached.
	toOwnEnd beyond = iota + 1
	// toMastersEnd is for the master's AOF, which may have lost its last second.
	toMastersEnd
	// atEnd is for a position past which the master is not known to have come.
	atEnd
	// whole is for the master's AOF under appendfsync always.
	whole
)

var nowhere = reach{Position: Position{Generation: -2}}

func (r reach) compare(other reach) int {
	return cmp.Or(r.Compare(other.Position), cmp.Compare(r.beyond, other.beyond))
}

// outdoes reports whether h holds data that the other lacks.
func (h Holding) outdoes(other Holding) bool {
	anyKeys := h.Proof != NoProof && (h.Info.Keys > 0 || other.Proof != NoProof && other.Info.Keys > 0)
	return anyKeys && h.reach.compare(other.reach) > 0
}

// current reports whether a replica that has not restarted has all that the master was seen to have.
func (h Holding) current() bool { return h.Proof == Stream && h.reach.beyond == atEnd }

func (v View) mastersHolding() Holding { return v.holdings()[0] }

func (v View) holding(addr fsm.Addr) Holding {
	all := v.holdings()
	if i := slices.IndexFunc(all, func(h Holding) bool { return h.Addr == addr }); i >= 0 {
		return all[i]
	}
	return Holding{Addr: addr, Data: Empty, reach: nowhere}
}

// holdings judges each node alone, and then in the light of the others.
func (v View) holdings() []Holding {
	if *v.held != nil {
		return *v.held
	}
	alone := []Holding{v.holdingOf(fsm.Replica{Node: v.Master.Node})}
	for _, r := range v.Master.Replicas {
		alone = append(alone, v.holdingOf(r))
	}
	all, end := slices.Clone(alone), v.end(alone)
	for i := range all {
		h := &all[i]
		if h.Proof != NoProof && !h.shown || h.Proof == Log && v.ledLastGeneration(v.replica(h.Addr)) {
			h.reach = v.inferredReach(*h, alone)
		}
		if h.shown && h.Proof != Log && h.reach.Compare(end) == 0 {
			h.reach.beyond = atEnd
		}
	}
	*v.held = v.regrade(all)
	return *v.held
}

func (v View) holdingOf(r fsm.Replica) Holding {
	o, info := v.Nodes[r.Addr], v.Info(r.Addr)
	h := Holding{Addr: r.Addr, Info: info, Data: Empty, reach: nowhere, left: cmp.Or(r.GoneSince, math.MaxInt64)}
	isMaster := r.Addr == v.Master.Addr
	if info == nil || info.Loading || !isMaster && v.unfit(r, info) != NoReason {
		return h
	}
	h.Position = PositionOf(v.Master, info)
	h.Data, h.Lacks = v.grade(r, info)
	// What a restarted master has taken since is not the name's data yet.
	loadedNothing := isMaster && v.masterRestarted() && info.IsMaster && v.masterLoadedNothing() && !h.Position.Known()
	switch {
	case h.Data == Empty || loadedNothing:
		return h
	case info.HasLinked() || info.RunID == r.RunID && !v.inStandby(r.Addr):
		h.Proof = Stream
	case info.AOF:
		h.Proof = Log
	case v.disk(r.Node) == fsm.DiskNone:
		h.Proof = Leftover
	default:
		h.Proof = Snapshot
	}
	tellsPlace := h.Position.Known() && (h.Proof != Log || !isMaster) || h.Proof != Log && (!isMaster && !info.IsMaster || len(v.Master.Lineage) == 0)
	before := Position{Generation: slices.Index(v.Master.Lineage, o.Previous.ReplID), Offset: o.Previous.Offset}
	switch {
	case tellsPlace:
		h.reach, h.shown = reach{Position: h.Position}, true
	case h.Proof == Log && !isMaster && before.Known():
		h.reach, h.shown = reach{before, toOwnEnd}, true
	}
	return h
}

// end returns the position at which the master is taken to have stopped, if a node tells it: that of the
// furthest replica which has all that the master was seen to have, or of the snapshot of the master's shutdown.
// If no sighting is left, the furthest replica is believed, as by Sentinel, but not against confirmed writes.
func (v View) end(alone []Holding) Position {
	m, end := v.Master, nowhere.Position
	_, seen := v.lastPosition()
	for _, h := range alone {
		fed := h.Addr != m.Addr && h.Proof == Stream && h.Data == Latest && (!seen && !m.Promise.Made() || v.reachesLast(h.Position))
		saved := h.Addr == m.Addr && h.Proof == Snapshot && m.Disk == fsm.DiskRDB && slices.Contains(m.Run.Leaving, m.RunID)
		if (fed || saved) && h.shown && h.Position.Compare(end) > 0 {
			end = h.Position
		}
	}
	return end
}

// inferredReach places a file that tells no position just past the furthest data which it can be taken to include.
func (v View) inferredReach(h Holding, alone []Holding) reach {
	m := v.Master
	r, _ := m.Replica(h.Addr)
	at := reach{Position{Generation: len(m.Lineage) - 1}, toOwnEnd}
	var includes func(Holding) bool
	switch {
	case h.Addr == m.Addr && h.Proof == Log:
		at.Offset, at.beyond, includes = 1, toMastersEnd, func(Holding) bool { return true }
		if last, seen := v.lastPosition(); seen && last.Compare(at.Position) > 0 {
			at.Position = last
		}
		if v.Nodes[h.Addr].Setup.SyncedAOF {
			at.beyond = whole
		}
	case h.Addr == m.Addr:
		// Its snapshot is of any age. Only a replica that fell out of sync long ago is taken to have less.
		at.Offset, includes = -1, func(other Holding) bool { return other.Lacks == WasGoneLong || other.Lacks == LostLinkLongAgo }
	case h.Proof == Log && v.wasInSync(r):
		at.Offset, includes = 1, func(other Holding) bool {
			return other.Proof != Stream && other.Proof != Log && (other.left <= h.left || v.savedInPassing(other))
		}
	case h.Proof == Log && v.ledLastGeneration(r):
		// It may have restarted empty and been written to, which fewer keys would betray.
		at, includes = reach{slices.MaxFunc([]Position{h.Position, h.reach.Position}, Position.Compare), toMastersEnd}, func(other Holding) bool {
			return other.reach.Generation < len(v.recorded)-1 && other.Info.Keys <= h.Info.Keys
		}
	default:
		return reach{Position: h.Position}
	}
	for _, other := range alone {
		if other.shown && includes(other) && other.reach.Compare(at.Position) > 0 {
			at.Position = other.reach.Position
		}
	}
	return at
}

// ledLastGeneration reports whether the present master's process took over from the replica, which has not synced since.
func (v View) ledLastGeneration(r fsm.Replica) bool {
	tookOver := func(f *fsm.Failover) bool { return f != nil && f.From == r.Addr && f.ToRunID == v.Master.RunID }
	return r.Away && (tookOver(v.Master.Failover) || slices.ContainsFunc(v.Master.History, tookOver))
}

// savedInPassing reports whether a snapshot is known not to be from a shutdown, which `sentineld run` would have reported.
func (v View) savedInPassing(h Holding) bool {
	node := v.Master.Node
	if r, isReplica := v.Master.Replica(h.Addr); isReplica {
		node = r.Node
	}
	return v.Master.Run.Used && (node.Disk == fsm.DiskNone || !slices.Contains(v.Master.Run.Leaving, node.RunID))
}

// wasInSync reports whether a replica was in sync when the group last knew of it. A group without a history knows nothing against it.
func (v View) wasInSync(r fsm.Replica) bool {
	return (r.RunID != "" || len(v.Master.Lineage) == 0) && !r.Away && !r.Stale
}

// regrade lets no replica be graded below one that it is shown to have come as far as.
func (v View) regrade(alone []Holding) []Holding {
	all := slices.Clone(alone)
	for i := 1; i < len(all); i++ {
		h := &all[i]
		if !h.shown || !h.reach.Known() || h.Lacks == LostLinkLongAgo {
			continue
		}
		for _, other := range alone[1:] {
			order := h.reach.Compare(other.reach.Position)
			asFar := order > 0 || order == 0 && h.Proof != Log
			if other.shown && other.Data < h.Data && asFar && !v.copiedRestarted(other.Info) {
				h.Data, h.Lacks = other.Data, NoReason
			}
		}
	}
	return all
}

// replicaHasMore reports whether a failover would end with newer data than the master's node holds. If
// no replica may be promoted, it reports whether that node would overwrite what may be the latest data.
func (v View) replicaHasMore() bool {
	choice := v.Choose(Request{Force: true})
	return slices.ContainsFunc(v.holdings()[1:], func(h Holding) bool {
		counts := h.Addr == choice.Chosen.Addr || h.Addr == choice.Source || !choice.Found() && h.Data <= Unproven
		return counts && h.Proof != Leftover && h.outdoes(v.mastersHolding())
	})
}
