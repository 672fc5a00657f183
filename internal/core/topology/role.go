package topology

import (
	"slices"

	"sentineld/fsm"
)

// Role is what a node under `sentineld run` is to do about its server.
type Role int

// The answers to a node that wants to start, and then those to one that wants to stop.
const (
	StartAsReplica Role = iota
	StartInStandby
	StartAsMaster
	// AwaitFailover is for a master whose replica has the latest data, and takes over first.
	AwaitFailover
	// AwaitOther is for a master at whose address another process still answers.
	AwaitOther

	// AwaitSwitch is for a node whose role a failover under way may change.
	AwaitSwitch

	SwitchFirst
	StopNow
)

// StartAs decides how the server at addr is started. The group must have the node's report.
func (v View) StartAs(addr fsm.Addr) Role {
	m := v.Master
	switch {
	case m.Switching():
		return AwaitSwitch
	case addr != m.Addr && (m.Paused || v.InPlace(m.Addr)):
		return StartAsReplica
	case addr != m.Addr:
		return StartInStandby // the master may come back at another IP address, and the leader points the node there
	case m.Run.Stopped == 0:
		return AwaitOther
	case m.Paused:
		return StartAsMaster
	}
	// Without a quorum of votes there will be no failover, so the leader is to compare the data.
	votesDue := v.Now.Before(m.Run.Stopped.Std().Add(m.Settings.DownAfter))
	if lastAnswerIsOld := v.Info(m.Addr) != nil && v.Standby() == nil; lastAnswerIsOld && votesDue {
		return AwaitFailover
	}
	if v.restart.current && (m.ODown() || votesDue) {
		return AwaitFailover
	}
	return StartInStandby
}

// StopAs decides what comes before the server at addr is shut down.
func (v View) StopAs(addr fsm.Addr) Role {
	m, f := v.Master, v.Master.Failover
	replica, _ := m.Replica(addr)
	switch {
	case m.Switching() && (f.To.IsZero() || slices.Contains([]fsm.Addr{f.From, f.To, f.Source}, addr)):
		return AwaitSwitch
	case f != nil && f.From == addr && replica.Reconf < fsm.ReconfDone && v.Info(addr) != nil:
		return AwaitSwitch // its clients are still moving
	case addr == m.Addr && !m.Paused && v.Serving() != nil:
		return SwitchFirst
	}
	return StopNow
}

// InPlace reports whether the node at addr is the master and serves, or is a replica in sync.
func (v View) InPlace(addr fsm.Addr) bool {
	if addr == v.Master.Addr {
		return v.Serving() != nil && v.Master.Run.Stopped == 0
	}
	r, known := v.Master.Replica(addr)
	return known && v.Condition(r) == InSync && r.RunID == v.Info(r.Addr).RunID
}

// Recorded returns the address under which the group knows the node that calls itself addr. Two host names
// are two nodes even if they resolve alike, as an address may have passed from one container to another.
func (v View) Recorded(addr fsm.Addr) fsm.Addr {
	known := v.Master.Addrs()
	i := slices.IndexFunc(known, func(other fsm.Addr) bool { return other.IsNumeric() != addr.IsNumeric() && v.same(other, addr) })
	if i < 0 || slices.Contains(known, addr) {
		return addr
	}
	return known[i]
}
