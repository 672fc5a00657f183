package monitor

import (
	"context"
	"maps"
	"slices"
	"sync"

	"sentineld/fsm"
	"sentineld/internal/core/health"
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

func (q *findingQueue) add(findings []fsm.Finding) {
	if len(findings) == 0 {
		return
	}
	q.mu.Lock()
	defer q.mu.Unlock()
	if q.waiting == nil {
		q.waiting = map[source]fsm.Finding{}
	}
	for _, f := range findings {
		q.waiting[source{f.Name, f.Source}] = f
	}
	q.bell.Ring()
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
				m.withDetector(from.master, func(d *health.Detector, _ health.Moment) { d.AskAgain(from.addr) })
			}
		}
		wake.Sleep(ctx, health.FirstRetry, nil) // lets a start-up with many masters share commits
	}
}
