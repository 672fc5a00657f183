// Package runwatch notices a `sentineld run` that no longer reaches the agents. Each reports to
// one agent only, so the agents tell each other what they have heard. None of it is stored or
// decides a failover. Of the project it may import fsm and wake.
package runwatch

import (
	"context"
	"maps"
	"sync"
	"time"

	"sentineld/fsm"
	"sentineld/internal/wake"
)

const (
	// Patience is how long a `run` may be silent. It reports each second, but may have to pass
	// over agents that are frozen.
	Patience = 10 * time.Second
	// An agent that has just started asks often, as the others may be restarted next.
	firstPeriod, period = 100 * time.Millisecond, 2 * time.Second
	// forgetAfter leaves the leader time to record a new process.
	forgetAfter = time.Minute
)

// Heard is what one agent tells another. It holds no time of day, as their clocks may differ.
type Heard struct {
	// Listening is how long the agents have been listening without all being restarted at once.
	Listening time.Duration `json:"listening"`
	// Ages has the time since the last report on each server, by its run ID.
	Ages map[string]time.Duration `json:"ages"`
}

// Verdict is what is known of the parent of one server.
type Verdict int

const (
	// Fine is a server whose `run` reports, that has none, or that cannot be judged yet.
	Fine Verdict = iota
	// Silent is a server whose `run` has reported, and has stopped doing so.
	Silent
	// Unheard is a server without a report that is older than what the agents remember.
	Unheard
)

// Config is what a Watch needs.
type Config struct {
	State func() *fsm.State
	// Peers returns the IDs of the other members that are up, and Ask what one of them has heard.
	Peers func() []string
	Ask   func(ctx context.Context, member string) (Heard, error)
}

// Watch is one agent's knowledge of the reports. It is safe for concurrent use.
type Watch struct {
	cfg Config

	mu        sync.Mutex
	listening time.Time
	last      map[string]time.Time
	// All peers have answered in each round from the one at from to the one at until. Only that
	// time counts as silence: an agent of an older release takes reports, and tells of none.
	from, until time.Time
}

// New returns a Watch that listens from now on.
func New(cfg Config, now time.Time) *Watch {
	return &Watch{cfg: cfg, listening: now, last: map[string]time.Time{}}
}

// Note records a report on the server with that run ID.
func (w *Watch) Note(runID string, at time.Time) {
	w.mu.Lock()
	defer w.mu.Unlock()
	if at.After(w.last[runID]) {
		w.last[runID] = at
	}
}

// Heard answers another agent.
func (w *Watch) Heard(now time.Time) Heard {
	w.mu.Lock()
	defer w.mu.Unlock()
	heard := Heard{Listening: now.Sub(w.listening), Ages: make(map[string]time.Duration, len(w.last))}
	for runID, at := range w.last {
		heard.Ages[runID] = now.Sub(at)
	}
	return heard
}

// Judge gives the verdict on a server of a name that is under `run`.
func (w *Watch) Judge(runID string, started time.Time) Verdict {
	w.mu.Lock()
	defer w.mu.Unlock()
	switch last, known := w.last[runID]; {
	case w.until.Sub(w.from) < Patience:
		return Fine
	case known && w.until.Sub(last) >= Patience:
		return Silent
	case !known && started.Before(w.listening):
		return Unheard
	}
	return Fine
}

// Run keeps asking the peers until ctx ends.
func (w *Watch) Run(ctx context.Context) {
	for pause := firstPeriod; wake.Sleep(ctx, pause, nil); pause = min(pause+firstPeriod, period) {
		w.round(ctx, time.Now())
	}
}

// round asks all peers, if any name is under `run`.
func (w *Watch) round(ctx context.Context, start time.Time) {
	current := map[string]bool{}
	for m := range w.cfg.State().Masters() {
		if m.Run.Used {
			current[m.RunID] = true
			for _, r := range m.Replicas {
				current[r.RunID] = true
			}
		}
	}
	complete := len(current) > 0 && w.askPeers(ctx, start)
	w.mu.Lock()
	defer w.mu.Unlock()
	if !complete || w.from.IsZero() {
		w.from = start
	}
	w.until = start
	maps.DeleteFunc(w.last, func(runID string, at time.Time) bool { return !current[runID] && start.Sub(at) > forgetAfter })
}

// askPeers reports whether all have answered. It rounds their times so that no report seems
// later, and no listening longer, for having been passed around.
func (w *Watch) askPeers(ctx context.Context, start time.Time) bool {
	ctx, cancel := context.WithTimeout(ctx, period)
	defer cancel()
	complete, asked := true, time.Now()
	var asking sync.WaitGroup
	for _, peer := range w.cfg.Peers() {
		asking.Go(func() {
			heard, err := w.cfg.Ask(ctx, peer)
			for runID, age := range heard.Ages {
				w.Note(runID, start.Add(-age))
			}
			w.mu.Lock()
			defer w.mu.Unlock()
			complete = complete && err == nil
			if since := start.Add(time.Since(asked) - heard.Listening); since.Before(w.listening) {
				w.listening = since
			}
		})
	}
	asking.Wait()
	return complete
}
