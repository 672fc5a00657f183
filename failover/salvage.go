package failover

import (
	"context"
	"sync"
	"sync/atomic"

	"sentineld/fsm"
)

// Salvager saves the data of a former master before that is overwritten.
type Salvager interface {
	Salvages(master string) bool
	// Salvage holds the node's writes, saves its data and reports the outcome, all in a bounded time.
	Salvage(ctx context.Context, m *fsm.Master, addr fsm.Addr)
}

// salvages holds the latest salvage of each node in one term.
type salvages struct {
	mu     sync.Mutex
	latest map[Place]*salvage
}

// salvage is made once for one process under one master, whether or not it works.
type salvage struct {
	runID string
	epoch uint64
	over  atomic.Bool
}

// awaitsSalvage reports whether the node must not follow the master yet. It starts the salvage that is
// due, which runs beside the planner: a failover must not wait for it.
func (t *term) awaitsSalvage(m *fsm.Master, addr fsm.Addr) bool {
	if t.cfg.Salvager == nil || !t.cfg.Salvager.Salvages(m.Name) {
		return false
	}
	v, place := t.cfg.cached(m), Place{Master: m.Name, Addr: addr}
	t.salvages.mu.Lock()
	defer t.salvages.mu.Unlock()
	last := t.salvages.latest[place]
	if last != nil && !last.over.Load() {
		return true
	}
	if !v.MayHoldLostWrites(addr) {
		return false
	}
	next := &salvage{runID: v.Nodes[addr].Info.RunID, epoch: m.ConfigEpoch}
	if last != nil && last.runID == next.runID && last.epoch == next.epoch {
		return false
	}
	if t.salvages.latest == nil {
		t.salvages.latest = map[Place]*salvage{}
	}
	t.salvages.latest[place] = next
	t.tasks.Go(func() {
		defer next.over.Store(true)
		t.cfg.Salvager.Salvage(t.life, m, addr)
	})
	return true
}
