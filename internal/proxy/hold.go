package proxy

import (
	"time"

	"sentineld/fsm"
	"sentineld/internal/core/plan"
)

// holdPhase is how far a planned switch has come.
type holdPhase uint8

const (
	// draining lets what is in flight finish.
	draining holdPhase = iota
	// flushing means that the old master is paused, and no request may be sent to it.
	flushing
	// moving means that the name has a new master, and the commands wait for the leader's release.
	moving
)

// hold keeps requests back during a planned switch.
type hold struct {
	attempt fsm.Attempt
	phase   holdPhase
	// since is when the phase began. until is when the hold ends if the leader says no more.
	since, until time.Time
	// together is set if the hold lasts beyond the switch.
	together bool
	// carried lists the subscribers whose links have ended with nothing missed so far.
	carried []*session
}

// flushState says whether a subscriber has all messages of a master that is paused.
type flushState uint8

const (
	unflushed flushState = iota
	flushAsked
	flushDone
)

// switching reports whether a planned switch has yet to name its master.
func (p *proxy) switching() bool { return p.hold != nil && p.hold.phase != moving }

// takeOrder begins a stage. An order may be repeated, or come late.
func (p *proxy) takeOrder(order plan.ProxyOrder) {
	p.expireHold()
	h := p.hold
	current := h != nil && h.attempt == order.Attempt
	switch {
	case order.Stage == plan.ProxyDrain:
		p.drain(order)
	case !current:
	case order.Stage == plan.ProxyFlush && h.phase != moving:
		p.flush(order)
	case order.Stage == plan.ProxyMove && h.phase == moving:
		h.until = p.now.Add(leaderSilence)
	case order.Stage == plan.ProxyRelease && h.phase == moving:
		p.release()
	case order.Stage == plan.ProxyRelease:
		p.closeCarried(anySession) // the other proxies go on, and this one has not seen the switch yet
		h.together = false
	}
	p.endHoldIfOver()
}

func (p *proxy) drain(order plan.ProxyOrder) {
	h := p.hold
	switch {
	case h != nil && (h.attempt.Epoch > order.Epoch || h.attempt == order.Attempt && h.phase == moving):
		return
	case h == nil || h.attempt != order.Attempt:
		if h != nil {
			p.endHold()
		}
		h = &hold{attempt: order.Attempt, since: p.now}
		p.hold = h
		p.wakeAll()
	case h.phase == flushing:
		// The leader begins again, and the pause may have run out meanwhile.
		h.phase, h.since = draining, p.now
		p.forgetFlushes()
	}
	h.until = p.now.Add(order.For)
}

// flush comes when the old master is paused. It will answer no blocked command and publish no message
// any more, so a link that ends now has lost nothing, provided that the replies in Redis's buffers have come.
func (p *proxy) flush(order plan.ProxyOrder) {
	h := p.hold
	h.together, h.until = order.Together, p.now.Add(order.For)
	if h.phase == flushing {
		return
	}
	h.phase, h.since = flushing, p.now
	for _, s := range p.sessions {
		switch {
		case !s.own.usable():
		case s.uploading && s.pending.len() == 1:
			s.own.drop() // the request is sure not to have run only while it lacks its end
		default:
			s.own.announced = true
		}
	}
}

// askFlush sends a subscriber's PING, behind which no message is left, as soon as that is possible.
func (s *session) askFlush() {
	if l := s.own; l.usable() && l.flush == unflushed && s.subscribed() && s.pending.len() == 0 && !s.tx.open && !s.uploading {
		l.flush = flushAsked
		s.sendHidden(l, kindFlush, "PING", flushToken)
	}
}

// endFlush takes the reply to that PING, and has Redis close the link. Left to the
// demotion, thousands of links would make that one command take longer than the leader waits.
func (l *link) endFlush() {
	if l != nil && l.flush == flushAsked {
		l.flush = flushDone
		l.cancel()
	}
}

func (p *proxy) forgetFlushes() {
	p.eachLink(func(l *link) { l.announced, l.flush = l.announced && l.retired, unflushed })
}

// carryOver reports whether a subscriber whose link has ended can go on without missing a message.
func (s *session) carryOver(ended *link) bool {
	if h := s.proxy.hold; h != nil && ended.flush == flushDone {
		s.carried, h.carried = true, append(h.carried, s)
	}
	return s.carried
}

func (p *proxy) endHoldIfOver() {
	h := p.hold
	if h == nil || h.phase == moving || p.state == nil || !(plan.Hold{Attempt: h.attempt}).Over(p.state) {
		return
	}
	switch switched := p.master != nil && p.master.ConfigEpoch >= h.attempt.Epoch; {
	case !switched:
		p.endHold()
	case h.together:
		h.phase, h.since, h.until = moving, p.now, p.now.Add(leaderSilence)
	default:
		h.carried = nil // no other proxy publishes, and this one restores them first
		p.endHold()
	}
}

func (p *proxy) expireHold() {
	if p.hold != nil && p.now.After(p.hold.until) {
		p.endHold()
	}
}

// release ends a hold on the leader's word that no proxy has published since the flush.
func (p *proxy) release() {
	p.closeCarried(func(s *session) bool { return s.carried })
	p.endHold()
}

// endHold closes the subscribers that only a release could have vouched for.
func (p *proxy) endHold() {
	p.closeCarried(anySession)
	p.hold = nil
	p.forgetFlushes()
	p.wakeAll()
}

func (p *proxy) closeCarried(mayHaveMissed func(*session) bool) {
	for _, s := range p.hold.carried {
		if mayHaveMissed(s) {
			s.end()
		}
	}
	p.hold.carried = nil
}

func anySession(*session) bool { return true }

// maySend lets a transaction that is too long for a replay finish while the other requests are held.
func (s *session) maySend() bool {
	p := s.proxy
	return p.open() || p.hold != nil && p.hold.phase == draining && s.mustFinishTransaction() && p.barrier.obstacle() == nil
}
