package monitor

import (
	"maps"
	"slices"
	"strconv"
	"strings"
	"time"

	"sentineld/internal/core/observe"
)

// channel is what an agent knows of one node's hello channel.
type channel struct {
	// This agent's own hellos came back on one subscription from firstEcho to lastEcho.
	// Between the two it would have heard anybody else's.
	firstEcho, lastEcho time.Time
	// resubscribed makes the next echo the first.
	resubscribed bool
	// subscribers is how many received this agent's last hello, itself included.
	subscribers int
}

func (c *channel) echoed(now time.Time) {
	c.lastEcho = now
	if c.resubscribed {
		c.firstEcho, c.resubscribed = now, false
	}
}

// listenedSince returns for how long after start the channel is known to have worked.
func (c *channel) listenedSince(start time.Time) time.Duration {
	return c.lastEcho.Sub(later(c.firstEcho, start))
}

// subscribed triggers the first hello. Each agent subscribes before it publishes, so of any two at least
// one hears the other.
func (n *prober) subscribed() {
	n.locked(func() { n.channel.resubscribed = true })
	n.greeting.Ring()
}

// isOwn is false for the hello of a clone, which has this agent's ID and another address.
func (m *Monitor) isOwn(payload string) bool {
	if !strings.Contains(payload, m.cfg.ID) {
		return false
	}
	self := m.cfg.Self()
	return strings.HasPrefix(payload, self.Host+","+strconv.Itoa(self.Port)+",")
}

// HeardEverywhere reports whether this agent has listened, for more than a round
// of hellos after start, on every node that anybody could promote. A watcher that
// was not heard since then reaches none of them.
func (m *Monitor) HeardEverywhere(start time.Time) bool {
	round := m.cfg.Periods().Hello * 5 / 4
	masters := map[*watch]coverage{}
	m.eachNode(func(n *prober) {
		c := masters[n.watch]
		replica, _ := n.watch.master.Replica(n.addr)
		switch {
		case n.channel.listenedSince(start) >= round:
			c.heard++
			c.newcomers += n.unrecordedReplicas()
		case replica.GoneSince != 0:
		case observe.IsRefused(n.seen().Err):
			c.refusing++
		default:
			c.unheard++
		}
		masters[n.watch] = c
	})
	return covered(slices.Collect(maps.Values(masters)))
}

// unrecordedReplicas counts the replicas of a master that the group has not been able to record.
func (n *prober) unrecordedReplicas() (count int) {
	if info := n.seen().Current(); info != nil && n.addr == n.watch.master.Addr {
		for _, attached := range info.Replicas {
			if !n.watch.master.Knows(attached.Addr) {
				count++
			}
		}
	}
	return count
}

// coverage counts one master's nodes by whether their hello channel works. It leaves out those that the
// group knew to be gone.
type coverage struct {
	heard, refusing, unheard int
	// newcomers counts the replicas that have attached to the master since the group last had a leader.
	newcomers int
}

// covered reports whether every node whose channel is not heard can be taken for dead: either a new replica
// has taken its place, or it refuses connections. If most nodes refuse, the cause may be a firewall, and
// it reports false.
func covered(masters []coverage) bool {
	var heard, refusing int
	for _, c := range masters {
		if c.unheard > c.newcomers {
			return false
		}
		heard, refusing = heard+c.heard+c.newcomers, refusing+c.refusing
	}
	return heard > 0 && heard >= refusing
}

// HeardEveryone reports whether each subscriber to the masters' hello channels has said hello.
func (m *Monitor) HeardEveryone() bool {
	recent := time.Now().Add(-2 * m.cfg.Periods().Hello)
	everyone := true
	m.eachNode(func(n *prober) {
		heard := 1
		for _, h := range n.watch.hellos {
			if h.at.After(recent) {
				heard++
			}
		}
		uncounted := n.channel.subscribers == 0 && n.addr == n.watch.master.Addr
		everyone = everyone && !uncounted && n.channel.subscribers <= heard
	})
	return everyone
}

// LastReached returns when any node last answered.
func (m *Monitor) LastReached() (last time.Time) {
	m.eachNode(func(n *prober) { last = later(last, n.seen().LastValid) })
	return last
}

// eachNode calls f under the lock of each node's watch. It leaves out another deployment's nodes, on which no hello is exchanged.
func (m *Monitor) eachNode(f func(*prober)) {
	m.mu.RLock()
	defer m.mu.RUnlock()
	for _, w := range m.watches {
		w.mu.Lock()
		for _, n := range w.nodes {
			if !n.foreign() {
				f(n)
			}
		}
		w.mu.Unlock()
	}
}

func later(a, b time.Time) time.Time {
	if a.After(b) {
		return a
	}
	return b
}
