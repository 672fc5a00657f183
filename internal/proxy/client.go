package proxy

import (
	"time"

	"sentineld/internal/proxy/session"
	"sentineld/internal/proxy/transport"
)

// client joins a session to its socket, and is its router.
type client struct {
	*session.Session
	proxy *proxy
	sock  *transport.Socket
	// index is its place in proxy.clients.
	index int

	// own carries the session's own link. shared is where its short writes last went.
	own, shared *link
	// unsharedUntil keeps it on its own link.
	unsharedUntil time.Time
	// dialFailure is why its last link could not be made, or nil. dialAfter delays the next.
	dialFailure error
	dialAfter   time.Time
	// carried is set from when a planned switch has ended a subscriber's link until the next is set up.
	carried bool
	// closedAt is the proxy's count of doubts when its own link ended without a known cause, or zero.
	// If Redis turns out to be well, it has closed the link on purpose, and the client is told closedWhy, if anything.
	closedAt  uint64
	closedWhy string

	// goneAt is when the client was seen to have hung up.
	goneAt time.Time
	// stuckSince is when its output and its input were first found full, with no progress since.
	stuckSince time.Time
	// Once the session has ended, the client must go on reading by closeBy. sentMore is set if it has sent since.
	closeBy                       time.Time
	sentMore, outputEnded, closed bool

	awaitsStep, awaitsWrite bool
}

func (p *proxy) addClient(sock *transport.Socket, remote bool) {
	c := &client{proxy: p, sock: sock, index: len(p.clients)}
	c.Session = session.New(&p.Realm, c, remote, sock.Certified())
	c.sock.Wake = c.Wake
	p.clients = append(p.clients, c)
	if err := p.poller.Add(c.sock); err != nil {
		c.close()
	}
	c.Wake()
}

// Wake has the client stepped in this turn or the next.
func (c *client) Wake() {
	if !c.awaitsStep {
		c.awaitsStep = true
		c.proxy.toStep.Push(c)
	}
}

// Answer has its output written at the end of the turn.
func (c *client) Answer() {
	if !c.awaitsWrite {
		c.awaitsWrite = true
		c.proxy.toAnswer.Push(c)
	}
}

// step does what can be done now, with one read at most.
func (c *client) step() {
	c.awaitsStep = false
	if !c.awaitsWrite && (c.Out.Len() > 0 || !c.sock.Flushed()) {
		c.write()
	}
	if c.Closing() {
		c.part()
		return
	}
	if c.sock.HasInput() && c.WantsInput() {
		c.read()
	}
	c.Advance()
	if c.Closing() {
		return
	}
	if c.needsLink() {
		c.connect()
	}
	if c.sock.HasInput() && c.WantsInput() {
		c.Wake()
	}
	// A full output may have stopped the reading of its link.
	if l := c.own; l != nil && l.sock != nil && l.sock.HasInput() && !c.OutputFull() {
		l.wake()
	}
	c.endIfDone()
}

func (c *client) read() {
	p := c.proxy
	n, err := c.sock.Read(p.scratch[:c.ReadLimit()])
	c.Feed(p.scratch[:n])
	c.InputEnded, c.stuckSince = err != nil, time.Time{}
}

func (c *client) write() {
	if c.closed {
		return
	}
	wasLong := c.Out.Len() >= tightWindow
	n, err := c.sock.Write(c.Out.Bytes())
	if err != nil && c.Closing() {
		c.close()
		return
	}
	if err != nil {
		// The commands that it sent before it hung up are still run.
		c.Deaf, c.sock.HungUp, n = true, true, c.Out.Len()
		c.Wake()
	}
	c.Out.Discard(&c.proxy.Memory, n)
	if n > 0 && (wasLong || c.Closing()) {
		c.closeBy, c.stuckSince = c.proxy.Now.Add(partingTime), time.Time{}
		c.Wake()
	}
}
