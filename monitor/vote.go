package monitor

import (
	"context"
	"sync"
	"time"

	"sentineld/fsm"
	"sentineld/internal/core/health"
	"sentineld/internal/wake"
)

const (
	// ballotLife bounds how old a verdict can be when it reaches a leader.
	ballotLife = time.Second
	retryPause = 50 * time.Millisecond
)

// nameSet holds the masters whose ballot may be out of date.
type nameSet struct {
	bell  wake.Bell
	mu    sync.Mutex
	names map[string]bool
}

func (s *nameSet) add(name string) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.names == nil {
		s.names = map[string]bool{}
	}
	s.names[name] = true
	s.bell.Ring()
}

func (s *nameSet) take() map[string]bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	names := s.names
	s.names = nil
	return names
}

// Elected tells the monitor that the leader, the term or the peers may have changed, so that it votes again.
func (m *Monitor) Elected() {
	m.elected.Fire()
	m.ballots.bell.Ring()
	m.peers.bell.Ring()
}

// castVotes keeps this agent's committed votes equal to its verdicts.
func (m *Monitor) castVotes(ctx context.Context) {
	var lastTerm uint64
	for m.ballots.bell.Wait(ctx) {
		elected, term := m.elected.Next(), m.cfg.Group.Term()
		if term == 0 {
			lastTerm = 0
			continue
		}
		if term != lastTerm {
			lastTerm = term
			for master := range m.cfg.Group.State().Masters() {
				m.reprobeIfSilent(master.Name)
				m.ballots.add(master.Name)
			}
		}
		cast, waiting := m.dueBallots(term)
		m.flushEvents() // +sdown comes before the +odown that it leads to
		if len(cast.Ballots) > 0 && !m.cast(ctx, cast, elected) {
			for _, ballot := range cast.Ballots {
				waiting = append(waiting, ballot.Name)
			}
		}
		if len(waiting) > 0 {
			wake.Sleep(ctx, retryPause, elected)
		}
		for _, name := range waiting {
			m.ballots.add(name)
		}
	}
}

// reprobeIfSilent interrupts the probe of a silent master, so that it is probed afresh before it is voted against.
func (m *Monitor) reprobeIfSilent(master string) {
	w := m.watch(master)
	if w == nil {
		return
	}
	w.withDetector(func(d *health.Detector, at health.Moment) {
		if d.Doubt(at) {
			w.nodes[w.master.Addr].probe.Interrupt()
		}
	})
}

// dueBallots returns the ballots to cast now, and the masters whose verdict must first be checked again.
func (m *Monitor) dueBallots(term uint64) (cast fsm.Cast, waiting []string) {
	cast.Voter = m.cfg.ID
	for name := range m.ballots.take() {
		m.withDetector(name, func(d *health.Detector, at health.Moment) {
			switch ballot, voting := d.Ballot(term, at); voting {
			case health.CastNow:
				cast.Ballots = append(cast.Ballots, ballot)
			case health.NotYet:
				waiting = append(waiting, name)
			}
		})
	}
	return cast, waiting
}

// cast gives up when the leader changes: the next one gets the verdicts as they are then.
func (m *Monitor) cast(ctx context.Context, cast fsm.Cast, elected <-chan struct{}) bool {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	go func() {
		wake.Sleep(ctx, ballotLife, elected)
		cancel()
	}()
	_, err := m.cfg.Group.Propose(ctx, cast)
	return err == nil
}
