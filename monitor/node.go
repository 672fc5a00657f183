package monitor

import (
	"context"
	"errors"
	"time"

	"sentineld/fsm"
	"sentineld/internal/core/observe"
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
	seen                       observe.Observation
	mastered, closed, rebooted time.Time
	aborted                    time.Time
	timer                      *time.Timer
	due, audited, doubtedUntil time.Time
	wantInfo, wantAudit        bool
	channel                    channel
	shape                      uint64
	// infoDials and setupDials number the connections that INFO and the configuration were last read on.
	infoDials, setupDials uint64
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
		askInfo = (observe.Alive(err) || observe.Impaired(err)) && n.infoDue()
		killScript = errors.Is(err, observe.ErrBusy) && n.seen.Down != ""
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
	if observe.Impaired(err) {
		n.inspect(ctx)
		return pause
	}
	// Silence counts from now, as it would for a ping.
	n.locked(func() {
		n.seen.Unanswered = time.Now()
		if n.seen.Down == "" {
			n.judge() // sets the timer; a verdict that stands waits for the reply
		}
	})
	n.inspect(ctx)
	if !time.Now().Before(deadline) {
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
	if observe.Answered(err) {
		seen.LastReply = now
		n.notePulse(pulse, now)
	}
	switch gone := observe.IsRefused(err) || observe.IsHangUp(err); {
	case !gone:
		n.closed = time.Time{}
	case n.closed.IsZero():
		n.closed = now
	}
	if !observe.Alive(err) {
		if observe.IsAuth(err) && !observe.IsAuth(seen.Err) {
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
	// A vote must not be withdrawn for a master that came back before it is known what it came back with.
	if seen.Down == "" || !n.wantInfo || errors.Is(err, observe.ErrFull) {
		n.judge()
	}
}

func (n *node) notePulse(pulse redisnode.Pulse, now time.Time) {
	// A new connection may lead to a new process, which INFO will show.
	sameProcess := n.seen.Info != nil && n.infoDials == n.probe.Dials()
	if pulse.Shape != 0 {
		n.wantInfo = n.wantInfo || pulse.Shape != n.shape
		n.shape = pulse.Shape
		if pulse.Offset >= 0 {
			n.seen.Offset = pulse.Offset
		}
	}
	if sameProcess {
		n.seen.StillRuns(now, n.watch.master.Paused)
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
	if observe.Answered(n.seen.Err) || silent > time.Minute {
		return pause
	}
	turns := time.Duration(1 + m.failing.Load()/crowd)
	pause = min(pause, min(max(silent/2, firstRetry), steadyRetry)*turns*turns)
	if left := time.Until(n.due) - lastChance; left > 0 {
		pause = min(pause, left)
	}
	return pause
}
