package proxy

import (
	"slices"
	"time"

	"sentineld/fsm"
	"sentineld/internal/core/plan"
)

// hold keeps requests back during a planned switch.
type hold struct {
	attempt fsm.Attempt
	until   time.Time
	// flushed is set once the old master is paused, and nothing more may be sent to it.
	flushed bool
	// switched is set once this agent has seen the switch. The hold lasts beyond that only if together is set.
	switched, together bool
}

// waiter is an order of the leader's that has not been answered yet.
type waiter struct {
	stage plan.ProxyStage
	// busy lists the sessions that it still waits for.
	busy  []*session
	until time.Time
	done  chan<- struct{}
}

// switching reports whether a planned switch has yet to name its master.
func (p *proxy) switching() bool { return p.hold != nil && !p.hold.switched }

// obey begins a stage, and closes done when it is complete. An order may be repeated, or come late.
func (p *proxy) obey(order plan.ProxyOrder, done chan<- struct{}) {
	current := p.hold != nil && p.hold.attempt == order.Attempt
	switch order.Stage {
	case plan.ProxyDrain:
		p.beginHold(order)
	case plan.ProxyFlush:
		if current {
			p.flush(order)
		}
	case plan.ProxyRelease:
		if current {
			p.hold.together = false
		}
	}
	p.endHoldIfOver()
	w := waiter{stage: order.Stage, until: p.now.Add(plan.ProxyWait), done: done}
	if order.Stage == plan.ProxyDrain || order.Stage == plan.ProxyFlush {
		w.busy = slices.Clone(p.sessions)
	}
	p.waiters = append(p.waiters, w)
}

func (p *proxy) beginHold(order plan.ProxyOrder) {
	if p.hold != nil && p.hold.attempt.Epoch > order.Epoch {
		return
	}
	p.hold = &hold{attempt: order.Attempt, until: p.now.Add(order.For)}
	p.wakeAll()
}

// flush comes when the old master is paused. It will answer no blocked command and publish no message
// any more, so a link that ends now has lost nothing, provided that the replies in Redis's buffers have come.
func (p *proxy) flush(order plan.ProxyOrder) {
	p.hold.flushed, p.hold.together, p.hold.until = true, order.Together, p.now.Add(order.For)
	for _, s := range p.sessions {
		if !s.own.usable() {
			continue
		}
		s.own.announced = true
		if s.subscribed() && s.pending.len() == 0 && !s.tx.open && !s.uploading {
			s.sendHidden(s.own, kindFlush, "PING", flushToken)
		}
	}
}

func (p *proxy) endHoldIfOver() {
	h := p.hold
	if h == nil || p.state == nil || !(plan.Hold{Attempt: h.attempt}).Over(p.state) {
		return
	}
	switch switched := p.master != nil && p.master.ConfigEpoch >= h.attempt.Epoch; {
	case !switched || !h.together:
		p.endHold()
	case !h.switched:
		h.switched, h.until = true, p.now.Add(releaseTime)
	}
}

func (p *proxy) expireHold() {
	if p.hold != nil && p.now.After(p.hold.until) {
		p.endHold()
	}
}

func (p *proxy) endHold() {
	p.hold = nil
	p.eachLink(func(l *link) { l.announced = l.announced && l.retired })
	p.wakeAll()
}

func (p *proxy) answerWaiters() {
	for i := len(p.waiters) - 1; i >= 0; i-- {
		w := &p.waiters[i]
		w.busy = slices.DeleteFunc(w.busy, (*session).drained)
		moving := w.stage == plan.ProxyMove && (!p.mayDial() || !p.restoreUntil.IsZero())
		if len(w.busy) == 0 && !moving || p.now.After(w.until) {
			close(w.done)
			p.waiters = slices.Delete(p.waiters, i, i+1)
		}
	}
}

// mustMove reports whether other proxies' clients could miss something if they reached the new master before this one's.
func (p *proxy) mustMove() bool {
	return p.scripts.len() > 0 || slices.ContainsFunc(p.sessions, (*session).subscribed)
}

// drained reports whether the session could move to another master and its client not notice.
func (s *session) drained() bool {
	if s.closing || s.own.isFlushed() {
		return true
	}
	return !s.uploading && !s.mustFinishTransaction() && (s.pending.len() == 0 || s.blocked() && !s.midReply())
}

// maySend lets a transaction that is too long for a replay finish while the other requests are held.
func (s *session) maySend() bool {
	p := s.proxy
	return p.open() || p.switching() && !p.hold.flushed && s.mustFinishTransaction() && p.barrier.obstacle() == nil
}
