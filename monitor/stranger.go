package monitor

import "time"

// IDs returns the run IDs and replication IDs that a master's nodes last reported. It leaves out strangers.
func (m *Monitor) IDs(master string) (ids []string) {
	w := m.watch(master)
	if w == nil {
		return nil
	}
	w.mu.Lock()
	defer w.mu.Unlock()
	for _, n := range w.nodes {
		if info := n.seen().Info; info != nil && !n.foreign() {
			ids = append(ids, info.RunID, info.ReplID, info.ReplID2)
		}
	}
	return ids
}

// foreign reports whether another deployment's process has taken the node's address. It needs the watch's lock.
func (n *prober) foreign() bool { return n.watch.detector.IsForeign(n.addr, time.Now()) }
