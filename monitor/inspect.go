package monitor

import (
	"context"
	"slices"
	"time"

	"sentineld/fsm"
	"sentineld/internal/core/observe"
)

func (n *node) infoDue() bool {
	info, period := n.seen.Info, n.watch.monitor.cfg.Periods().Info
	if n.wantInfo || info == nil || info.Loading || n.infoDials != n.probe.Dials() {
		return true
	}
	// A master's replicas are often still connecting when its agents start.
	young := info.IsMaster && (len(info.Replicas) == 0 && time.Since(n.seen.RoleSince) < period || n.shape == 0)
	if n.watch.troubled() || !info.IsMaster && !info.LinkUp || young {
		period = min(period, troubledInfo)
	}
	return time.Since(info.At) > period-period/20
}

// inspect takes INFO, and whatever else is due with it.
func (n *node) inspect(ctx context.Context) {
	n.locked(func() { n.wantInfo = false })
	info, err := n.probe.Info(ctx)
	var audit, askSetup bool
	n.locked(func() {
		n.wantAudit = n.wantAudit || n.infoDials != n.probe.Dials() || len(n.seen.Denied) > 0 && time.Since(n.audited) > auditPeriod
		if err != nil {
			n.seen.Denied, n.wantInfo = n.denied(), !observe.Answered(err)
			return
		}
		n.infoDials = n.probe.Dials()
		n.learn(info)
		calm := !n.watch.troubled()
		if audit = n.wantAudit && calm; audit {
			n.wantAudit, n.audited = false, time.Now()
		}
		askSetup = !n.secretive && (n.setupDials != n.infoDials || n.addr == n.watch.master.Addr && calm)
	})
	if err != nil {
		return
	}
	if audit {
		n.probe.Audit(ctx)
	}
	if askSetup {
		n.readSetup(ctx, len(info.Replicas))
	}
	n.locked(func() { n.seen.Denied = n.denied() })
}

func (n *node) readSetup(ctx context.Context, replicas int) {
	setup, err := n.probe.Setup(ctx, replicas)
	if err != nil && !observe.IsDenied(err) {
		return
	}
	n.locked(func() {
		changed := setup != n.seen.Setup
		n.seen.Setup, n.setupDials, n.secretive = setup, n.infoDials, err != nil
		if changed {
			n.watch.monitor.cfg.Changed(n.watch.master.Name)
		}
	})
}

func (n *node) denied() []string {
	return slices.Concat(n.probe.Denied(), n.greeter.Denied(), n.listener.Denied())
}

// learn adds an INFO reply to the view.
func (n *node) learn(info *observe.Info) {
	w, was := n.watch, n.seen.Info
	if was != nil && info.At.Before(was.At) || n.life.Err() != nil {
		return
	}
	isMaster, now := n.addr == w.master.Addr, time.Now()
	restarted := was != nil && was.RunID != info.RunID
	n.seen.Learn(info, now, w.master.Paused)
	n.wantAudit = n.wantAudit || slices.Contains(n.seen.Denied, "SLAVEOF")
	if restarted {
		w.monitor.emit(n.event("+reboot", ""))
		n.rebooted, n.secretive = now, false
	}
	if !info.Loading {
		n.rebooted = time.Time{}
	}
	if was != nil && was.IsMaster != info.IsMaster || was == nil && info.IsMaster != isMaster {
		w.monitor.emit(n.roleChange(info.IsMaster, isMaster))
	}
	if isMaster && (restarted || was != nil && was.Loading && !info.Loading) {
		w.refresh(info.At)
	}
	if was != nil && !isMaster && (was.Upstream != info.Upstream || was.LinkUp != info.LinkUp) && info.LinkUp {
		// A replica does not list its own replicas in ROLE, and this one may have joined a chain.
		if upstream := w.nodes[info.Upstream]; upstream != nil && upstream.addr != w.master.Addr {
			upstream.wantInfo = true
		}
	}
	w.discover(n.addr, info)
	w.judge()
	w.monitor.cfg.Changed(w.master.Name)
}

func (n *node) roleChange(reportsMaster, isMaster bool) fsm.Event {
	typ, role := "-role-change", "slave"
	if reportsMaster == isMaster {
		typ = "+role-change"
	}
	if reportsMaster {
		role = "master"
	}
	return n.event(typ, "new reported role is "+role)
}
