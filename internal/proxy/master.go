package proxy

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"time"

	"sentineld/fsm"
	"sentineld/internal/core/observe"
	"sentineld/internal/wake"
)

// A probe that has failed is repeated after a quarter of the outage so far, within these bounds.
const fastestProbe, slowestProbe = 2 * time.Millisecond, tickPeriod

// upstream is what a proxy knows of its master.
type upstream struct {
	view
	// verified is set while links may be made: since the last doubt, a probe has found the node to be a master.
	verified bool
	// doubts counts the reasons to probe, and probed is how many of them the last good probe came after.
	doubts, probed uint64
	probing        bool
	// failure is why the last probe failed, or nil.
	failure error
	// outage is when the master became unusable, or zero.
	outage time.Time
	// addr and runID are those of the process that was last verified.
	addr  fsm.Addr
	runID string

	// interrupted is set when links have ended for a reason that concerns all clients. mustLoad is set for a new process.
	interrupted, mustLoad bool
	restoring             restoring
	gathering             gathering

	// others lists the links that no session owns.
	others []*link
	// spares is the pool. It is empty while there is a doubt.
	spares []spare
	// dialing ends when the master changes.
	dialing     context.Context
	stopDialing context.CancelFunc
}

// view is what the agent knows of the master.
type view struct {
	at     time.Time
	state  *fsm.State
	master *fsm.Master
	// replicas counts those that this agent does not see down.
	replicas int64
	// obstacle is why the master must not be used, or nil.
	obstacle error
}

// look may wait for locks, so the loop never calls it.
func (p *proxy) look() view {
	group := p.server.cfg.Group
	v := view{at: time.Now(), state: group.State()}
	v.master = v.state.Master(p.name)
	if v.master == nil {
		v.obstacle = errors.New("the group does not monitor that name")
		return v
	}
	for _, replica := range v.master.Replicas {
		if group.Observe(p.name, replica.Addr).Down == "" {
			v.replicas++
		}
	}
	switch seen := group.Observe(p.name, v.master.Addr); {
	case p.server.settings.Load().Durable[p.name] && v.master.Settings.SyncReplicas == 0 && v.master.Promise.Version == 0:
		v.obstacle = errors.New("this agent's file asks for sync-replicas, and the group has not taken that: " +
			"upgrade every agent and use `sentineld set`, or delete the line")
	case group.Provisional():
		v.obstacle = errors.New("this agent has yet to join its group, so it cannot know who the master is, or whether sync-replicas is set")
	case group.Fenced(p.name):
		v.obstacle = errors.New("this agent is cut off from its group, and has fenced the master")
	case seen.Down == fsm.CauseDataLoss:
		v.obstacle = errors.New("it has restarted without its data")
	case seen.Down != "" && seen.Down != fsm.CauseRole && (seen.Err == nil || !observe.Answered(seen.Err)):
		v.obstacle = errors.New("it is down")
	}
	return v
}

func (p *proxy) watchMaster() {
	for ok := true; ok; ok = wake.Sleep(p.life, tickPeriod, p.changed) {
		v, done := p.look(), make(chan struct{})
		p.post(func() {
			p.follow(v)
			if p.Now.Sub(p.tickedAt) > tickPeriod/2 {
				p.tickedAt = p.Now
				p.tick()
			}
			close(done)
		})
		select {
		case <-done:
		case <-p.life.Done():
		}
	}
}

// follow takes a new view of the master.
func (p *proxy) follow(v view) {
	was := p.view
	if v.at.Before(was.at) {
		return
	}
	p.view = v
	p.followPromise(was.master)
	if moved(was.master, v.master) {
		p.leaveOldMaster()
	} else if v.master != nil && (v.master.Ref() != was.master.Ref() || v.master.RunID != was.master.RunID) {
		p.doubt()
	}
	p.endHoldIfOver()
	if (was.obstacle == nil) != (v.obstacle == nil) {
		p.interrupted = true
		p.doubt()
	}
	p.noteOutage()
	p.probe()
}

// moved reports whether the name has gone to another node, and not just to another address of the same process.
func moved(was, now *fsm.Master) bool {
	if was == nil || now == nil {
		return was != now
	}
	return was.Addr != now.Addr && (now.RunID == "" || now.RunID != was.RunID)
}

func (p *proxy) leaveOldMaster() {
	p.stopDialing()
	p.dialing, p.stopDialing = context.WithCancel(p.life)
	p.eachLink((*link).leave)
	p.interrupt()
	p.doubt()
}

// interrupt notes that the links which have ended were not closed on purpose, one by one.
func (p *proxy) interrupt() {
	p.interrupted = true
	for _, c := range p.clients {
		c.closedAt = 0
	}
}

// doubt allows no new link until a probe has found the node to be a master. A node that
// has been demoted would take a subscription or a PUBLISH without any error.
func (p *proxy) doubt() {
	p.verified = false
	p.doubts++
	p.closeSpares(anySpare)
}

// probe asks the master for INFO in the background, if there is a doubt and an answer could settle it.
func (p *proxy) probe() {
	if p.probing || p.probed == p.doubts || p.obstacle != nil || p.master == nil || p.switching() {
		return
	}
	p.probing = true
	m, doubts, pause := p.master, p.doubts, fastestProbe
	if p.failure != nil {
		pause = min(max(p.Now.Sub(p.outage)/4, fastestProbe), slowestProbe)
	} else if p.gathering.active() {
		pause = gatheringProbe
	}
	dialing := p.dialing
	p.tasks.Go(func() {
		ctx, cancel := context.WithTimeout(dialing, probeTime)
		defer cancel()
		info, err := p.server.cfg.Group.Inspect(ctx, m, m.Addr)
		v := p.look() // the monitor has judged that INFO by now
		p.post(func() {
			p.follow(v)
			if dialing.Err() == nil && !p.switching() {
				p.takeProbe(doubts, info, err)
			}
		})
		wake.Sleep(dialing, pause, nil)
		p.post(func() { p.probing = false })
	})
}

func (p *proxy) takeProbe(doubts uint64, info *observe.Info, err error) {
	p.failure = p.judge(info, err)
	p.noteOutage()
	if p.failure != nil {
		p.verified = false
		p.closeSpares(anySpare)
		p.interrupt()
		if info != nil && !info.IsMaster {
			p.eachLink((*link).Retire)
		}
		return
	}
	runID := p.master.RunID
	if info != nil {
		runID = info.RunID
	}
	if runID != p.runID || runID == "" && p.addr != p.master.Addr {
		p.meetNewProcess(runID)
	}
	p.verified, p.probed, p.addr = true, doubts, p.master.Addr
	p.gather(info)
	for _, c := range p.clients {
		c.followRedisInClosing(doubts)
	}
	if p.interrupted {
		p.beginRestoring()
	}
	p.wakeAll()
}

// judge returns why the outcome of a probe rules the node out, or nil.
func (p *proxy) judge(info *observe.Info, err error) error {
	switch {
	case observe.IsAuth(err) || observe.IsDenied(err) || errors.Is(err, observe.ErrFull) || errors.Is(err, observe.ErrBusy):
		return nil // the agent cannot ask, which is no reason to turn clients away
	case err != nil:
		return errors.New("it does not answer")
	case info.Loading:
		return errors.New("it is loading its data")
	case !info.IsMaster:
		return errors.New("it has become a replica")
	case p.master.RunID != "" && info.RunID != p.master.RunID && info.Uptime < restartTime:
		return errors.New("it has just restarted")
	}
	return nil
}

func (p *proxy) meetNewProcess(runID string) {
	last := p.master.Failover
	if last == nil || p.master.Switching() {
		last = p.master.LastFailover()
	}
	lossless := last != nil && last.Lossless && last.From == p.addr && last.ToRunID == runID
	if !lossless {
		p.Losses++
	}
	if !p.addr.IsZero() {
		p.gathering = gathering{until: p.Now.Add(p.server.holdLimit() / 2)}
	}
	p.runID, p.mustLoad = runID, true
	p.closeSpares(anySpare)
	p.interrupt()
}

// whyUnusable returns nil unless the master is out of use for longer than a switch takes.
func (p *proxy) whyUnusable() error {
	return cmp.Or(p.obstacle, p.failure, p.barrier.obstacle())
}

// lacksMaster reports whether the node itself is out of use, and no planned switch is the reason.
func (p *proxy) lacksMaster() bool { return p.hold == nil && (p.obstacle != nil || p.failure != nil) }

func (p *proxy) noteOutage() {
	switch why := p.whyUnusable(); {
	case why == nil:
		p.outage = time.Time{}
	case p.outage.IsZero():
		p.outage = p.Now
	}
}

// mayDial reports whether new links may be made.
func (p *proxy) mayDial() bool { return p.verified && p.obstacle == nil && !p.switching() }

// open reports whether requests may be sent.
func (p *proxy) open() bool {
	return p.hold == nil && p.obstacle == nil && !p.restoring.active() && !p.gathering.active() && p.barrier.obstacle() == nil
}

// progress does what the events of a turn may have made possible.
func (p *proxy) progress() {
	p.probe()
	p.advanceBarrier()
	p.advanceRestoring()
	p.answerWaiters()
	p.stats.endTurn(p)
}

// overdue reports whether a request that has waited since then, if at all, has been held for as long as it may.
func (p *proxy) overdue(since time.Time) bool {
	if !p.outage.IsZero() && p.outage.Before(since) {
		since = p.outage
	}
	return p.Now.Sub(since) >= p.server.holdLimit()
}

// notRun returns the error for a request that is overdue. dialFailure is its session's, and may be nil.
func (p *proxy) notRun(dialFailure error) string {
	why := p.whyUnusable()
	switch {
	case why != nil:
	case p.hold != nil:
		why = errors.New("a planned switch is still under way")
	case dialFailure != nil:
		why = fmt.Errorf("the proxy cannot open a connection to it: %w", dialFailure)
	default:
		why = errors.New("the proxy cannot open a connection to it")
	}
	return fmt.Sprintf("the command was not run: master %s has been unusable for %d ms (proxy-hold-milliseconds): %v",
		p.name, p.server.holdLimit().Milliseconds(), why)
}

// expireLinks closes the links that have no more to give.
func (p *proxy) expireLinks() {
	hopeless := p.obstacle != nil && p.overdue(p.Now)
	p.eachLink(func(l *link) {
		late := !l.leaveBy.IsZero() && p.Now.After(l.leaveBy)
		unused := l.owner == nil && l.load == nil && !l.HasRequests() && p.Now.Sub(l.UsedAt) > sharedIdleTime
		if hopeless || late || unused {
			l.Drop()
		}
		l.expireWithheld()
	})
	p.closeSpares(func(old spare) bool { return p.Now.Sub(old.since) > sharedIdleTime })
	for key, l := range p.shared {
		if l.Closed && p.Now.Sub(l.UsedAt) > sharedIdleTime {
			delete(p.shared, key)
		}
	}
}
