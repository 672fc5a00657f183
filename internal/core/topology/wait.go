package topology

import (
	"slices"
	"time"

	"sentineld/fsm"
)

// startGrace keeps a node that has just loaded a snapshot from being promoted while its whole site is starting.
const startGrace = 5 * time.Second

// Wait is a failover's wait for better data than the replicas in reach hold.
type Wait struct {
	// For lists the nodes that may hold it.
	For []fsm.Addr
	// Until is zero if the wait has no end.
	Until time.Time
	// Witnesses is set if it is the promise of sync-replicas that makes the group wait.
	Witnesses bool
}

func (w Wait) over(now time.Time) bool { return !w.Until.IsZero() && !now.Before(w.Until) }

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
		if !c.Objection.EndsWithWait() {
			continue
		}
		if own := v.waitFor(c); !waiting || own.Until.Before(wait.Until) {
			wait, waiting = own, true
		}
	}
	return wait, waiting
}

// waitFor returns the wait after which a candidate without the latest data may be promoted.
func (v View) waitFor(c Candidate) Wait {
	if v.restart.compares {
		return v.restart.wait
	}
	m := v.Master
	wait := Wait{For: v.mayHoldBetter()}
	length, forever := m.DataWait()
	switch {
	case !m.ODown() || forever && len(wait.For) > 0 && c.Data != Unproven:
	case !slices.Contains(wait.For, m.Addr):
		// The master is back without its data, and would overwrite the candidate.
		wait.Until = m.ODownSince.Std()
	case c.Data == Unproven && forever:
		wait.Until = c.Info.Started().Add(startGrace)
	case c.Data == Unproven:
		wait.Until = c.Info.Started().Add(min(startGrace, length))
	default:
		wait.Until = v.waitBegan().Add(length)
		if settled := c.Info.Started().Add(startGrace); c.Lacks == LoadedOlderFile && m.Settings.WaitForData == fsm.WaitDefault && settled.After(wait.Until) {
			wait.Until = settled
		}
	}
	return wait
}

// mayBeOutdone reports whether a candidate holds a snapshot of unknown age, and the group waits for a master's data.
func (v View) mayBeOutdone(c Candidate) bool {
	length, forever := v.Master.DataWait()
	fromSnapshot := c.Data == Unproven && !c.Info.AOF && !c.Info.IsMaster && !c.Info.HasLinked()
	return fromSnapshot && (length > 0 || forever)
}

// waitBegan returns since when the master has been down with a replica in reach.
// Otherwise a long outage would use the wait up, and the first node to start would be promoted.
func (v View) waitBegan() time.Time {
	first := v.Now
	for _, r := range v.Master.Replicas {
		if back := v.Nodes[r.Addr].Back; v.unfit(r, v.Info(r.Addr)) == NoReason && back.Before(first) {
			first = back
		}
	}
	if down := v.Master.ODownSince.Std(); down.After(first) {
		return down
	}
	return first
}

// mayHoldBetter returns the master if its data may be intact, and the replicas whose data is not known yet.
// Votes that a master is down outlast its return by a moment, and say nothing against its data.
func (v View) mayHoldBetter() (addrs []fsm.Addr) {
	if master := v.Info(v.Master.Addr); master == nil || master.Loading || v.Serving() != nil || master.IsMaster && !v.accused() {
		addrs = append(addrs, v.Master.Addr)
	}
	return slices.Concat(addrs, v.unheard())
}

// unheard returns the replicas that were in sync when last seen, and that do not answer or are loading their own file.
func (v View) unheard() (addrs []fsm.Addr) {
	for _, r := range v.Master.Replicas {
		info := v.Info(r.Addr)
		wasInSync := r.RunID != "" && !r.Away && !r.Stale
		unknown := info == nil || info.Loading && !info.Syncing
		if wasInSync && unknown {
			addrs = append(addrs, r.Addr)
		}
	}
	return addrs
}
