package sentinel

import "net"

// writeChunk is the most that one write takes, so that a slow reader is seen to make progress.
const writeChunk = 64 << 10

// outbox is the unsent output of a subscriber. The hub and the connection's
// goroutine both add to it, and neither ever waits for the client.
type outbox struct {
	pending []byte
	// unsent counts pending and what the sender has taken from it.
	unsent int
	// sent is open while a sender runs, and nil otherwise.
	sent chan struct{}
	// lost is set once output was discarded. Nothing more may follow it.
	lost bool
}

// flushIfLarge sends the first part of a long reply, unless a subscriber's messages could land behind it.
func (c *conn) flushIfLarge() {
	if len(c.w.Buf) >= flushBytes && !c.usesOutbox {
		c.flush()
	}
}

// flush sends the replies so far. A client that does not read them is made to
// wait: its next request is not read.
func (c *conn) flush() {
	switch {
	case c.muted:
	case c.usesOutbox:
		c.enqueue(c.w.Buf, c.w.Buf)
		c.startSending()
	default:
		c.write(c.w.Buf)
	}
	// Release a buffer that only one long reply has made large.
	if used := len(c.w.Buf); cap(c.w.Buf) > 2*flushBytes || cap(c.w.Buf) > 8*minBuffer && used < minBuffer {
		c.w.Buf = nil
	}
	c.w.Buf = c.w.Buf[:0]
}

func (c *conn) write(b []byte) {
	defer c.writingSince.Store(0)
	for len(b) > 0 && !c.broken.Load() {
		c.writingSince.Store(c.s.clock.Load())
		n, err := c.socket.write(b[:min(len(b), writeChunk)])
		c.s.counters.bytesOut.Add(int64(n))
		b = b[n:]
		if err != nil {
			c.broken.Store(true)
			c.stop()
		}
	}
}

// useOutbox routes the connection's output through its outbox from now on.
func (c *conn) useOutbox() {
	if c.usesOutbox {
		return
	}
	c.usesOutbox = true
	if tcp, ok := c.nc.(*net.TCPConn); ok {
		// Left alone, the kernel would hold megabytes more for each stuck subscriber.
		_ = tcp.SetWriteBuffer(writeChunk)
	}
}

// enqueue adds whole replies or messages, in the form that the client speaks.
func (c *conn) enqueue(resp2, resp3 []byte) {
	c.mu.Lock()
	defer c.mu.Unlock()
	b, limit := resp2, maxBacklog
	if c.profile.resp3 {
		b = resp3
	}
	if c.out.sent != nil && c.s.backlog.Load() > maxTotalBacklog {
		limit = tightBacklog
	}
	overLimit := c.out.unsent > 0 && c.out.unsent+len(b) > limit
	if c.out.lost || overLimit {
		c.out.lost = true
		c.reduceBacklog(len(c.out.pending))
		c.out.pending = nil
		return
	}
	c.out.pending = append(c.out.pending, b...)
	c.reduceBacklog(-len(b))
}

// reduceBacklog takes n bytes off the backlog. The caller holds c.mu.
func (c *conn) reduceBacklog(n int) {
	c.out.unsent -= n
	c.s.backlog.Add(int64(-n))
}

// startSending writes what the socket takes at once, and starts a sender for the rest.
func (c *conn) startSending() {
	c.mu.Lock()
	out := &c.out
	if out.sent == nil && len(out.pending) > 0 {
		var n int
		if !c.broken.Load() {
			n = c.socket.tryWrite(out.pending)
		}
		c.s.counters.bytesOut.Add(int64(n))
		c.reduceBacklog(n)
		switch {
		case n < len(out.pending):
			out.pending, out.sent = out.pending[n:], make(chan struct{})
			c.s.tasks.Go(c.send)
		case cap(out.pending) > 2*minBuffer:
			out.pending = nil
		default:
			out.pending = out.pending[:0]
		}
	}
	lost := out.lost
	c.mu.Unlock()
	if lost {
		c.drop("it subscribes and does not keep up")
	}
}

// send writes the outbox until it is empty.
func (c *conn) send() {
	c.mu.Lock()
	defer c.mu.Unlock()
	for len(c.out.pending) > 0 {
		b := c.out.pending
		c.out.pending = nil
		c.mu.Unlock()
		c.write(b)
		c.mu.Lock()
		c.reduceBacklog(len(b))
	}
	close(c.out.sent)
	c.out.sent = nil
}

// awaitOutput returns when the outbox is written, or the deadline that stop set has passed.
func (c *conn) awaitOutput() {
	c.startSending()
	c.mu.Lock()
	sent := c.out.sent
	c.mu.Unlock()
	if sent != nil {
		<-sent
	}
}
