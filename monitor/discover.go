package monitor

import (
	"context"
	"maps"
	"slices"
	"sync"

	"sentineld/fsm"
	"sentineld/internal/core/observe"
	"sentineld/internal/wake"
)

type source struct {
	master string
	addr   fsm.Addr
}

// findingQueue holds the latest finding of each node until it is proposed.
type findingQueue struct {
	bell    wake.Bell
	mu      sync.Mutex
	waiting map[source]fsm.Finding
}

// discover queues what an INFO reply shows and the group does not know.
func (w *watch) discover(addr fsm.Addr, info *observe.Info) {
	finding, news := findingFrom(w.master, addr, info, w.monitor.cfg.Same)
	if !news {
		return
	}
	q := &w.monitor.findings
	q.mu.Lock()
	defer q.mu.Unlock()
	if q.waiting == nil {
		q.waiting = map[source]fsm.Finding{}
	}
	q.waiting[source{w.master.Name, addr}] = finding
	q.bell.Ring()
}

func findingFrom(m *fsm.Master, addr fsm.Addr, info *observe.Info, same func(a, b fsm.Addr) bool) (f fsm.Finding, news bool) {
	f = fsm.Finding{Ref: m.Ref(), Source: addr, RunID: info.RunID, ReplID: info.ReplID}
	isMaster := addr == m.Addr
	if info.Loading || isMaster != info.IsMaster || !m.Trusts(f) {
		return f, false
	}
	for _, attached := range info.Replicas {
		known := m.Knows(attached.Addr) || same(m.Addr, attached.Addr) ||
			slices.ContainsFunc(m.Replicas, func(r fsm.Replica) bool { return same(r.Addr, attached.Addr) })
		if !known && len(m.Replicas) < fsm.MaxReplicas {
			f.Replicas = append(f.Replicas, attached.Addr)
		}
	}
	return f, len(f.Replicas) > 0 || isMaster && (m.RunID == "" || info.ReplID != "" && !slices.Contains(m.Lineage, info.ReplID))
}

// proposeFindings asks a node again after a failure, rather than propose something old.
func (m *Monitor) proposeFindings(ctx context.Context) {
	q := &m.findings
	for q.bell.Wait(ctx) {
		q.mu.Lock()
		waiting := q.waiting
		q.waiting = nil
		q.mu.Unlock()
		if len(waiting) == 0 {
			continue
		}
		if _, err := m.cfg.Group.Propose(ctx, fsm.Discover{Findings: slices.Collect(maps.Values(waiting))}); err != nil {
			for from := range waiting {
				m.withNode(from.master, from.addr, func(n *node) { n.wantInfo = true })
			}
		}
		wake.Sleep(ctx, firstRetry, nil) // lets a start-up with many masters share commits
	}
}
