package observe

import "time"

// ClockSlack covers the pause between two pings, and a span that a node gives in whole seconds.
const ClockSlack = 2 * time.Second

// Learn adds an INFO reply that arrived at now. paused says whether the name is in maintenance mode.
func (o *Observation) Learn(info *Info, now time.Time, paused bool) {
	was := o.Info
	newProcess := was == nil || was.RunID != info.RunID
	if newProcess {
		o.Previous, o.Start = o.Last, Start{At: o.startOf(info), Seen: info.At, AfterDown: o.Down != "", AfterEmpty: o.Start.Empty}
		o.LinkLost, o.Tied = time.Time{}, nil
	}
	o.noteLink(info, newProcess)
	o.noteProgress(info, now)
	if was == nil || o.Down != "" {
		o.Back = now
	}
	if newProcess || was.IsMaster != info.IsMaster {
		o.RoleSince, o.PlacedSince = now, now
		o.Promoted = info.IsMaster && !newProcess
	} else if was.Upstream != info.Upstream {
		o.PlacedSince = now
	}
	switch {
	case !o.Start.Loaded.IsZero():
	case info.Loading:
		o.Start.SeenLoading = true
	default:
		o.Start.Loaded, o.Start.Empty = now, o.loadedNothing(info)
	}
	o.Info, o.Offset = info, info.Offset
	o.Last = Sighting{RunID: info.RunID, ReplID: info.ReplID, Offset: info.Offset, At: info.At, Paused: paused}
}

// startOf believes a new process's uptime only if that fits what this agent has seen.
func (o *Observation) startOf(info *Info) time.Time {
	if claimed := info.At.Add(-max(info.Uptime, 0)); claimed.After(o.Last.At.Add(-ClockSlack)) {
		return claimed
	}
	return info.At
}

// noteLink dates the loss of a link once, and not before this agent last saw it up.
func (o *Observation) noteLink(info *Info, newProcess bool) {
	follows, feeds := !info.IsMaster && !info.Parked(), info.IsMaster && len(info.Replicas) > 0
	if info.LinkUp || feeds || follows && (o.Tied == nil || !o.Tied.LinkUp) {
		o.Tied = info
	}
	switch claimed := info.At.Add(-info.LinkDown); {
	case info.LinkUp || !info.HasLinked():
		o.LinkLost = time.Time{}
	case newProcess:
		o.LinkLost = claimed
	case o.LinkLost.IsZero() || info.Offset > o.Info.Offset:
		o.LinkLost = claimed
		if earliest := o.Last.At.Add(-ClockSlack); claimed.Before(earliest) {
			o.LinkLost = earliest
		}
	}
}

// noteProgress does not count a load that starts over, as that of a server which runs out of memory each time.
func (o *Observation) noteProgress(info *Info, now time.Time) {
	switch {
	case !info.Loading && !info.Syncing:
		o.Advanced, o.loaded = time.Time{}, 0
	case o.Advanced.IsZero() || info.Progress > o.loaded:
		o.Advanced, o.loaded = now, info.Progress
	}
}

// StillRuns notes that the process which gave the last INFO has answered again, at Offset.
func (o *Observation) StillRuns(now time.Time, paused bool) {
	o.Last.Offset, o.Last.At, o.Last.Paused = o.Offset, now, paused
}

// loadedNothing reports whether the first INFO of a process proves that it started without data.
func (o *Observation) loadedNothing(info *Info) bool {
	switch {
	case info.Keys == 0:
		return true
	case info.AOF:
		// Any AOF that is loaded has a base of some bytes, except a plain one from Redis 7 on.
		return info.AOFBase == 0 && (info.Major < 7 || !o.Setup.PlainAOF)
	}
	return info.Major >= 7 && info.LoadedKeys == 0
}

// NoteSyncs goes with each INFO of a replica. master is the last INFO of its master, or nil.
func (o *Observation) NoteSyncs(master *Info) {
	unlinked := master != nil && master.IsMaster && !o.Info.IsMaster && !o.Info.LinkUp
	if unlinked && (!o.Unlinked || !o.PlacedSince.Before(o.Info.At) || master.FullSyncs < o.SyncsBefore) {
		o.SyncsBefore = master.FullSyncs
	}
	o.Unlinked = unlinked
}
