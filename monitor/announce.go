package monitor

import (
	"context"
	"sync"

	"sentineld/fsm"
	"sentineld/internal/core/health"
	"sentineld/internal/wake"
)

// eventQueue lets events be ordered under a watch's lock, and announced outside it.
type eventQueue struct {
	bell       wake.Bell
	announcing sync.Mutex
	mu         sync.Mutex
	waiting    []fsm.Event
}

// announce queues a master's events, and logs its warnings.
func (m *Monitor) announce(master string, events []fsm.Event, warnings []health.Warning) {
	for _, w := range warnings {
		if w.Cause == "" {
			m.cfg.Logger.Error("wrong or missing password for a Redis node: fix auth-pass and auth-user with `sentineld set`",
				"master", master, "node", w.Addr.String(), "reply", w.Reason)
		} else {
			m.cfg.Logger.Info("a node is down", "master", master, "node", w.Addr.String(), "cause", string(w.Cause), "reason", w.Reason)
		}
	}
	m.emit(events...)
}

func (m *Monitor) emit(events ...fsm.Event) {
	if len(events) == 0 {
		return
	}
	m.events.mu.Lock()
	defer m.events.mu.Unlock()
	m.events.waiting = append(m.events.waiting, events...)
	m.events.bell.Ring()
}

func (m *Monitor) flushEvents() {
	q := &m.events
	q.announcing.Lock()
	defer q.announcing.Unlock()
	q.mu.Lock()
	events := q.waiting
	q.waiting = nil
	q.mu.Unlock()
	for _, event := range events {
		m.cfg.Emit(event)
	}
}

func (m *Monitor) announceEvents(ctx context.Context) {
	for m.events.bell.Wait(ctx) {
		m.flushEvents()
	}
}
