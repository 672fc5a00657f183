package fence

import (
	"slices"
	"time"

	"sentineld/fsm"
	"sentineld/internal/core/observe"
)

// The rules in this file are pure: they do no I/O and read no clock.

const (
	// Poll is the length of a Wait.
	Poll = 100 * time.Millisecond
	// Lease is how long a pause outlives the agent that renews it.
	Lease = 3 * time.Second
	// AskWait bounds every other action.
	AskWait = 300 * time.Millisecond

	// lostLag is the lag at which a replica has missed an acknowledgement: it sends one each second.
	lostLag = 2 * time.Second
	// pollsToFence is how many polls in a row must find the replicas lost. One may just be late.
	pollsToFence = 2
	// backFor is how long replicas must be back before a fence is lifted without the majority's word.
	backFor = 3 * time.Second
	// calmFor is how long the majority must have had nothing against the master. When a cut heals,
	// the other agents' probes are still stuck in it, and their votes may come a moment later.
	calmFor = 1500 * time.Millisecond
)

// Action is what a guard wants done next.
type Action int

// The actions.
const (
	// Stop ends the guard. It is also the action before the first.
	Stop Action = iota
	Wait
	// Inspect takes INFO from the master.
	Inspect
	// Pause holds the master's writes for Lease.
	Pause
	// Sync brings the agent's state up to date with the group's.
	Sync
	Unpause
)

// Input is the present, and the result of the last action.
type Input struct {
	Now time.Time
	// Master is the master in this agent's state, or nil.
	Master *fsm.Master
	// CutOff means that the agent has a group, and no leader.
	CutOff bool
	Info   *observe.Info
	Err    error
}

// Guard watches one master for as long as the agent has no leader. The zero value is ready.
type Guard struct {
	last Action
	// target is the configuration that the actions are for.
	target    *fsm.Master
	holding   bool
	lostPolls int
	// info is the fenced node's reply to the last Inspect, or nil.
	info                    *observe.Info
	lastAbandoned, lastSeen time.Time
	// lastThreat is when the group last was out of reach, or about to replace the master.
	lastThreat time.Time
}

// Fenced returns the configuration whose master's writes are held, or nil.
func (g *Guard) Fenced() *fsm.Master {
	if g.holding {
		return g.target
	}
	return nil
}

// Step returns the next action, and the configuration whose master it is for.
func (g *Guard) Step(in Input) (Action, *fsm.Master) {
	if g.holding {
		g.last = g.hold(in)
	} else {
		g.last = g.watch(in)
	}
	return g.last, g.target
}

func (g *Guard) watch(in Input) Action {
	switch g.last {
	case Wait:
		if in.Master == nil || !in.Master.Settings.Fence || !in.CutOff {
			return Stop
		}
		g.target = in.Master
		return Inspect
	case Inspect:
		g.lostPolls++
		if !abandoned(g.target, in.Info) {
			g.lostPolls = 0
		}
		if g.lostPolls >= pollsToFence {
			g.holding, g.lostPolls, g.lastAbandoned, g.lastSeen = true, 0, in.Now, in.Now
			g.lastThreat = in.Now
			return Pause
		}
	}
	return Wait
}

// hold renews the pause until it is safe to lift.
func (g *Guard) hold(in Input) Action {
	switch g.last {
	case Pause:
		return Inspect
	case Inspect:
		g.info = in.Info
		if in.Info != nil {
			g.lastSeen = in.Now
		}
		if in.Info == nil || abandoned(g.target, in.Info) {
			g.lastAbandoned = in.Now
		}
		if !in.CutOff {
			return Sync
		}
	case Unpause:
		g.holding = false
		return Wait
	case Wait:
		return Pause
	}
	synced := g.last == Sync && in.Err == nil
	if !synced || underThreat(in.Master) {
		g.lastThreat = in.Now
	}
	if g.mayLift(in, synced) {
		return Unpause
	}
	return Wait
}

func (g *Guard) mayLift(in Input, synced bool) bool {
	switch m := in.Master; {
	case m == nil || g.info != nil && !g.info.IsMaster:
		return true
	case m.Addr != g.target.Addr:
		// It has been replaced, and is held until the leader has demoted it.
		return in.Now.Sub(g.lastSeen) > Lease || !m.Knows(g.target.Addr)
	case synced:
		return !m.Settings.Fence || m.Paused || in.Now.Sub(g.lastThreat) > calmFor
	}
	return in.Now.Sub(g.lastAbandoned) > backFor
}

func underThreat(m *fsm.Master) bool { return m != nil && (m.ODown() || m.Switching()) }

// abandoned reports whether a master has lost every replica that could take its
// place. One that the group knew to be gone already is no sign of a cut.
func abandoned(m *fsm.Master, info *observe.Info) bool {
	if info == nil || !info.IsMaster || m.Paused {
		return false
	}
	hadOne := slices.ContainsFunc(m.Replicas, func(r fsm.Replica) bool { return r.Priority != 0 && r.GoneSince == 0 })
	hasOne := slices.ContainsFunc(info.Replicas, func(a observe.Attached) bool {
		replica, known := m.Replica(a.Addr)
		promotable := !known || replica.Priority != 0
		return promotable && a.Online && a.Lag < lostLag
	})
	return hadOne && !hasOne
}
