package sentinel

import (
	"net"
	"slices"
	"time"

	"sentineld/internal/host/dial"
)

// peerConn is a connection that has left the server, with the input that was read ahead.
type peerConn struct {
	net.Conn
	// serve takes it over.
	serve func(net.Conn)
	ahead []byte
}

func (p *peerConn) Read(b []byte) (int, error) {
	if len(p.ahead) == 0 {
		return p.Conn.Read(b)
	}
	n := copy(b, p.ahead)
	p.ahead = p.ahead[n:]
	return n, nil
}

func (c *conn) becomePeer(words []string) {
	if c.usesOutbox {
		c.fail("ERR SENTINEL PEER needs a connection that has never subscribed")
		return
	}
	words = slices.Clone(words)
	c.peer = &peerConn{Conn: dial.Quick(c.nc), serve: func(conn net.Conn) { c.s.backend.Peer(conn, words) }}
}

// handOver puts the connection out of the reach of CLIENT KILL, timeouts and
// shutdown. It fails if one of them came first.
func (c *conn) handOver() bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.peer.ahead = c.in
	c.handedOver = !c.stopping.Load() && c.nc.SetDeadline(time.Time{}) == nil
	return c.handedOver
}
