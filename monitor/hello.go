package monitor

import (
	"time"

	"sentineld/fsm"
	"sentineld/internal/core/health"
	"sentineld/internal/core/observe"
	"sentineld/internal/redis/hello"
	"sentineld/internal/wake"
)

// maxHeard bounds the senders remembered for one master. Past it, all are forgotten and heard anew.
const maxHeard = 128

// Hello returns what this agent announces about a master.
func (m *Monitor) Hello(master *fsm.Master) hello.Hello {
	ref := master.Ref()
	ref.Addr = m.cfg.Announce(ref.Addr)
	return hello.Hello{Sender: fsm.Sentinel{ID: m.cfg.ID, Addr: m.cfg.Self()}, Epoch: m.cfg.Group.State().Epoch, Master: ref}
}

// Hear takes a hello from a node's channel or from a client. This agent's own, and one that is malformed, are dropped.
func (m *Monitor) Hear(payload string) {
	if m.isOwn(payload) {
		return
	}
	h, err := hello.Parse(payload)
	if err != nil {
		return
	}
	w := m.watch(h.Master.Name)
	if w == nil {
		return
	}
	w.mu.Lock()
	if w.hellos == nil || len(w.hellos) >= maxHeard {
		w.hellos = map[string]time.Time{}
	}
	if _, known := w.hellos[h.Sender.ID]; !known && w.nodes[w.master.Addr] != nil {
		w.nodes[w.master.Addr].helloNow.Ring() // a newcomer need not wait a round to hear who else is there
	}
	w.hellos[h.Sender.ID] = time.Now()
	w.mu.Unlock()
	m.cfg.Heard(h)
}

func (n *prober) answering() (ok bool) {
	n.locked(func() { ok = n.seen().Err == nil && !n.seen().LastValid.IsZero() })
	return ok
}

// keepListening holds the subscription to hellos. Being always read, it is also
// the first to know when the node closes its connections.
func (n *prober) keepListening() {
	m := n.watch.monitor
	for n.reached.Until(n.life, n.answering) == nil && n.life.Err() == nil {
		began := time.Now()
		period := m.cfg.Periods().Hello
		err := n.listener.Listen(n.life, hello.Channel, 3*max(period, time.Second), n.subscribed, n.hear)
		pause := health.SteadyRetry
		switch {
		case observe.Answered(err):
			pause = period
		case time.Since(began) > health.SteadyRetry:
			pause = health.FirstRetry
			fallthrough
		default:
			n.probeNow.Ring()
		}
		wake.Sleep(n.life, pause, nil)
	}
}

func (n *prober) untilNextHello() time.Duration {
	return n.watch.detector.UntilTick(n.watch.monitor.cfg.Periods().Hello, time.Now())
}

func (n *prober) keepSendingHellos() {
	for pause := n.untilNextHello(); wake.Sleep(n.life, pause, n.helloNow); {
		if n.sendHello() {
			pause = n.untilNextHello()
		} else {
			pause = health.FirstRetry
		}
	}
}

// sendHello sends a hello, unless the node is silent or another deployment's. One
// hello there would be enough for that deployment's redis-sentinels to switch to
// our master. So on a new connection it sends nothing, and returns false, until INFO has been asked for.
func (n *prober) sendHello() (done bool) {
	if !n.answering() {
		return true
	}
	var master *fsm.Master
	var foreign bool
	n.locked(func() {
		master, done, foreign = n.watch.master, n.watch.detector.AskedOn(n.addr, n.probe.Dials()), n.foreign()
	})
	if done && !foreign {
		subscribers, _ := n.publisher.Publish(n.life, time.Now().Add(health.ShortestWait), hello.Channel, n.watch.monitor.Hello(master).String()) // the probe reports a node that fails
		n.locked(func() { n.channel.subscribers = subscribers })
	}
	return done
}
