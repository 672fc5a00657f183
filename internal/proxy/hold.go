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
	carried []*client
}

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
		h.until = p.Now.Add(leaderSilence)
	case order.Stage == plan.ProxyRelease && h.phase == moving:
		p.release()
	case order.Stage == plan.ProxyRelease:
		p.closeCarried(anyClient) // the other proxies go on, and this one has not seen the switch yet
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
		h = &hold{attempt: order.Attempt, since: p.Now}
		p.hold, p.Holding = h, true
		p.wakeAll()
	case h.phase == flushing:
		// The leader begins again, and the pause may have run out meanwhile.
		h.phase, h.since = draining, p.Now
		p.forgetFlushes()
	}
	h.until = p.Now.Add(order.For)
}

// flush comes when the old master is paused. It will answer no blocked command and publish no message
// any more, so a link that ends now has lost nothing, provided that the replies in Redis's buffers have come.
func (p *proxy) flush(order plan.ProxyOrder) {
	h := p.hold
	h.together, h.until = order.Together, p.Now.Add(order.For)
	if h.phase == flushing {
		return
	}
	h.phase, h.since = flushing, p.Now
	for _, c := range p.clients {
		c.NotePause()
	}
}

func (p *proxy) forgetFlushes() {
	p.eachLink(func(l *link) { l.ForgetFlush() })
}

// carryOver reports whether a subscriber whose link has ended can go on without missing a message.
func (c *client) carryOver(ended *link) bool {
	if h := c.proxy.hold; h != nil && ended.Flushed() {
		c.carried, h.carried = true, append(h.carried, c)
	}
	return c.carried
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
		h.phase, h.since, h.until = moving, p.Now, p.Now.Add(leaderSilence)
	default:
		h.carried = nil // no other proxy publishes, and this one restores them first
		p.endHold()
	}
}

func (p *proxy) expireHold() {
	if p.hold != nil && p.Now.After(p.hold.until) {
		p.endHold()
	}
}

// release ends a hold on the leader's word that no proxy has published since the flush.
func (p *proxy) release() {
	p.closeCarried(func(c *client) bool { return c.carried })
	p.endHold()
}

// endHold closes the subscribers that only a release could have vouched for.
func (p *proxy) endHold() {
	p.closeCarried(anyClient)
	p.hold, p.Holding = nil, false
	p.forgetFlushes()
	p.wakeAll()
}

func (p *proxy) closeCarried(mayHaveMissed func(*client) bool) {
	for _, c := range p.hold.carried {
		if mayHaveMissed(c) {
			c.End()
		}
	}
	p.hold.carried = nil
}

func anyClient(*client) bool { return true }

// maySend lets a transaction that is too long for a replay finish while the other requests are held.
func (c *client) maySend() bool {
	p := c.proxy
	return p.open() || p.hold != nil && p.hold.phase == draining && c.MustFinishTransaction() && p.barrier.obstacle() == nil
}
