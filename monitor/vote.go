package monitor

import (
	"context"
	"sync"
	"time"

	"sentineld/fsm"
	"sentineld/internal/core/observe"
	"sentineld/internal/wake"
)

const (
	// ballotLife bounds how old a verdict can be when it reaches a leader.
	ballotLife = time.Second
	retryPause = 50 * time.Millisecond
	// doubtWait is enough for a new connection and a ping.
	doubtWait = 300 * time.Millisecond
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
				m.withNode(master.Name, master.Addr, (*node).doubt)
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

// doubt probes a silent node afresh before it is voted against. An agent that
// has just found a leader may have been cut off itself, with its probe stuck in the cut.
func (n *node) doubt() {
	if n.seen.Failing(time.Now(), doubtWait) && !observe.IsRefused(n.seen.Err) && (n.seen.Err == nil || !observe.Answered(n.seen.Err)) {
		n.doubtedUntil = time.Now().Add(doubtWait)
		n.probe.Interrupt()
		n.probeNow.Ring()
	}
}

// dueBallots returns the ballots to cast now, and the masters whose verdict must first be checked again.
func (m *Monitor) dueBallots(term uint64) (cast fsm.Cast, waiting []string) {
	cast.Voter = m.cfg.ID
	for name := range m.ballots.take() {
		w := m.watch(name)
		if w == nil {
			continue
		}
		w.mu.Lock()
		master, ballot := w.master, fsm.Ballot{Ref: w.master.Ref()}
		trusted := m.cfg.Stalls.Trusted(master.Settings.DownAfter)
		if n := w.nodes[master.Addr]; n != nil {
			ballot.Cause, trusted = n.seen.Down, later(trusted, n.doubtedUntil)
		}
		w.mu.Unlock()
		switch vote, _ := master.VoteOf(m.cfg.ID); {
		case vote.Cause == ballot.Cause && (ballot.Cause == "" || vote.Term >= term):
		case ballot.Cause != "" && time.Now().Before(trusted):
			waiting = append(waiting, name)
		default:
			cast.Ballots = append(cast.Ballots, ballot)
		}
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
