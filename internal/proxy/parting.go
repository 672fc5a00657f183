package proxy

import "time"

func (c *client) endIfDone() {
	p := c.proxy
	if c.goneAt.IsZero() && (c.InputEnded || c.sock.HungUp) {
		c.goneAt = p.Now
	}
	gone := !c.goneAt.IsZero()
	c.EndIfDone(gone, gone && p.lacksMaster() && p.Now.Sub(c.goneAt) >= goneTime)
}

// Ended begins to close the connection.
func (c *client) Ended() {
	c.closeBy = c.proxy.Now.Add(partingTime)
	if c.own != nil {
		c.releaseLink()
	}
	c.Wake()
}

func (c *client) tick(crowded bool) {
	c.Shrink()
	c.endIfDeadlocked()
	if c.Waiting() || c.Closing() || !c.goneAt.IsZero() || c.HasWork() || c.needsLink() {
		c.Wake()
	} else if crowded && c.own.usable() && !c.dependsOnLink() && c.proxy.Now.Sub(c.own.UsedAt) > ownIdleTime {
		c.own.Drop()
	}
}

// endIfDeadlocked closes a client that will not read before it has sent a pipeline, which cannot go on before the client reads.
func (c *client) endIfDeadlocked() {
	p := c.proxy
	switch {
	case c.Closing() || !c.OutputFull() || c.WantsInput() || !c.sock.HasInput():
		c.stuckSince = time.Time{}
	case c.stuckSince.IsZero():
		c.stuckSince = p.Now
	case p.Now.Sub(c.stuckSince) > max(p.server.holdLimit(), partingTime):
		p.server.cfg.Log.Warn("the proxy closes a client that goes on sending and reads no replies: have it use shorter pipelines", "master", p.name)
		c.close()
	}
}

// part goes on with Ended. Closing a socket that has unread input resets it, which may cost the
// client its last replies. So such a client is told of the end first, and its input is thrown away until it hangs up.
func (c *client) part() {
	if c.closed {
		return
	}
	p := c.proxy
	written := c.Deaf || c.Out.Len() == 0 && c.sock.Flushed()
	if written && !c.outputEnded {
		c.outputEnded = true
		c.sock.EndOutput()
	}
	if c.sock.HasInput() && !c.InputEnded {
		n, err := c.sock.Read(p.scratch)
		c.sentMore, c.InputEnded = c.sentMore || n > 0, err != nil
		c.Wake()
	}
	if written && (c.InputEnded || !c.sentMore && !c.StillSending()) || p.Now.After(c.closeBy) {
		c.close()
	}
}

func (c *client) close() {
	if c.closed {
		return
	}
	p := c.proxy
	c.closed = true
	c.Release()
	p.poller.Remove(c.sock)
	c.sock.Close()

	last := p.clients[len(p.clients)-1]
	p.clients[c.index], last.index = last, c.index
	p.clients[len(p.clients)-1] = nil
	p.clients = p.clients[:len(p.clients)-1]
	p.server.leave(p)
}
