package plan

import (
	"time"

	"sentineld/fsm"
	"sentineld/internal/core/topology"
)

const (
	// drainRetry is the pause after a switch off a drained host was aborted.
	drainRetry = 5 * time.Second
	// A node that fails within relapseWaits times its wait after a fail-back, or within shortestRelapse, doubles that wait.
	relapseWaits, shortestRelapse = 10, 10 * time.Minute
	maxDoublings                  = 10
)

// steady is since when this leader has seen a replica's process in sync without a break.
type steady struct {
	runID string
	since time.Time
}

// moveMaster starts the planned switches that nobody asks for: off a drained host, and back to a preferred node.
func (p *Planner) moveMaster() step {
	if p.m.Settings.FailbackAfter == 0 && !p.scope().Drained(p.m.Addr) {
		p.steady = nil
		return step{}
	}
	p.stage = Moving
	cached := p.cached()
	p.noteSteady(cached)
	if purpose, _ := p.dueMove(cached); purpose == "" {
		return step{}
	}
	return p.survey(func(v view) step {
		purpose, to := p.dueMove(v)
		if purpose == "" {
			return p.rest(recheck)
		}
		return step{Claim{}, func(claim Result) step {
			if claim.Err != nil {
				return p.endRound(claim.Err)
			}
			return p.commit(fsm.Authorize{Ref: p.m.Ref(), Leader: p.term.Leader, Cause: fsm.CauseManual, For: purpose, Wanted: to, Coordinated: true, Above: claim.Epoch}, p.endRound)
		}}
	})
}

func (p *Planner) noteSteady(v view) {
	before := p.steady
	p.steady = map[fsm.Addr]steady{}
	for _, r := range p.m.Replicas {
		if was := before[r.Addr]; v.InPlace(r.Addr) && was.runID == r.RunID {
			p.steady[r.Addr] = was
		} else if v.InPlace(r.Addr) {
			p.steady[r.Addr] = steady{r.RunID, p.in.Now}
		}
	}
}

// dueMove returns the switch to make now, if any. It asks for a round when the next one is due.
func (p *Planner) dueMove(v view) (fsm.Purpose, fsm.Addr) {
	m, drained := p.m, p.scope().Drained
	if m.Paused || m.ODown() || !p.inCharge() {
		return "", fsm.Addr{}
	}
	for _, c := range v.Heirs(drained) {
		purpose, left := fsm.ForDrain, drainRetry-p.since(p.abortedAt)
		if !drained(m.Addr) {
			was, seen := p.steady[c.Addr]
			if !seen || !v.Preferred(c) {
				continue
			}
			purpose, left = fsm.ForFailback, failbackWait(m, c)-min(p.since(was.since), p.since(p.abortedAt), p.since(p.switchSeen))
		}
		if left <= 0 {
			return purpose, c.Addr
		}
		p.againIn(left)
	}
	return "", fsm.Addr{}
}

// failbackWait doubles the setting for each fail-back to the node that was aborted, or that its failure soon undid.
func failbackWait(m *fsm.Master, c topology.Candidate) time.Duration {
	var doublings int
	var returned fsm.Time
	wait := func() time.Duration { return min(m.Settings.FailbackAfter, 1<<52) << min(doublings, maxDoublings) }
	for _, f := range m.History {
		switched := f.When(fsm.StepSwitched)
		switch {
		case f.For == fsm.ForFailback && f.Wanted == c.Addr && switched == 0:
			doublings += f.Attempts
		case f.For == fsm.ForFailback && f.Wanted == c.Addr:
			returned = switched
		case f.From != c.Addr || switched == 0 || returned == 0:
		case f.Cause != fsm.CauseManual && switched.Std().Sub(returned.Std()) < max(shortestRelapse, min(wait(), 1<<58)*relapseWaits):
			doublings, returned = doublings+1, 0
		default:
			doublings, returned = 0, 0
		}
	}
	return wait()
}
