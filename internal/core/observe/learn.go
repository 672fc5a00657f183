package observe

import "time"

// Learn adds an INFO reply that arrived at now. paused says whether the name is in maintenance mode.
func (o *Observation) Learn(info *Info, now time.Time, paused bool) {
	was := o.Info
	newProcess := was == nil || was.RunID != info.RunID
	if newProcess {
		o.Previous, o.Start = o.Last, Start{Seen: info.At, AfterDown: o.Down != ""}
	}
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
