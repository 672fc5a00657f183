package health

import (
	"errors"
	"slices"
	"time"

	"sentineld/fsm"
	"sentineld/internal/core/observe"
)

func (d *Detector) notePing(n *node, at Moment, r Result) {
	seen, err := &n.seen, r.Err
	if observe.Answered(err) {
		d.notePulse(n, at, r)
	}
	switch closed := observe.IsRefused(err) || observe.IsHangUp(err); {
	case !closed:
		n.refusedSince = time.Time{}
	case n.refusedSince.IsZero():
		n.refusedSince = at.Now
	}
	if !observe.Alive(err) {
		if observe.IsAuth(err) && !observe.IsAuth(seen.Err) {
			d.news.Warnings = append(d.news.Warnings, Warning{Addr: n.addr, Reason: err})
		}
		seen.Err = err
		d.judge(n, at)
		return
	}
	if seen.Err != nil || seen.LastValid.IsZero() || seen.Down == fsm.CauseDown {
		n.wantInfo = true
		d.news.Reached = append(d.news.Reached, n.addr)
	}
	seen.Err, seen.Unanswered, seen.LastValid = nil, time.Time{}, at.Now
	// A vote must not be withdrawn for a master that came back before it is known what it came back with.
	if seen.Down == "" || !n.wantInfo || errors.Is(err, observe.ErrFull) {
		d.judge(n, at)
	}
}

func (d *Detector) notePulse(n *node, at Moment, r Result) {
	n.seen.LastReply = at.Now
	if pulse := r.Pulse; pulse.Shape != 0 {
		n.wantInfo = n.wantInfo || pulse.Shape != n.shape
		n.shape = pulse.Shape
		if pulse.Offset >= 0 {
			n.seen.Offset = pulse.Offset
		}
	}
	if sameProcess := n.seen.Info != nil && n.infoOn == r.Connection; sameProcess {
		n.seen.StillRuns(at.Now, d.master.Paused)
	}
}

// Learn takes an INFO reply that someone else has asked for. It ignores an address that is not watched.
func (d *Detector) Learn(addr fsm.Addr, at Moment, info *observe.Info) {
	if n := d.node(addr); n != nil {
		d.learn(n, at, info)
	}
}

func (d *Detector) learn(n *node, at Moment, info *observe.Info) {
	was := n.seen.Info
	if was != nil && info.At.Before(was.At) {
		return
	}
	n.seen.Learn(info, at.Now, d.master.Paused)
	n.seen.NoteSyncs(d.node(d.master.Addr).seen.Info)
	n.wantAudit = n.wantAudit || slices.Contains(n.seen.Denied, "SLAVEOF")
	if was == nil {
		was = &observe.Info{RunID: info.RunID, IsMaster: d.isMaster(n), Upstream: info.Upstream, LinkUp: info.LinkUp}
	}
	restarted := was.RunID != info.RunID
	if restarted {
		d.emit(n, fsm.EventReboot, "")
		n.loadingSince, n.hidesConfig = at.Now, false
	}
	if !info.Loading {
		n.loadingSince = time.Time{}
	}
	if was.IsMaster != info.IsMaster {
		d.emitRole(n, info.IsMaster)
	}
	hasLoaded := was.Loading && !info.Loading
	if d.isMaster(n) && (restarted || hasLoaded) {
		d.Refresh(info.At)
	}
	// A replica does not list its own replicas in ROLE, and this one may have joined a chain.
	newLink := info.LinkUp && (was.Upstream != info.Upstream || !was.LinkUp)
	upstream := d.node(info.Upstream)
	chained := upstream != nil && !d.isMaster(upstream) && !d.isMaster(n)
	if newLink && chained {
		upstream.wantInfo = true
	}
	if finding, isNew := findingFrom(d.master, n.addr, info, d.same); isNew {
		d.news.Findings = append(d.news.Findings, finding)
	}
	d.Judge(at)
	d.news.Changed = true
}

func (d *Detector) emitRole(n *node, reportsMaster bool) {
	eventType, role := fsm.EventRoleUnexpected, "slave"
	if reportsMaster == d.isMaster(n) {
		eventType = fsm.EventRoleAsExpected
	}
	if reportsMaster {
		role = "master"
	}
	d.emit(n, eventType, "new reported role is "+role)
}
