package topology

import (
	"slices"
	"time"

	"sentineld/fsm"
	"sentineld/internal/core/observe"
)

// judgeWithin is how long a restarted master is on trial. After that it is not kept waiting
// for replicas that are out of reach, and the writes that it has taken are the name's data.
const judgeWithin = 10 * time.Second

// Loss is the proof that a restarted master lost data.
type Loss int

// The proofs.
const (
	NoLoss Loss = iota
	LoadedNothing
	EarlierPosition
	OutsideHistory
	// Unconfirmed needs no proof: under sync-replicas it is the master that would have to prove what it kept.
	Unconfirmed
)

// String returns the proof as a clause about the master.
func (l Loss) String() string {
	return [...]string{
		LoadedNothing:   "it restarted with no data",
		EarlierPosition: "it restarted from an older RDB file",
		OutsideHistory:  "it restarted from an RDB file that is not from its recorded history",
		Unconfirmed:     "it restarted, and cannot show that it kept every confirmed write",
	}[l]
}

// suspicion judges a restarted master by the recorded history alone.
func (v View) suspicion() Loss {
	o := v.Nodes[v.Master.Addr]
	if o.Info == nil || o.Info.Loading || !Restarted(v.Master, o.Info) {
		return NoLoss
	}
	// Only an RDB file records its place in the history, and a master reads that only from Redis 7 on.
	recordsPlace := o.Info.Major >= 7 || v.disk(v.Master.Node) == fsm.DiskNone
	// After a gap, another process may have run unseen and saved newer data.
	last := v.lastSighting()
	noGap := !last.At.IsZero() && o.Start.At.Sub(last.At) <= v.Master.Settings.DownAfter+observe.ClockSlack
	switch {
	case v.Master.Paused || last.Paused:
		return NoLoss
	case !o.Info.AOF && PositionOf(v.Master, o.Info).Known():
		return EarlierPosition
	case v.masterLoadedNothing():
		return LoadedNothing
	case !o.Info.AOF && recordsPlace && noGap:
		return OutsideHistory
	}
	return NoLoss
}

// masterLoadedNothing also holds for a master that has only the writes of an empty process which the group never accepted.
func (v View) masterLoadedNothing() bool {
	return v.Nodes[v.Master.Addr].Start.Empty || v.emptyInBetween()
}

func (v View) emptyInBetween() bool {
	o := v.Nodes[v.Master.Addr]
	return o.Start.AfterEmpty && o.Previous.RunID != v.Master.RunID && v.masterRestarted()
}

// DataLoss returns the proof that a restarted master lacks data which a failover can save.
func (v View) DataLoss() Loss {
	if v.mustProve() && v.keepsPromised() {
		return Unconfirmed
	}
	master, loss := v.Info(v.Master.Addr), v.suspected
	if loss == NoLoss || master == nil || v.trialOver() && master.Written() {
		return NoLoss
	}
	var held, promotable bool
	for _, r := range v.Master.Replicas {
		c := v.timeless(r)
		if c.Proof == NoProof || v.copiedRestarted(c.Info) {
			continue
		}
		// Before Redis 7 the file may be from SHUTDOWN SAVE, and hold writes that the replica missed.
		mayBeNewer := loss == OutsideHistory && master.Major < 7 && !v.reachesLast(c.Position)
		reloaded := loss == LoadedNothing && c.Data == Unproven && c.Proof == Log && r.RunID != "" && r.ConfigFile == c.Info.ConfigFile
		// Under sync-replicas even old data is made of confirmed writes.
		passedUp := v.passedUp(c) || v.Master.Promise.Made() && c.Proof != Leftover
		held = held || c.outdoes(v.mastersHolding()) && !mayBeNewer && (c.Data == Latest || passedUp || reloaded)
		promotable = promotable || c.Priority != 0 && c.Lacks != LostLinkLongAgo && (c.Data <= Unproven || passedUp)
	}
	if !held || !promotable {
		return NoLoss
	}
	return loss
}

// passedUp reports whether Sentinel would have promoted the candidate while the group waited for the master's data.
func (v View) passedUp(c Candidate) bool {
	master := v.Nodes[v.Master.Addr]
	length, forever := v.Master.DataWait()
	wasThere := v.Nodes[c.Addr].Start.Loaded.Add(observe.ClockSlack).Before(master.Start.At)
	waited := master.Start.AfterDown && (length > 0 || forever)
	heldBack := c.Lacks.EndsWithWait() || v.mayBeOutdone(c.Holding)
	return heldBack && waited && wasThere
}

// trialOver also holds for a master that had long been running when this agent first saw it.
func (v View) trialOver() bool {
	o := v.Nodes[v.Master.Addr]
	since := o.Start.Loaded
	if !o.Start.SeenLoading {
		since = o.Start.At
	}
	return v.Now.Sub(since) > judgeWithin
}

// Acceptable reports whether the new process at the master's address is to be taken as the master, with the data that it has.
func (v View) Acceptable() bool {
	master := v.Info(v.Master.Addr)
	if !takesWrites(master) || v.DataLoss() != NoLoss && !v.outvoted() {
		return false
	}
	switch {
	case v.Master.Paused:
		return true
	case v.Binding():
		return false
	case v.trialOver():
		return v.suspected == NoLoss || master.Written() || v.whileLoading(Wait{For: v.absentReplicas(), Until: v.Now}).over(v.Now)
	}
	return !v.accused() && (v.suspected == NoLoss || len(v.absentReplicas()) == 0)
}

// outvoted reports whether this agent has long said that the master lost data, and no quorum agrees.
// There is no failover then, and nobody would demote another master for as long as this one is not accepted.
func (v View) outvoted() bool {
	o := v.Nodes[v.Master.Addr]
	return o.Down == fsm.CauseDataLoss && !v.Master.ODown() && v.Now.Sub(o.DownSince) > judgeWithin
}

// accused reports whether any agent says that the master lost data. It may have looked before clients wrote to it.
func (v View) accused() bool {
	return slices.ContainsFunc(v.Master.Votes, func(vote fsm.Vote) bool { return vote.Cause == fsm.CauseDataLoss })
}

// Returning reports whether a new process is to be the master once the group has accepted it. One that is
// loading may be silent for a while.
func (v View) Returning() bool {
	m, o := v.Master, v.Nodes[v.Master.Addr]
	slowToLoad := o.Info != nil && o.Info.Loading && observe.IsSlow(o.Err) && v.Now.Sub(o.Info.At) < m.Settings.DownAfter+judgeWithin
	if v.Info(m.Addr) == nil && !slowToLoad {
		return false
	}
	return o.Info.IsMaster && Restarted(m, o.Info) || v.Standby() != nil
}
