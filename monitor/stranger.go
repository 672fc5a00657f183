package monitor

import (
	"slices"
	"time"

	"sentineld/fsm"
	"sentineld/internal/core/topology"
)

// IDs returns the run IDs and replication IDs that a master's nodes last reported, strangers apart.
func (m *Monitor) IDs(master string) (ids []string) {
	w := m.watch(master)
	if w == nil {
		return nil
	}
	w.mu.Lock()
	defer w.mu.Unlock()
	for _, n := range w.nodes {
		if info := n.seen.Info; info != nil && !n.foreign() {
			ids = append(ids, info.RunID, info.ReplID, info.ReplID2)
		}
	}
	return ids
}

// foreign reports whether another deployment's process has taken the node's address. At the
// master's own address that takes a replica with the name's data: without one, the group has no other data to go by.
func (n *node) foreign() bool {
	w, info := n.watch, n.seen.Info
	if info == nil || topology.PositionOf(w.master, info).Known() { // spares nearly every hello the view
		return false
	}
	v := topology.New(w.master, w.observations(), w.monitor.cfg.Same, time.Now())
	holdsData := func(r fsm.Replica) bool {
		replica := v.Info(r.Addr)
		return replica != nil && topology.PositionOf(w.master, replica).Known()
	}
	return v.IsStranger(n.addr, info) && (n.addr != w.master.Addr || slices.ContainsFunc(w.master.Replicas, holdsData))
}
