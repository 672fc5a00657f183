package proxy

import (
	"slices"
	"time"

	"sentineld/fsm"
	"sentineld/internal/proxy/buffer"
	"sentineld/internal/proxy/session"
	"sentineld/internal/redis/resp"
)

// Under sync-replicas a link keeps what Redis sends, unread, until a barrier has confirmed it. The
// requests stay in flight meanwhile. So a reply that is never confirmed is dealt with as one that never came.

// harmlessLimit bounds the frames that may pass without a barrier.
const harmlessLimit = 4 << 10

// withholding is a link's part in durable mode.
type withholding struct {
	durable bool
	// ref and runID are what the state named when the link was made.
	ref   fsm.Ref
	runID string

	// withheld is what has come since withheldSince. The barrier under way covers its first covered bytes, and began at coveredAt.
	withheld                 buffer.Bytes
	covered                  int
	withheldSince, coveredAt time.Time
	// listed is set while the link is in barrier.links.
	listed bool
}

func (l *link) belongsTo(m *fsm.Master) bool {
	return m != nil && l.ref == m.Ref() && l.runID == m.RunID
}

func (l *link) withholdsEnough() bool {
	switch n := l.withheld.Len(); {
	case n < tightWindow:
		return false
	case l.owner == nil:
		return n >= l.proxy.Memory.Limit(maxSharedWithheld, readSize)
	default:
		return n >= l.owner.OutputLimit()
	}
}

func (l *link) withhold(data []byte) error {
	p := l.proxy
	if l.withheld.Len() == 0 {
		l.withheldSince = p.Now
	}
	l.withheld.Add(&p.Memory, data)
	err := l.passHarmless()
	if l.withheld.Len() > 0 && !l.listed {
		l.listed = true
		p.barrier.links = append(p.barrier.links, l)
	}
	return err
}

// passHarmless passes on the first frames, if they need no barrier. A link must be set up before the new
// master has replicas. And a barrier's own message or line of MONITOR would otherwise call for the next one, without end.
func (l *link) passHarmless() error {
	for l.MayBringHarmless() && !l.Closed && l.covered == 0 && !l.MidFrame() {
		start := l.withheld.Bytes()
		n, whole, _ := new(resp.Framer).Frame(start[:min(len(start), harmlessLimit)], &session.ReplyLimits)
		if !whole || !l.Harmless(start[:n]) {
			return nil
		}
		if err := l.pass(n); err != nil {
			return err
		}
	}
	return nil
}

// pass lets the sessions have the first n withheld bytes.
func (l *link) pass(n int) error {
	// The buffer is set aside, because a frame may close the link. What follows such a frame is lost with it.
	withheld := l.withheld
	l.withheld = buffer.Bytes{}
	err := l.Take(withheld.Bytes()[:n])
	if l.Closed {
		n = withheld.Len()
	}
	withheld.Discard(&l.proxy.Memory, n)
	l.withheld = withheld
	return err
}

// confirm passes on the first n withheld bytes, and goes on with what had to wait for that.
func (l *link) confirm(n int) {
	l.covered, l.withheldSince = 0, l.coveredAt
	err := l.pass(n)
	if err == nil {
		err = l.passHarmless()
	}
	switch {
	case l.Closed:
	case err != nil:
		l.Drop()
	case l.Ended != nil && l.withheld.Len() == 0:
		l.lose(l.Ended)
	case l.Retired && l.idle():
		l.Drop()
	case l.sock.HasInput():
		l.wake()
	}
}

// stopWithholding passes on all that the link has withheld and will get.
func (l *link) stopWithholding() {
	l.durable = false
	if l.withheld.Len() > 0 {
		l.confirm(l.withheld.Len())
	}
}

// isFlushed reports whether the reply to a subscriber's PING has come, although it is withheld.
func (l *link) isFlushed() bool {
	return l != nil && session.EndsInFlush(l.withheld.Bytes())
}

// followPromise keeps the links in step with a new view. was is the master before it.
func (p *proxy) followPromise(was *fsm.Master) {
	m, b := p.master, &p.barrier
	wanted := m != nil && m.Settings.SyncReplicas > 0
	sameMaster := m != nil && was != nil && m.Ref() == was.Ref() && m.RunID == was.RunID
	if wanted == b.on && (sameMaster || !wanted) {
		return
	}
	// Only a proxy that had answered the drain in time gets the flush. Any other may have sent a read to the old master after the promotion.
	drained := p.hold != nil && p.hold.phase != draining && m != nil && p.hold.attempt.Epoch == m.ConfigEpoch
	handedOver := drained && isHandover(was, m)
	p.eachLink(func(l *link) {
		switch {
		case l.durable && (handedOver && l.belongsTo(was) || !wanted && sameMaster):
			l.stopWithholding()
		case l.durable:
			l.Drop()
		case wanted && l.belongsTo(m):
			l.durable = true
		case wanted && !moved(was, m):
			l.Retire() // what it has in flight was sent before the promise began
		}
	})
	b.reset(p)
	b.on, b.replID = wanted, ""
}

// isHandover reports whether one planned switch has led from was to now, and has proven that the new master holds all
// that the old one had. The group promotes no node that lacks it, so that confirms the replies which the pause kept from a barrier.
func isHandover(was, now *fsm.Master) bool {
	if was == nil || now == nil {
		return false
	}
	switches := slices.DeleteFunc(append(slices.Clone(now.History), now.Failover), func(f *fsm.Failover) bool {
		return f == nil || f.When(fsm.StepSwitched) == 0 || f.Epoch <= was.ConfigEpoch
	})
	if len(switches) != 1 {
		return false
	}
	old, known := now.Replica(was.Addr)
	return switches[0].Lossless && switches[0].From == was.Addr && switches[0].Epoch == now.ConfigEpoch && known && old.RunID == was.RunID
}

// expireWithheld gives up the replies that have waited for as long as they may.
func (l *link) expireWithheld() {
	p := l.proxy
	if l.withheld.Len() == 0 || p.Now.Sub(l.withheldSince) < p.server.holdLimit() {
		return
	}
	l.Drop()
}
