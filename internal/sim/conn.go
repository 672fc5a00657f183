package sim

import (
	"io"
	"os"
	"syscall"
	"time"

	"sentineld/internal/core/observe"
)

// conn is a client's connection to a node. It is made by the first call, and again after an error.
type conn struct {
	w     *world
	owner *process
	from  host
	node  *node
	// redials has a call that finds the connection closed go on with a new one, as an agent's links do.
	redials bool

	socket *socket
	dials  uint64
}

// socket is one TCP connection. It is open for as long as the node has it among its clients.
type socket struct{ accepted, closed bool }

// command runs in the node. It calls reply at most once, now or later.
type command func(n *node, s *socket, reply func(error))

// call ends with done, within wait. The command may still run after that.
func (c *conn) call(wait time.Duration, cmd command, done func(error)) {
	if c.socket == nil || c.socket.closed && c.redials {
		c.socket = new(socket)
		c.dials++
	}
	w, n, s := c.w, c.node, c.socket
	ended, deadline := false, w.now+wait
	end := func(err error) {
		if ended {
			return
		}
		ended = true
		if c.socket == s && err != nil && !isRefusal(err) {
			c.socket = nil
		}
		done(err)
	}
	reply := func(err error) { w.send(n.host, c.from, c.owner, func() { end(err) }) }
	w.afterIn(c.owner, wait, func() { end(os.ErrDeadlineExceeded) })
	w.send(c.from, n.host, nil, func() {
		switch {
		case n.poweredOff:
		case s.closed:
			reply(io.EOF)
		case n.dead:
			reply(syscall.ECONNREFUSED)
		default:
			n.run(func() { n.serve(s, w.now >= deadline, cmd, reply) })
		}
	})
}

// serve drops a command whose caller gave up before the handshake was over: it was never sent.
func (n *node) serve(s *socket, late bool, cmd command, reply func(error)) {
	switch {
	case s.closed:
		reply(io.EOF)
		return
	case !s.accepted && late:
		return
	case !s.accepted:
		s.accepted, n.clients = true, append(n.clients, s)
	}
	if n.busy {
		reply(observe.ErrBusy)
		return
	}
	cmd(n, s, reply)
}

// dropClients closes every connection but one, which may be nil.
func (n *node) dropClients(keep *socket) {
	for _, s := range n.clients {
		s.closed = s != keep
	}
	n.clients = n.clients[:0]
	if keep != nil {
		n.clients = append(n.clients, keep)
	}
	n.releaseHeld()
	if n.poweredOff {
		return
	}
	// An agent's subscription tells it at once.
	for _, a := range n.w.agents {
		n.w.send(n.host, a.host, a.process, func() { a.probeNow(n.addr) })
	}
}
