package monitor

import (
	"context"
	"errors"
	"slices"
	"time"

	"sentineld/fsm"
	"sentineld/internal/redisnode"
	"sentineld/internal/wake"
)

const (
	// troubledInfo is the period of INFO while a master is down or failing over, or a link is down.
	troubledInfo = time.Second
	// loadingPoll is the period of INFO while a master loads: what it loaded decides whether it stays.
	loadingPoll = 100 * time.Millisecond
	// A node that does not answer is tried again after half the time that it has
	// been silent, within these bounds, and once more just before it would count as down.
	firstRetry  = 10 * time.Millisecond
	steadyRetry = 200 * time.Millisecond
	lastChance  = 15 * time.Millisecond
	// crowd is how many failing nodes are retried at the steady pace. More take turns.
	crowd = 200
	// shortestWait is the least time that a reply is waited for on one connection.
	shortestWait = time.Second
	// auditPeriod is how often a denied command is tried again. Each try is an entry in the node's ACL LOG.
	auditPeriod = 5 * time.Minute
	// Nodes are probed in batches, which costs far fewer wake-ups than one by one.
	batchSize   = 100
	batchOffset = 37 * time.Millisecond
)

// node is the watch on one Redis address.
type node struct {
	watch *watch
	addr  fsm.Addr
	life  context.Context
	stop  context.CancelFunc
	phase time.Duration

	probe, greeter, listener *redisnode.Link
	probeNow, greetNow       wake.Bell
	// reached fires when the node answers after it did not.
	reached wake.Signal

	// The watch's lock guards the rest.
	seen                       redisnode.Observation
	mastered, closed, rebooted time.Time
	aborted                    time.Time
	timer                      *time.Timer
	due, audited, doubtedUntil time.Time
	wantInfo, wantAudit        bool
	channel                    channel
	shape                      uint64
	infoDials                  uint64
	// secretive is set for a node that will not show its configuration.
	secretive bool
}

func (w *watch) startNode(addr fsm.Addr) *node {
	m, access := w.monitor, redisnode.AccessTo(w.master)
	link := func(kind string) *redisnode.Link {
		return redisnode.NewLink(addr, m.cfg.DialNode, access, m.clientName(kind))
	}
	n := &node{
		watch: w, addr: addr, phase: time.Duration(m.started.Add(1)/batchSize) * batchOffset,
		probe: link("cmd"), greeter: link("hello"), listener: link("pubsub"),
		probeNow: wake.NewBell(), greetNow: wake.NewBell(),
	}
	n.life, n.stop = context.WithCancel(m.life)
	context.AfterFunc(n.life, func() {
		n.probe.Close()
		n.greeter.Close()
		n.listener.Close()
	})
	n.timer = time.AfterFunc(time.Hour, func() { n.locked(n.judge) })
	m.tasks.Go(n.keepProbing)
	m.tasks.Go(n.keepListening)
	m.tasks.Go(n.keepGreeting)
	return n
}

func (n *node) close() {
	n.stop()
	n.timer.Stop()
}

func (n *node) locked(f func()) {
	n.watch.mu.Lock()
	defer n.watch.mu.Unlock()
	f()
}

func (n *node) setAccess(access redisnode.Access) {
	if n.probe.SetAccess(access) {
		n.greeter.SetAccess(access)
		n.listener.SetAccess(access)
		n.wantAudit, n.secretive = true, false
		n.probeNow.Ring()
	}
}

// untilTick returns the time to the node's next turn in a cycle of the given period.
func (n *node) untilTick(period time.Duration) time.Duration {
	return period - (time.Since(n.watch.monitor.start)+n.phase)%period
}

func (n *node) keepProbing() {
	timer := time.NewTimer(0)
	defer timer.Stop()
	for {
		select {
		case <-timer.C:
		case <-n.probeNow:
		case <-n.life.Done():
			n.locked(func() { n.setErr(nil) })
			return
		}
		timer.Reset(n.probeOnce())
	}
}

// probeOnce pings the node, asks for INFO if that is due, and returns the time to the next probe.
func (n *node) probeOnce() (pause time.Duration) {
	var wait time.Duration
	n.locked(func() {
		wait = max(n.watch.master.Settings.DownAfter, shortestWait)
		if n.seen.Unanswered.IsZero() {
			n.seen.Unanswered = time.Now()
			n.judge()
		}
	})
	pulse, err := n.probe.Pulse(n.life, time.Now().Add(wait))
	var askInfo, killScript bool
	n.locked(func() {
		n.notePing(pulse, err)
		askInfo = redisnode.Alive(err) && n.infoDue()
		killScript = errors.Is(err, redisnode.ErrBusy) && n.seen.Down != ""
		pause = n.nextProbe()
	})
	if !killScript && !askInfo {
		return pause
	}
	deadline := time.Now().Add(shortestWait)
	ctx, cancel := context.WithDeadline(n.life, deadline)
	defer cancel()
	if killScript {
		if n.probe.KillScript(ctx) == nil {
			return 0
		}
		return pause
	}
	if n.inspect(ctx); !time.Now().Before(deadline) {
		return 0
	}
	n.locked(func() {
		n.seen.Unanswered = time.Time{}
		n.judge()
		pause = n.nextProbe()
	})
	return pause
}

func (n *node) notePing(pulse redisnode.Pulse, err error) {
	now, seen := time.Now(), &n.seen
	if redisnode.Answered(err) {
		seen.LastReply = now
	}
	switch gone := redisnode.IsRefused(err) || redisnode.IsHangUp(err); {
	case !gone:
		n.closed = time.Time{}
	case n.closed.IsZero():
		n.closed = now
	}
	if !redisnode.Alive(err) {
		if redisnode.IsAuth(err) && !redisnode.IsAuth(seen.Err) {
			n.watch.monitor.cfg.Logger.Error("wrong or missing password for a Redis node: fix auth-pass and auth-user with `sentineld set`",
				"master", n.watch.master.Name, "node", n.addr.String(), "reply", err)
		}
		n.setErr(err)
		n.judge()
		return
	}
	if seen.Err != nil || seen.LastValid.IsZero() || seen.Down == fsm.CauseDown {
		n.wantInfo = true
		n.reached.Fire()
	}
	n.setErr(nil)
	seen.Unanswered, seen.LastValid = time.Time{}, now
	if pulse.Shape != 0 {
		n.wantInfo = n.wantInfo || pulse.Shape != n.shape
		n.shape = pulse.Shape
		if pulse.Offset >= 0 {
			seen.Offset = pulse.Offset
		}
	}
	// A vote must not be withdrawn for a master that came back before it is known what it came back with.
	if seen.Down == "" || !n.wantInfo || errors.Is(err, redisnode.ErrFull) {
		n.judge()
	}
}

func (n *node) setErr(err error) {
	switch failing := &n.watch.monitor.failing; {
	case err != nil && n.seen.Err == nil:
		failing.Add(1)
	case err == nil && n.seen.Err != nil:
		failing.Add(-1)
	}
	n.seen.Err = err
}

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

func (n *node) nextProbe() time.Duration {
	m := n.watch.monitor
	periods := m.cfg.Periods()
	pause := n.untilTick(min(periods.Ping, periods.Info, n.watch.master.Settings.DownAfter))
	if n.seen.Err == nil {
		if info := n.seen.Info; info != nil && info.Loading && n.addr == n.watch.master.Addr {
			return min(pause, loadingPoll)
		}
		return pause
	}
	silent := time.Since(n.seen.Unanswered)
	if redisnode.Answered(n.seen.Err) || silent > time.Minute {
		return pause
	}
	turns := time.Duration(1 + m.failing.Load()/crowd)
	pause = min(pause, min(max(silent/2, firstRetry), steadyRetry)*turns*turns)
	if left := time.Until(n.due) - lastChance; left > 0 {
		pause = min(pause, left)
	}
	return pause
}

// inspect takes INFO, and whatever else is due with it. Silence counts from now, as it would for a ping.
func (n *node) inspect(ctx context.Context) {
	n.locked(func() {
		if n.wantInfo, n.seen.Unanswered = false, time.Now(); n.seen.Down == "" {
			n.judge() // sets the timer; a verdict that stands waits for the reply
		}
	})
	info, err := n.probe.Info(ctx)
	var audit, askDelay bool
	n.locked(func() {
		n.wantAudit = n.wantAudit || n.infoDials != n.probe.Dials() || len(n.seen.Denied) > 0 && time.Since(n.audited) > auditPeriod
		n.infoDials = n.probe.Dials()
		if err != nil {
			n.seen.Denied, n.wantInfo = n.denied(), !redisnode.Answered(err)
			return
		}
		n.learn(info)
		if audit = n.wantAudit && !n.watch.troubled(); audit {
			n.wantAudit, n.audited = false, time.Now()
		}
		askDelay = n.addr == n.watch.master.Addr && !n.secretive && !n.watch.troubled()
	})
	if err != nil {
		return
	}
	if audit {
		n.probe.Audit(ctx)
	}
	var atOnce bool
	if askDelay {
		atOnce, err = n.probe.SyncsAtOnce(ctx)
	}
	n.locked(func() {
		n.seen.Denied = n.denied()
		if askDelay {
			n.seen.SyncsAtOnce, n.secretive = atOnce, redisnode.IsDenied(err)
		}
	})
}

func (n *node) denied() []string {
	return slices.Concat(n.probe.Denied(), n.greeter.Denied(), n.listener.Denied())
}

// learn adds an INFO reply to the view.
func (n *node) learn(info *redisnode.Info) {
	w, was := n.watch, n.seen.Info
	if was != nil && info.At.Before(was.At) || n.life.Err() != nil {
		return
	}
	isMaster, now := n.addr == w.master.Addr, time.Now()
	restarted := was != nil && was.RunID != info.RunID
	if was == nil || restarted || was.IsMaster != info.IsMaster {
		n.seen.RoleSince = now
	}
	if n.seen.RoleSince.Equal(now) || was.Upstream != info.Upstream {
		n.seen.PlacedSince = now
	}
	n.seen.Info, n.seen.Offset = info, info.Offset
	n.wantAudit = n.wantAudit || slices.Contains(n.seen.Denied, "SLAVEOF")
	if restarted {
		w.monitor.emit(n.event("+reboot", ""))
		n.rebooted, n.secretive = now, false
	}
	if !info.Loading {
		n.rebooted, n.seen.Initial = time.Time{}, n.seen.StartedWith(info)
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
