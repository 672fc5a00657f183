package sim

import (
	"sentineld/internal/core/observe"
	"sentineld/internal/core/plan"
	"sentineld/internal/fence"
)

// guard does the actions of a fence's guard, as package fence does.
type guard struct {
	a *agent
	fence.Guard
}

func (a *agent) startGuard() {
	if a.guard == nil && a.master().Settings.Fence {
		a.guard = &guard{a: a}
		a.guard.step(nil, nil)
	}
}

func (g *guard) step(info *observe.Info, err error) {
	a := g.a
	action, m := g.Step(fence.Input{Now: a.now(), Master: a.master(), CutOff: a.term == 0, Info: info, Err: err})
	done := func(err error) { g.step(nil, err) }
	switch action {
	case fence.Stop:
		a.guard = nil
	case fence.Wait:
		a.after(fence.Poll, func() { done(nil) })
	case fence.Inspect:
		a.inspect(m.Addr, fence.AskWait, g.step)
	case fence.Sync:
		a.propose(nil, fence.AskWait, done)
	case fence.Pause:
		a.link(m.Addr).call(fence.AskWait, a.w.obey(plan.Order{Verb: plan.Pause, For: fence.Lease}), done)
	case fence.Unpause:
		a.link(m.Addr).call(fence.AskWait, a.w.obey(plan.Order{Verb: plan.Unpause}), done)
	}
}
