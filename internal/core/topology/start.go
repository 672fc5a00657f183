package topology

import (
	"cmp"
	"math"
	"slices"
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

// Standby returns the master's INFO if its process was started as a replica, and awaits the leader's verdict.
func (v View) Standby() *observe.Info {
	m, info := v.Master, v.Info(v.Master.Addr)
	if !m.Run.Used || info == nil || info.IsMaster || info.HasLinked() {
		return nil
	}
	if accepted := info.RunID == m.RunID && m.Run.Stopped == 0; accepted || !info.Parked() && !v.Knows(info.Upstream) {
		return nil
	}
	return info
}

// KeepsMaster reports whether the master in standby is to be promoted now.
func (v View) KeepsMaster() bool { return v.restart.keep }

// Gathering returns the wait for nodes that may come back with newer data, while it lasts.
func (v View) Gathering() (wait Wait, gathering bool) {
	return v.restart.wait, v.restart.compares && !v.restart.wait.over(v.Now)
}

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
	case m.Paused:
		r.keep = true
	case v.masterRestarted() && v.Binding(): // only a failover keeps the confirmed writes
	case current && m.ODown(), r.compares && !r.wait.over(v.Now):
	default:
		compared := v
		compared.restart = restart{compares: true, wait: Wait{Until: v.Now}}
		r.keep = !compared.replicaHasMore(standby)
	}
	return r
}

// survivors reports whether a replica can be promoted, and one has run since the master fed it. It is
// lagging if the master was seen to have more, and may bring that back from its disk.
func (v View) survivors() (current, lagging bool) {
	choice := v.Choose(Request{})
	if !choice.Found() {
		return false, false
	}
	_, seen := v.lastPosition()
	for _, c := range v.candidates() {
		fed := c.Data == Latest && c.Info.HasLinked()
		lagging = lagging || fed
		current = current || fed && (!seen || v.Master.Disk == fsm.DiskNone || v.reachesLast(c.Position))
	}
	current = current || choice.Chosen.Info.IsMaster || v.Binding()
	return current, lagging && !current
}

// gathering returns the wait for the nodes that have yet to show their data.
// A replica that only lags is passed over for no longer than Sentinel would take to promote it.
func (v View) gathering(onlyLags bool) Wait {
	m := v.Master
	if onlyLags {
		return Wait{For: []fsm.Addr{m.Addr}, Until: m.Run.Stopped.Std().Add(m.Settings.DownAfter)}
	}
	wait := Wait{For: v.absent()}
	length, forever := m.DataWait()
	switch {
	case len(wait.For) == 0:
		length = 0
	case forever:
		return wait
	case m.Settings.WaitForData != fsm.WaitDefault:
	case slices.ContainsFunc(wait.For, v.mayHaveKeptData):
		length = m.Settings.FailoverTimeout
	default:
		length = min(startGrace, m.Settings.FailoverTimeout)
	}
	wait.Until = v.firstBack().Add(length)
	if reported := m.Run.Stopped.Std().Add(FirstStartGrace); len(m.Lineage) == 0 && reported.After(wait.Until) {
		wait.Until = reported
	}
	return wait
}

// absent returns the nodes that may hold the newest data, and that do not answer or are loading.
func (v View) absent() (addrs []fsm.Addr) {
	m, master := v.Master, v.Info(v.Master.Addr)
	known := len(m.Lineage) > 0
	switch {
	case master == nil || master.Loading:
		addrs = append(addrs, m.Addr)
	case known && master.AOF && master.Keys > 0:
		return nil // no replica can show that it has more
	}
	dataInReach := slices.ContainsFunc(m.Addrs(), func(addr fsm.Addr) bool { return v.Info(addr) != nil && v.Info(addr).Keys > 0 })
	for _, r := range m.Replicas {
		info, savesNothing := v.Info(r.Addr), v.disk(r.Node) == fsm.DiskNone
		switch {
		case info != nil && !info.Loading:
		case known && r.RunID == "": // it was never in sync
		case known && (r.Away || r.Stale) && (dataInReach || savesNothing):
		case savesNothing && slices.Contains(m.Run.Leaving, r.RunID):
		default:
			addrs = append(addrs, r.Addr)
		}
	}
	return addrs
}

// mayHaveKeptData is false for a node that saves nothing, unless it is a replica that may only be cut off.
func (v View) mayHaveKeptData(addr fsm.Addr) bool {
	if addr == v.Master.Addr {
		return v.Master.Disk != fsm.DiskNone
	}
	r, _ := v.Master.Replica(addr)
	return v.disk(r.Node) != fsm.DiskNone || !observe.IsRefused(v.Nodes[addr].Err)
}

// firstBack returns since when the master has been gone with some node in reach.
func (v View) firstBack() time.Time {
	first := v.Now
	for _, addr := range v.Master.Addrs() {
		if info := v.Info(addr); info != nil {
			back := slices.MaxFunc([]time.Time{v.Nodes[addr].Back, info.Started()}, time.Time.Compare)
			first = slices.MinFunc([]time.Time{first, back}, time.Time.Compare)
		}
	}
	return slices.MaxFunc([]time.Time{first, v.Master.ODownSince.Std()}, time.Time.Compare)
}

// replicaHasMore reports whether a failover would end with newer data than the master has loaded. If
// no replica may be promoted, it reports whether the master would overwrite what may be the latest data.
func (v View) replicaHasMore(master *observe.Info) bool {
	choice := v.Choose(Request{})
	return slices.ContainsFunc(v.Master.Replicas, func(r fsm.Replica) bool {
		if !choice.Found() {
			return v.Candidate(r).Data <= Unproven && v.newer(r, master)
		}
		return (r.Addr == choice.Chosen.Addr || r.Addr == choice.Source) && v.newer(r, master)
	})
}

func (v View) newer(r fsm.Replica, master *observe.Info) bool {
	c, own := v.Candidate(r), PositionOf(v.Master, master)
	if c.Data == Empty {
		return false
	}
	leftoverDump := !c.Info.HasLinked() && !c.Info.IsMaster && v.disk(r.Node) == fsm.DiskNone
	switch {
	case leftoverDump:
		return false
	case own.Known() && !master.AOF && c.Position.Known():
		return c.Position.Compare(own) > 0
	case master.Keys == 0 && (!own.Known() || master.AOF):
		return c.Info.Keys > 0
	case master.AOF:
		return false // it holds all that the master had written
	case c.Info.AOF && !c.Info.HasLinked() && !c.Position.Known():
		return v.aofBeatsSnapshot(r, c, own)
	case len(v.Master.Lineage) == 0:
		return c.Info.Offset > master.Offset
	}
	return !own.Known() && c.Position.Latest(v.Master) && !r.Stale
}

// aofBeatsSnapshot compares a replica's AOF, which tells no position, with the master's RDB file at own.
// An AOF goes on to its process's end, and a snapshot does so only if it was saved at a shutdown.
func (v View) aofBeatsSnapshot(r fsm.Replica, c Candidate, own Position) bool {
	m := v.Master
	savedAtShutdown := m.Disk == fsm.DiskRDB && slices.Contains(m.Run.Leaving, m.RunID)
	if c.placed && own.Known() {
		order := c.reach.Compare(own)
		return order > 0 || order == 0 && !savedAtShutdown
	}
	wasInSync := (r.RunID != "" || len(m.Lineage) == 0) && !r.Away && !r.Stale
	return wasInSync && !savedAtShutdown
}

// leftLater orders two replicas whose files tell no position, after a cold start: the one that ran for longer comes first.
func (v View) leftLater(a, b Candidate) int {
	bothPlaced := a.placed && b.placed || !a.Info.AOF && !b.Info.AOF
	if !v.restart.compares || bothPlaced {
		return 0
	}
	left := func(c Candidate) fsm.Time {
		r, _ := v.Master.Replica(c.Addr)
		return cmp.Or(r.GoneSince, math.MaxInt64)
	}
	return cmp.Compare(left(b), left(a))
}

// heldBack reports whether no replica is to be promoted, for now.
func (v View) heldBack() bool {
	_, gathering := v.Gathering()
	return gathering || v.restart.keep
}
