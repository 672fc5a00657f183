package redisnode

import (
	"time"

	"sentineld/fsm"
)

// Liveness is the state of the pings to a node or a peer. A zero time means never.
type Liveness struct {
	// Unanswered is when the oldest ping without a valid reply was sent.
	Unanswered time.Time
	// LastReply is the time of the last reply to a ping, and LastValid of the last valid one.
	LastReply, LastValid time.Time
	// Err is why the last ping that has ended got no valid reply, or nil.
	Err error
}

// Connected reports whether the last ping was answered in some way.
func (l Liveness) Connected() bool { return !l.LastReply.IsZero() && Answered(l.Err) }

// Failing reports whether the last ping failed, or the current one has waited for longer than patience.
func (l Liveness) Failing(now time.Time, patience time.Duration) bool {
	return l.Err != nil || !l.Unanswered.IsZero() && now.Sub(l.Unanswered) > patience
}

// Observation is one agent's knowledge of a node.
type Observation struct {
	Liveness
	// Down is why the node is subjectively down, since DownSince. It is empty while the node is up.
	Down      fsm.Cause
	DownSince time.Time
	// Info is the last INFO reply, or nil. Offset may be newer than it.
	Info   *Info
	Offset int64
	// Initial is what the process held when it was first seen with its data loaded.
	Initial Holding
	// PlacedSince is when the node was first seen with its present role and upstream, and
	// RoleSince with its role.
	PlacedSince, RoleSince time.Time
	// Denied is as [Link.Denied].
	Denied []string
	// SyncsAtOnce is set on a master that would wipe its replicas at once after an empty restart.
	SyncsAtOnce bool
}

// Holding is the key counts of one process, as in [Info].
type Holding struct {
	RunID         string
	Keys, Lasting int64
}

// StartedWith returns the earliest known key counts of the process that gave
// info. Later ones say less about what it loaded, because clients change them.
func (o Observation) StartedWith(info *Info) Holding {
	if o.Initial.RunID == info.RunID {
		return o.Initial
	}
	return Holding{RunID: info.RunID, Keys: info.Keys, Lasting: info.Lasting}
}

// Current returns the last INFO of a node that still answers, or nil.
func (o Observation) Current() *Info {
	if o.Err != nil || o.Down == fsm.CauseDown {
		return nil
	}
	return o.Info
}

// Observations holds those of one master's nodes.
type Observations map[fsm.Addr]Observation
