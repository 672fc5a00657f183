package monitor

import (
	"slices"
	"sync"
	"time"

	"sentineld/fsm"
	"sentineld/internal/core/observe"
	"sentineld/internal/core/topology"
	"sentineld/internal/redisnode"
)

// watch is this agent's view of one master. Its lock guards its nodes too.
type watch struct {
	monitor *Monitor

	mu     sync.Mutex
	master *fsm.Master
	nodes  map[fsm.Addr]*node
	// hellos holds when each member and redis-sentinel was last heard on these nodes.
	hellos map[string]time.Time
}

// update follows the replicated state. It reports whether the watch of peers is affected.
func (w *watch) update(m *fsm.Master) (roster bool) {
	w.mu.Lock()
	defer w.mu.Unlock()
	was := w.master
	w.master = m
	addrs := []fsm.Addr{m.Addr}
	for _, r := range m.Replicas {
		addrs = append(addrs, r.Addr)
	}
	for addr, n := range w.nodes {
		if !slices.Contains(addrs, addr) {
			n.close()
			delete(w.nodes, addr)
		}
	}
	for _, addr := range addrs {
		if w.nodes[addr] == nil {
			w.nodes[addr] = w.startNode(addr)
		}
		w.nodes[addr].setAccess(redisnode.AccessTo(m))
	}
	if was == nil {
		return true
	}
	if was.Addr != m.Addr {
		w.switched(was.Addr)
	} else if mayBeParked(was) && !mayBeParked(m) {
		w.nodes[m.Addr].aborted = time.Now()
	}
	for _, n := range w.nodes {
		if was.Ref() != m.Ref() {
			n.greetNow.Ring()
		}
		if m.Settings.DownAfter < was.Settings.DownAfter || m.Paused != was.Paused {
			n.probeNow.Ring()
		}
	}
	if len(m.Replicas) < len(was.Replicas) || m.RunID != was.RunID && was.Addr == m.Addr {
		// What was forgotten, or could not be trusted, may be found now.
		w.refresh(time.Now())
	}
	w.judge()
	if _, voted := m.VoteOf(w.monitor.cfg.ID); voted || w.nodes[m.Addr].seen.Down != "" {
		w.monitor.ballots.add(m.Name)
	}
	return was.Settings.DownAfter != m.Settings.DownAfter || !slices.Equal(was.Sentinels, m.Sentinels)
}

// switched starts the new master with a clean record. The old one is judged again, as a replica.
func (w *watch) switched(from fsm.Addr) {
	now := time.Now()
	if old := w.nodes[from]; old != nil {
		old.seen.Down, old.seen.DownSince = "", time.Time{}
	}
	n := w.nodes[w.master.Addr]
	n.seen.Down, n.seen.DownSince, n.mastered = "", time.Time{}, now
	if n.seen.Info == nil || !n.seen.Info.IsMaster {
		n.wantInfo = true
		n.probeNow.Ring()
	}
}

func (w *watch) close() {
	w.mu.Lock()
	defer w.mu.Unlock()
	for _, n := range w.nodes {
		n.close()
	}
	clear(w.nodes)
}

func (w *watch) observations() observe.Observations {
	all := make(observe.Observations, len(w.nodes))
	for addr, n := range w.nodes {
		all[addr] = n.seen
	}
	return all
}

// refresh asks for INFO from the nodes that have given none since the time given.
func (w *watch) refresh(since time.Time) {
	for _, n := range w.nodes {
		if n.seen.Info == nil || n.seen.Info.At.Before(since) {
			n.wantInfo = true
			n.probeNow.Ring()
		}
	}
}

// troubled reports whether the replicas are to be watched closely.
func (w *watch) troubled() bool {
	m := w.master
	master := w.nodes[m.Addr]
	return master == nil || m.Failover != nil || len(m.Votes) > 0 || master.seen.Down != "" ||
		master.seen.Info != nil && topology.Restarted(m, master.seen.Info)
}

func (w *watch) judge() {
	for _, n := range w.nodes {
		n.judge()
	}
}
