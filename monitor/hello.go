package monitor

import (
	"slices"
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

// heardHello is the latest hello of one sender. Nearly every hello repeats the one before, and is then not parsed again.
type heardHello struct {
	hello.Hello
	payload string
	at      time.Time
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
	if w := m.watch(h.Master.Name); w != nil {
		w.noteHello(&heardHello{Hello: h, payload: payload, at: time.Now()})
		m.cfg.Heard(h)
	}
}

func (w *watch) noteHello(h *heardHello) {
	w.mu.Lock()
	defer w.mu.Unlock()
	if len(w.hellos) >= maxHeard {
		w.hellos = nil
	}
	if i := w.helloIndex(h.Sender.ID); i >= 0 {
		w.hellos[i] = h
		return
	}
	w.hellos = append(w.hellos, h)
	if master := w.nodes[w.master.Addr]; master != nil {
		master.greeting.Ring() // a newcomer need not wait a round to hear who else is there
	}
}

// helloIndex needs the watch's lock. It is negative for a sender that has not been heard.
func (w *watch) helloIndex(id string) int {
	return slices.IndexFunc(w.hellos, func(h *heardHello) bool { return h.Sender.ID == id })
}

// hear takes a hello from the node's channel. It drops those on another deployment's node, which come from that deployment's watchers.
func (n *prober) hear(payload []byte) {
	m := n.watch.monitor
	switch repeated, isNew := n.sortHello(payload); {
	case repeated != nil:
		m.cfg.Heard(*repeated)
	case isNew:
		m.Hear(string(payload))
	}
}

// sortHello notes this agent's own hello, and one that repeats its sender's last.
func (n *prober) sortHello(payload []byte) (repeated *hello.Hello, isNew bool) {
	w, now := n.watch, time.Now()
	w.mu.Lock()
	defer w.mu.Unlock()
	i := slices.IndexFunc(w.hellos, func(h *heardHello) bool { return h.payload == string(payload) })
	switch {
	case i < 0 && (len(payload) > 0 && string(payload) == w.ownPayload || w.monitor.isOwn(string(payload))):
		n.channel.echoed(now)
		return nil, false
	case n.foreign():
		return nil, false
	case i < 0:
		return nil, true
	}
	w.hellos[i].at = now
	return &w.hellos[i].Hello, false
}

func (n *prober) answering() (ok bool) {
	n.locked(func() { ok = n.watch.detector.Answers(n.addr) })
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
			n.probing.Ring()
		}
		wake.Sleep(n.life, pause, nil)
	}
}

func (n *prober) untilNextHello() time.Duration {
	return n.watch.detector.UntilTick(n.watch.monitor.cfg.Periods().Hello, time.Now())
}

// greet returns the time to the next hello.
func (n *prober) greet() time.Duration {
	if !n.sendHello() {
		return health.FirstRetry
	}
	return n.untilNextHello()
}

// sendHello sends a hello, unless the node is silent or another deployment's. One
// hello there would be enough for that deployment's redis-sentinels to switch to
// our master. So on a new connection it sends nothing, and returns false, until INFO has been asked for.
func (n *prober) sendHello() (done bool) {
	if n.watch.monitor.cfg.Passive || !n.answering() {
		return true
	}
	w := n.watch
	var foreign bool
	n.locked(func() { done, foreign = w.detector.AskedOn(n.addr, n.probe.Dials()), n.foreign() })
	if done && !foreign {
		subscribers, _ := n.publisher.Publish(n.life, time.Now().Add(health.ShortestWait), hello.Channel, w.payload()) // the probe reports a node that fails
		n.locked(func() { n.channel.subscribers = subscribers })
	}
	return done
}

// payload returns this agent's hello about the master, which it writes anew only after a change.
func (w *watch) payload() string {
	w.mu.Lock()
	defer w.mu.Unlock()
	if own := w.monitor.Hello(w.master); own != w.own {
		w.own, w.ownPayload = own, own.String()
	}
	return w.ownPayload
}
