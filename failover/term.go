package failover

import (
	"context"
	"sync"
	"time"

	"sentineld/internal/core/plan"
	"sentineld/internal/wake"
)

// term holds what runs for one term of leadership.
type term struct {
	cfg           *Config
	group         Leadership
	lookups       *Lookups
	consultations *consultations
	life          context.Context
	began         time.Time
	tasks         sync.WaitGroup
	// noCandidate rings when a failover found no replica, which another member may reach.
	noCandidate wake.Bell
	salvages    salvages

	mu sync.Mutex
	// workers is nil once the term has ended.
	workers map[string]*worker
	// coming holds the votes that are being committed, by master.
	coming map[string][]plan.ComingVote
}

// wake gives the master a goroutine for as long as it has work, so that masters never wait for each other.
func (t *term) wake(name string) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.workers == nil {
		return
	}
	w := t.workers[name]
	if w == nil {
		w = t.newWorker(name)
		t.workers[name] = w
	}
	m := t.cfg.State().Master(name)
	if urgent := m != nil && (m.ODown() || m.Switching()); urgent && m != w.noticed {
		w.noticed = m
		w.urgent.Ring()
	}
	w.woken = true
	if w.running {
		return
	}
	w.running = true
	t.tasks.Go(func() {
		for t.nextRound(w) {
			w.round(t.life)
		}
	})
}

func (t *term) newWorker(name string) *worker {
	return &worker{
		term: t, name: name, urgent: wake.NewBell(), timer: time.AfterFunc(time.Hour, func() { t.wake(name) }),
		planner: plan.New(plan.Term{Leader: t.cfg.ID, Number: t.group.Term(), Began: t.began, Same: t.cfg.Same}),
	}
}

// nextRound reports whether the worker has been woken since its last round. If not, its goroutine ends.
func (t *term) nextRound(w *worker) bool {
	t.mu.Lock()
	defer t.mu.Unlock()
	w.running, w.woken = w.woken && t.life.Err() == nil, false
	if !w.running && t.cfg.State().Master(w.name) == nil {
		w.timer.Stop()
		delete(t.workers, w.name)
	}
	return w.running
}

// end returns when no command is under way any more.
func (t *term) end() {
	t.mu.Lock()
	for _, w := range t.workers {
		w.timer.Stop()
	}
	t.workers = nil
	t.mu.Unlock()
	t.tasks.Wait()
}
