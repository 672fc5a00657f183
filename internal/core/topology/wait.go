package topology

import (
	"cmp"
	"slices"
	"time"

	"sentineld/fsm"
	"sentineld/internal/core/observe"
)

const (
	// startGrace keeps a node that has just loaded a snapshot from being promoted while its whole site is starting.
	startGrace = 5 * time.Second
	// slowGrace is how long Sentinel, too, still counts a replica that does not answer.
	slowGrace = 5 * time.Second
	// StallWait is how long a load or a sync may stand still before it is no longer waited for, if down-after is shorter.
	StallWait = 10 * time.Second
)

// Wait is a failover's wait for better data than the nodes in reach hold.
type Wait struct {
	// For lists the nodes that may hold it.
	For []fsm.Addr
	// Until is zero if the wait has no end.
	Until time.Time
	// Witnesses is set if it is the promise of sync-replicas that makes the group wait.
	Witnesses bool
	// objection is what holds a candidate back meanwhile.
	objection Reason
}

func (w Wait) over(now time.Time) bool { return !w.Until.IsZero() && !now.Before(w.Until) }

// Brief reports whether the wait is only for replicas that will soon have answered, or count as down.
func (w Wait) Brief() bool { return w.objection == SlowReplica }

// Waiting returns the wait that alone keeps a master which a quorum sees down from being replaced.
func (v View) Waiting() (wait Wait, waiting bool) {
	lost := v.Master.ODown() || v.masterRestarted()
	if lost && !v.Master.Paused && v.awaitsWitnesses() {
		return Wait{For: v.mayKeepPromised(), Witnesses: true}, true
	}
	if !v.Master.ODown() || v.Master.Paused || v.Choose(Request{}).Found() {
		return Wait{}, false
	}
	for _, c := range v.candidates() {
		if !c.Objection.EndsWithWait() || c.Objection == MasterHasMore {
			continue
		}
		if own := v.waitFor(v.caughtUp(c.Holding)); !waiting || own.Until.Before(wait.Until) {
			wait, waiting = own, true
		}
	}
	return wait, waiting
}

// waitFor returns the wait after which the name may go on with h. The less h is known to hold, the longer
// the absent nodes are given. One that is loading gets as long as it advances, and a slow one until it counts as down.
func (v View) waitFor(h Holding) Wait {
	if v.restart.compares && !v.restart.wait.over(v.Now) {
		return v.restart.wait
	}
	m := v.Master
	wait := Wait{For: v.absent(), Until: v.Now, objection: MayBeOlder}
	length, forever := m.DataWait()
	started, lacking := v.Nodes[h.Addr].Start.At, h.Lacks.EndsWithWait()
	if lacking {
		wait.objection = h.Lacks
	}
	switch {
	case v.restart.compares:
	case lacking && (!m.ODown() || forever && len(wait.For) > 0):
		wait.Until = time.Time{}
	case !m.ODown() || !slices.Contains(wait.For, m.Addr): // a master that is back without its data would overwrite h
	case lacking:
		wait.Until = v.inReachSince().Add(length)
		if h.Lacks == LoadedOlderFile && m.Settings.WaitForData == fsm.WaitDefault {
			wait.Until = latest(wait.Until, started.Add(startGrace))
		}
	case v.mayBeOutdone(h) && forever:
		wait.Until, wait.objection = started.Add(startGrace), JustStarted
	case v.mayBeOutdone(h):
		wait.Until, wait.objection = started.Add(min(startGrace, length)), JustStarted
	}
	if m.ODown() && h.Data != Latest && v.Info(m.Addr) == nil {
		wait = v.whileLoading(wait)
	}
	if slow := v.slowReplicas(h); wait.over(v.Now) && len(slow.For) > 0 {
		return slow
	}
	return wait
}

// gathering is the wait of nodes under `sentineld run`. No master can overwrite them, so all that is absent is waited for.
// A replica that only lags is passed over for no longer than Sentinel would take to promote it.
func (v View) gathering(onlyLags bool) Wait {
	m := v.Master
	if onlyLags {
		return Wait{For: []fsm.Addr{m.Addr}, Until: m.Run.Stopped.Std().Add(m.Settings.DownAfter), objection: MayBeOlder}
	}
	wait := Wait{For: v.absent(), objection: MayBeOlder}
	length, forever := m.DataWait()
	switch {
	case v.mastersHolding().Proof == Log && len(m.Lineage) > 0: // no replica can show that it has more
		wait.For, length = nil, 0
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
	wait.Until = v.inReachSince().Add(length)
	if len(m.Lineage) == 0 {
		wait.Until = latest(wait.Until, m.Run.Stopped.Std().Add(FirstStartGrace))
	}
	return v.whileLoading(wait)
}

// whileLoading draws a wait out for as long as one of its nodes loads and advances, unless the operator wants no wait at all.
func (v View) whileLoading(wait Wait) Wait {
	length, forever := v.Master.DataWait()
	if wait.Until.IsZero() || v.Master.Settings.WaitForData != fsm.WaitDefault && length == 0 && !forever {
		return wait
	}
	for _, addr := range wait.For {
		o, patience := v.Nodes[addr], max(StallWait, v.Master.Settings.DownAfter)
		switch loading := o.Info != nil && o.Info.Loading; {
		case loading && (o.Err == nil || observe.IsSlow(o.Err)):
			wait.Until = latest(wait.Until, o.Advanced.Add(patience))
		case observe.IsSlow(o.Err) && v.Master.ODown() && o.LastValid.After(v.Master.ODownSince.Std()):
			wait.Until = latest(wait.Until, o.LastValid.Add(patience)) // it is back, and may load too busily to give its INFO
		}
	}
	return wait
}

// slowReplicas returns the wait for replicas that were in sync, do not answer, and do not count as down yet.
func (v View) slowReplicas(h Holding) Wait {
	m, wait := v.Master, Wait{objection: SlowReplica}
	if !m.ODown() || v.Serving() != nil || h.Info.IsMaster {
		return wait
	}
	patience := m.Settings.DownAfter
	if h.current() {
		patience = min(patience, slowGrace)
	}
	for _, r := range m.Replicas {
		o := v.Nodes[r.Addr]
		until := cmp.Or(o.Unanswered, m.ODownSince.Std()).Add(patience)
		mayAnswer := observe.IsSlow(o.Err) && o.Down == "" && r.GoneSince == 0 && v.Now.Before(until)
		if mayAnswer && v.wasInSync(r) && v.Now.Before(m.ODownSince.Std().Add(patience)) {
			wait.For, wait.Until = append(wait.For, r.Addr), latest(wait.Until, until)
		}
	}
	return wait
}

// mayBeOutdone reports whether h is a snapshot of unknown age, and the group waits for a master's data.
func (v View) mayBeOutdone(h Holding) bool {
	length, forever := v.Master.DataWait()
	return h.Data == Unproven && h.Proof == Snapshot && !h.Info.IsMaster && (length > 0 || forever)
}

// inReachSince returns since when the master has been down with some node in reach.
// Otherwise a long outage would use the wait up, and the first node to start would be promoted.
func (v View) inReachSince() time.Time {
	first := v.Now
	for _, h := range v.holdings() {
		o := v.Nodes[h.Addr]
		r, isReplica := v.Master.Replica(h.Addr)
		counts := isReplica && v.unfit(r, h.Info) == NoReason || v.inStandby(h.Addr) && !h.Info.Loading
		if back := latest(o.Back, o.Start.At); counts && back.Before(first) {
			first = back
		}
	}
	return latest(first, v.Master.ODownSince.Std())
}

// absent returns the nodes that may hold better data, and have yet to show it. Votes
// that a master is down outlast its return by a moment, and say nothing against its data.
func (v View) absent() (addrs []fsm.Addr) {
	if master := v.Info(v.Master.Addr); master == nil || master.Loading || v.Serving() != nil || master.IsMaster && !v.accused() {
		addrs = append(addrs, v.Master.Addr)
	}
	return append(addrs, v.absentReplicas()...)
}

func (v View) absentReplicas() (addrs []fsm.Addr) {
	m := v.Master
	dataInReach := slices.ContainsFunc(v.holdings(), func(h Holding) bool { return h.Proof > Leftover && h.Info.Keys > 0 })
	for _, r := range m.Replicas {
		info, savesNothing := v.Info(r.Addr), v.disk(r.Node) == fsm.DiskNone
		switch {
		case info != nil && (!info.Loading || info.Syncing && takesWrites(v.Info(m.Addr))): // it has shown, or copies the master
		case info == nil && savesNothing && slices.Contains(m.Run.Leaving, r.RunID):
		case info != nil && info.Syncing, v.wasInSync(r), r.RunID != "" && !dataInReach && v.mayHaveKeptData(r.Addr):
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
