package sentinel

import (
	"maps"
	"slices"

	"sentineld/internal/redis/acl"
)

const helloChannel = "__sentinel__:hello"

func (c *conn) subscriptions() int {
	return int(c.topicCount[channelTopic].Load() + c.topicCount[patternTopic].Load())
}

func (c *conn) subscribed() bool { return c.subscriptions() > 0 }

func (c *conn) subscribe(names []string)   { c.addSubscriptions(channelTopic, "subscribe", names) }
func (c *conn) psubscribe(names []string)  { c.addSubscriptions(patternTopic, "psubscribe", names) }
func (c *conn) unsubscribe(names []string) { c.removeSubscriptions(channelTopic, "unsubscribe", names) }
func (c *conn) punsubscribe(names []string) {
	c.removeSubscriptions(patternTopic, "punsubscribe", names)
}

// addSubscriptions subscribes to all of the names, or to none.
func (c *conn) addSubscriptions(kind topicKind, verb string, names []string) {
	h := c.s.hub
	h.mu.Lock()
	defer h.mu.Unlock()
	fresh := map[string]struct{}{}
	for _, name := range names {
		if !c.checkLength("a channel or pattern", name) {
			return
		}
		if _, has := c.topics[kind][name]; !has {
			fresh[name] = struct{}{}
		}
	}
	if c.subscriptions()+len(fresh) > maxSubscriptions {
		c.failf("ERR too many subscriptions: a client may have %d, and a pattern counts as one", maxSubscriptions)
		return
	}
	if h.subscriptions+len(fresh) > maxTotalSubscriptions {
		c.failf("ERR too many subscriptions: an agent serves %d in all", maxTotalSubscriptions)
		return
	}
	for _, name := range names {
		h.add(c, kind, name)
		c.acknowledge(verb, name)
	}
	// The acknowledgements enter the outbox before the hub can add a message.
	c.useOutbox()
	c.enqueue(c.w.Buf, c.w.Buf)
	c.w.Buf = c.w.Buf[:0]
}

func (c *conn) removeSubscriptions(kind topicKind, verb string, names []string) {
	h := c.s.hub
	h.mu.Lock()
	defer h.mu.Unlock()
	if len(names) == 0 {
		names = slices.Sorted(maps.Keys(c.topics[kind]))
	}
	for _, name := range names {
		h.remove(c, kind, name)
		c.acknowledge(verb, name)
	}
	if len(names) == 0 {
		c.w.Push(3)
		c.w.Bulk(verb)
		c.w.Null()
		c.w.Int(int64(c.subscriptions()))
	}
}

func (c *conn) acknowledge(verb, name string) {
	c.w.Push(3)
	c.w.Bulks(verb, name)
	c.w.Int(int64(c.subscriptions()))
}

// mayKeepSubscriptions reports whether user has the right to all of the connection's subscriptions.
func (c *conn) mayKeepSubscriptions(user *acl.User) bool {
	if !c.subscribed() {
		return true
	}
	c.s.hub.mu.Lock()
	defer c.s.hub.mu.Unlock()
	for kind := range topicKinds {
		for name := range c.topics[kind] {
			if !user.MaySubscribe(name, kind == patternTopic) {
				return false
			}
		}
	}
	return true
}

func (c *conn) publish(args []string) {
	if args[0] != helloChannel {
		c.fail("ERR Only HELLO messages are accepted by Sentinel instances.")
		return
	}
	c.s.backend.Hello(args[1])
	c.w.Int(1)
}

func (c *conn) ping(args []string) {
	switch {
	case len(args) > 1:
		c.failArity()
	case c.isRESP2Subscriber() && len(args) == 0:
		c.w.Strings("pong", "")
	case c.isRESP2Subscriber():
		c.w.Strings("pong", args[0])
	case len(args) == 0:
		c.w.Simple("PONG")
	default:
		c.w.Bulk(args[0])
	}
}

// isRESP2Subscriber reports whether the client is a RESP2 subscriber, which could not tell most replies from messages.
func (c *conn) isRESP2Subscriber() bool { return !c.w.RESP3 && c.subscribed() }
