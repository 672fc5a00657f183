package plan

import (
	"slices"

	"sentineld/fsm"
	"sentineld/internal/core/observe"
)

// notePauses keeps track of the master's pause. One that has timed out may still run, and an end of it that has may not.
func (p *Planner) notePauses(sent Send, errs []error) {
	for i, order := range sent.Orders {
		switch {
		case order.Verb == Pause && (errs[i] == nil || !observe.Answered(errs[i])):
			p.paused = order.Addr
		case order.Addr == p.paused && slices.Contains([]Verb{Unpause, Settle, Complete, Reassign, Promote}, order.Verb):
			if observe.Answered(errs[i]) && !observe.IsSlow(errs[i]) {
				p.paused = fsm.Addr{}
			}
		}
	}
}

// endPause releases a master that this leader may have left paused, as soon as it answers.
func (p *Planner) endPause() step {
	if p.paused != p.m.Addr {
		return p.judgeStopped()
	}
	p.stage = Unpausing
	o := p.in.Nodes[p.paused]
	if o.Commandable() == nil || o.Failing(p.in.Now, SurveyWait) {
		p.againIn(recheck)
		return p.judgeStopped()
	}
	next := func(err error) step {
		if err != nil {
			p.againIn(recheck)
		}
		return p.judgeStopped()
	}
	return p.inspect(p.paused, SurveyWait, func(info *observe.Info, err error) step {
		if err != nil || !info.IsMaster {
			return next(err) // the writers of a parked master wait until it is restored
		}
		return p.send(Order{Addr: p.paused, Verb: Unpause}, next)
	})
}
