package sim

import (
	"time"

	"sentineld/fsm"
	"sentineld/internal/core/health"
)

// These follow the drivers of the real agent.
const (
	stallThreshold = 500 * time.Millisecond
	longestGrace   = time.Second
	ballotLife     = time.Second
	retryPause     = 50 * time.Millisecond
)

var origin = time.Unix(1e9, 0)

// agent is one sentineld. It outlives its processes.
type agent struct {
	w    *world
	id   string
	host host
	// Its clock is off by skew, and runs at rate.
	skew time.Duration
	rate float64

	// state has the first applied entries of the log, and is kept on disk.
	state       *fsm.State
	applied     int
	announced   fsm.Addr
	heardLeader time.Duration

	*process
	work
}

// work is what ends with an agent's process.
type work struct {
	// term is zero while the agent has no leader.
	term     uint64
	frozenAt time.Duration
	resumed  time.Time
	detector *health.Detector
	probers  []*prober
	due      time.Time
	// voting is set while a ballot is under way, or waits.
	voting     bool
	leadership *leadership
	guard      *guard
}

func (a *agent) now() time.Time { return origin.Add(a.skew + time.Duration(float64(a.w.now)*a.rate)) }

// real returns how long d by the agent's clock takes.
func (a *agent) real(d time.Duration) time.Duration {
	return time.Duration(float64(d)/a.rate) + time.Microsecond
}

func (a *agent) after(d time.Duration, do func()) { a.w.afterIn(a.process, a.real(d), do) }

func (a *agent) master() *fsm.Master { return a.state.Master(masterName) }

func (a *agent) trustedFrom() time.Time {
	return a.resumed.Add(min(a.master().Settings.DownAfter, longestGrace))
}

func (a *agent) start() {
	a.process = new(process)
	a.work = work{detector: health.New(a.id, sameAddr, a.now())}
	a.followState()
	a.startGuard()
	if a.w.kind.durable() {
		a.startProxy()
	}
}

func (a *agent) freeze() { a.frozen, a.frozenAt = true, a.w.now }

func (a *agent) thaw() {
	if a.w.now-a.frozenAt > stallThreshold {
		a.resumed = a.now()
	}
	a.process.thaw()
}

// hear takes an append from a leader.
func (a *agent) hear(term uint64, length int) {
	a.apply(length)
	if term == a.w.group.term {
		a.heardLeader = a.w.now
		a.setTerm(term)
	}
}

func (a *agent) apply(length int) {
	for a.applied < length {
		var outcome fsm.Outcome
		a.state, outcome = a.state.Apply(a.w.group.log[a.applied])
		a.applied++
		a.w.checkAnnouncements(a, outcome.Events)
		if len(outcome.Changed) > 0 {
			a.followState()
			a.leadership.wake()
		}
	}
}

func (a *agent) setTerm(term uint64) {
	if term == a.term {
		return
	}
	a.term, a.leadership = term, nil
	if term == 0 {
		a.startGuard()
		return
	}
	a.doubt()
	a.vote()
}

// vote keeps the agent's committed vote equal to its verdict.
func (a *agent) vote() {
	if a.voting || a.term == 0 {
		return
	}
	again := func() {
		a.voting = false
		a.vote()
	}
	switch ballot, voting := a.detector.Ballot(a.term, a.moment()); voting {
	case health.NotYet:
		a.voting = true
		a.after(retryPause, again)
	case health.CastNow:
		a.voting = true
		a.propose(fsm.Cast{Voter: a.id, Ballots: []fsm.Ballot{ballot}}, ballotLife, func(error) { again() })
	}
}
