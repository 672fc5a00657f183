// Package lineage tells, from replication IDs and offsets, whose data a node
// holds and how much of it. Its functions are pure. Of the project it may import
// fsm and redisnode.
package lineage

import (
	"cmp"
	"slices"

	"sentineld/fsm"
	"sentineld/internal/redisnode"
)

// Position is how far into a master's history a node's data reaches.
type Position struct {
	// Generation indexes the lineage. It is negative for data of no known history.
	Generation int
	Offset     int64
	// Forked means that the node went on from there under an ID that the group has not recorded.
	Forked bool
}

// Of returns the position of a node in m's history.
func Of(m *fsm.Master, info *redisnode.Info) Position {
	if i := slices.Index(m.Lineage, info.ReplID); i >= 0 {
		return Position{Generation: i, Offset: info.Offset}
	}
	if i := slices.Index(m.Lineage, info.ReplID2); i >= 0 {
		return Position{Generation: i, Offset: info.ForkOffset, Forked: true}
	}
	return Position{Generation: -1, Offset: info.Offset}
}

// Known reports whether the data is the master's.
func (p Position) Known() bool { return p.Generation >= 0 }

// Latest reports whether the data is from the master's present generation.
func (p Position) Latest(m *fsm.Master) bool { return p.Known() && p.Generation == len(m.Lineage)-1 }

// Compare orders positions from the oldest to the newest.
func (p Position) Compare(other Position) int {
	return cmp.Or(cmp.Compare(p.Generation, other.Generation), cmp.Compare(p.Offset, other.Offset))
}

// Restarted reports whether the process at the master's address is not the one that the group accepted.
func Restarted(m *fsm.Master, master *redisnode.Info) bool {
	return m.RunID != "" && master.RunID != m.RunID
}

// Lost returns a replica that holds data which the restarted master lacks.
func Lost(m *fsm.Master, nodes redisnode.Observations) (holder fsm.Addr, lost bool) {
	master := nodes[m.Addr].Current()
	if master == nil || master.Loading || !Restarted(m, master) {
		return fsm.Addr{}, false
	}
	loaded := nodes[m.Addr].StartedWith(master)
	for _, r := range m.Replicas {
		if replica := nodes[r.Addr].Current(); replica != nil && holdsMore(m, r, replica, master, loaded) {
			return r.Addr, true
		}
	}
	return fsm.Addr{}, false
}

// Reloaded reports whether a known replica has restarted from its AOF, which keeps the data and not the ID.
func Reloaded(known fsm.Node, info *redisnode.Info) bool {
	return info.AOF && info.Keys > 0 && info.LinkDown == redisnode.NeverLinked && known.RunID != "" && known.ConfigFile == info.ConfigFile
}

func holdsMore(m *fsm.Master, r fsm.Replica, replica, master *redisnode.Info, loaded redisnode.Holding) bool {
	theirs, ours := Of(m, replica), Of(m, master)
	switch {
	case replica.RunID == master.RunID || replica.ReplID == master.ReplID && replica.Offset <= master.Offset:
		return false
	case replica.Loading:
		return false
	case !theirs.Known():
		return Reloaded(r.Node, replica) && !r.Away && !r.Stale && !ours.Known() && master.LoadedKeys == 0 && (!master.AOF || loaded.Keys == 0)
	case ours.Known():
		// An RDB file records its place in the history.
		return theirs.Compare(ours) > 0 && replica.Keys+loaded.Keys > 0
	case (master.AOF || master.Major < 7) && master.ConfigFile == m.ConfigFile:
		// An AOF does not, nor does any file before Redis 7. Keys are all there is to
		// compare, and a count from while the link was up is too old for that.
		return replica.Lasting > loaded.Lasting && !replica.LinkUp || loaded.Keys == 0 && replica.Keys > 0
	}
	return replica.Keys > 0
}
