package sentinel

import (
	"context"
	"slices"
	"sync"

	"sentineld/fsm"
	"sentineld/internal/feed"
	"sentineld/internal/redis/glob"
	"sentineld/internal/redis/resp"
)

// eventsPerRound go to each subscriber in one write.
const eventsPerRound = 64

// topicKind tells channels from patterns.
type topicKind int

const (
	channelTopic topicKind = iota
	patternTopic
	topicKinds
)

type event struct {
	seq              uint64
	channel, payload string
}

// subscriberSet maps each subscriber of a topic to the last event that came before it subscribed.
type subscriberSet map[*conn]uint64

// hub carries events to subscribers. One goroutine does the fan-out, so a
// publisher never waits, and thousands of subscribers occupy one core at most.
type hub struct {
	wake chan struct{}

	queueMu sync.Mutex
	queue   []event
	seq     uint64
	// overrun is set when an event did not fit the queue.
	overrun bool

	// mu is taken before a connection's lock, and before queueMu.
	mu            sync.Mutex
	topics        [topicKinds]map[string]subscriberSet
	subscriptions int
}

func newHub() *hub {
	return &hub{wake: make(chan struct{}, 1), topics: [topicKinds]map[string]subscriberSet{{}, {}}}
}

// Follow is a [feed.Subscriber]. It queues the events for the clients that have subscribed.
func (s *Server) Follow(update feed.Update) {
	for _, e := range update.Events {
		if e.Type == fsm.EventSwitchMaster {
			s.switches.note(e.Master)
		}
		s.Publish(e.Type, e.Text)
	}
}

// Publish sends an event to its subscribers, in the order of the calls. It
// never blocks. Backend.State must already show what the event tells.
func (s *Server) Publish(channel, payload string) {
	h := s.hub
	h.queueMu.Lock()
	h.seq++
	if len(h.queue) < maxQueuedEvents {
		h.queue = append(h.queue, event{h.seq, channel, payload})
	} else {
		h.overrun = true
	}
	h.queueMu.Unlock()
	select {
	case h.wake <- struct{}{}:
	default:
	}
}

// run delivers events until ctx ends, and then those that are left.
func (h *hub) run(ctx context.Context) {
	for ctx.Err() == nil {
		select {
		case <-ctx.Done():
		case <-h.wake:
			h.drain()
		}
	}
	h.drain()
}

func (h *hub) drain() {
	h.queueMu.Lock()
	events, overrun := h.queue, h.overrun
	h.queue, h.overrun = nil, false
	h.queueMu.Unlock()
	if overrun {
		// A client that is disconnected looks the master up again. One that silently missed an event would not.
		for _, c := range h.subscribers() {
			c.drop("events came faster than they could be sent")
		}
		return
	}
	for round := range slices.Chunk(events, eventsPerRound) {
		for _, c := range h.distribute(round) {
			c.startSending()
		}
	}
}

// distribute puts the events into outboxes and returns their owners.
func (h *hub) distribute(events []event) (reached []*conn) {
	h.mu.Lock()
	defer h.mu.Unlock()
	resp2, resp3 := resp.Writer{}, resp.Writer{RESP3: true}
	tell := func(listeners subscriberSet, seq uint64, words ...string) {
		for _, w := range []*resp.Writer{&resp2, &resp3} {
			w.Buf = w.Buf[:0]
			w.Push(len(words))
			w.Bulks(words...)
		}
		for c, after := range listeners {
			if seq <= after {
				continue
			}
			c.enqueue(resp2.Buf, resp3.Buf)
			if c.lastRound != events[0].seq {
				c.lastRound, reached = events[0].seq, append(reached, c)
			}
		}
	}
	for _, e := range events {
		if listeners := h.topics[channelTopic][e.channel]; listeners != nil {
			tell(listeners, e.seq, "message", e.channel, e.payload)
		}
		for pattern, listeners := range h.topics[patternTopic] {
			if glob.Match(pattern, e.channel) {
				tell(listeners, e.seq, "pmessage", pattern, e.channel, e.payload)
			}
		}
	}
	return reached
}

// subscribers lists a connection once for each of its topics.
func (h *hub) subscribers() (conns []*conn) {
	h.mu.Lock()
	defer h.mu.Unlock()
	for _, topics := range h.topics {
		for _, listeners := range topics {
			for c := range listeners {
				conns = append(conns, c)
			}
		}
	}
	return conns
}

// add subscribes c to what is published from now on. The caller holds h.mu.
func (h *hub) add(c *conn, kind topicKind, name string) {
	if _, has := c.topics[kind][name]; has {
		return
	}
	if c.topics[kind] == nil {
		c.topics[kind] = map[string]struct{}{}
	}
	if h.topics[kind][name] == nil {
		h.topics[kind][name] = subscriberSet{}
	}
	h.queueMu.Lock()
	h.topics[kind][name][c] = h.seq
	h.queueMu.Unlock()
	c.topics[kind][name] = struct{}{}
	c.topicCount[kind].Add(1)
	h.subscriptions++
}

// remove undoes add. The caller holds h.mu.
func (h *hub) remove(c *conn, kind topicKind, name string) {
	if _, has := c.topics[kind][name]; !has {
		return
	}
	delete(h.topics[kind][name], c)
	if len(h.topics[kind][name]) == 0 {
		delete(h.topics[kind], name)
	}
	delete(c.topics[kind], name)
	c.topicCount[kind].Add(-1)
	h.subscriptions--
}

// leave ends all of a connection's subscriptions.
func (h *hub) leave(c *conn) {
	if !c.subscribed() {
		return
	}
	h.mu.Lock()
	defer h.mu.Unlock()
	for kind := range topicKinds {
		for name := range c.topics[kind] {
			h.remove(c, kind, name)
		}
	}
}

// counts returns the numbers of distinct channels and patterns.
func (h *hub) counts() (channels, patterns int) {
	h.mu.Lock()
	defer h.mu.Unlock()
	return len(h.topics[channelTopic]), len(h.topics[patternTopic])
}
