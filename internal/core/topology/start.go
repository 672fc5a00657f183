package topology

import (
	"time"

	"sentineld/fsm"
	"sentineld/internal/core/observe"
)

// The rules in this file are for nodes under `sentineld run`. Such a node never starts as a master by
// itself. While no master serves, it starts in standby: as a replica of nothing, which takes no
// write and feeds no replica. The leader promotes the node whose data is the newest.

// FirstStartGrace leaves running nodes time to tell a group that has lost its state who the master is.
// One may first have to give up on an agent that is gone.
const FirstStartGrace = 5 * time.Second

// restart is the judgement on a name whose master's process is gone.
type restart struct {
	// current is set if a replica that has not restarted has all that the master was seen to have.
	current bool
	// compares is set if nothing is promoted before the end of wait, in which the nodes come back with their data.
	compares bool
	wait     Wait
	// keep is set if the master in standby is to be promoted now.
	keep bool
}

// KeepsMaster reports whether the master in standby is to be promoted now.
func (v View) KeepsMaster() bool { return v.restart.keep }

// Gathering returns the wait for nodes that may come back with newer data, while it lasts.
func (v View) Gathering() (wait Wait, gathering bool) {
	return v.restart.wait, v.restart.compares && !v.restart.wait.over(v.Now)
}

// Standby returns the master's INFO if its process was started as a replica, and awaits the leader's verdict.
// One that has been accepted is in standby until it is reinstated, whatever the leader has had it follow meanwhile.
func (v View) Standby() *observe.Info {
	m, info := v.Master, v.Info(v.Master.Addr)
	switch {
	case !m.Run.Used || info == nil || info.IsMaster:
		return nil
	case info.RunID == m.RunID && m.Run.Stopped != 0 && !v.Knows(info.Upstream):
		return info
	case info.HasLinked(), info.RunID == m.RunID && m.Run.Stopped == 0, !info.Parked() && !v.Knows(info.Upstream):
		return nil
	}
	return info
}

func (v View) inStandby(addr fsm.Addr) bool { return addr == v.Master.Addr && v.Standby() != nil }

func (v View) judgeRestart() (r restart) {
	m, standby := v.Master, v.Standby()
	if !m.Run.Used || v.Info(m.Addr) != nil && standby == nil {
		return r
	}
	current, lagging := v.survivors()
	r.current = current
	r.compares = !current && (!lagging || m.Run.Stopped != 0 || standby != nil)
	if r.compares {
		r.wait = v.gathering(lagging && standby == nil)
	}
	switch {
	case standby == nil || standby.Loading:
	case m.Paused || v.masterStays():
		r.keep = true
	case v.mustProve(), current && m.ODown(), r.compares && !r.wait.over(v.Now):
	default:
		r.keep = !v.replicaHasMore()
	}
	return r
}

// survivors reports whether a replica can be promoted, and one has run since the master fed it. It is
// lagging if the master was seen to have more, and may bring that back from its disk.
func (v View) survivors() (current, lagging bool) {
	choice := v.Choose(Request{Force: true})
	if !choice.Found() || v.awaitsWitnesses() {
		return false, false
	}
	for _, h := range v.holdings()[1:] {
		fed := h.Data == Latest && h.Proof == Stream
		lagging = lagging || fed
		current = current || fed && (h.current() || v.Master.Disk == fsm.DiskNone)
	}
	current = current || choice.Chosen.Info.IsMaster && choice.Chosen.Data <= Unproven || v.promotedByHand(v.replica(choice.Chosen.Addr)) || v.Binding()
	return current, lagging && !current
}
