package web

import (
	"net"
	"sync"
	"sync/atomic"

	"sentineld/internal/host/descriptors"
)

// limitedListener closes the connections for which there is no room.
type limitedListener struct {
	net.Listener
	files descriptors.Share
	open  atomic.Int64
}

// Accept is called by one goroutine.
func (l *limitedListener) Accept() (net.Conn, error) {
	for {
		conn, err := l.Listener.Accept()
		if err != nil {
			return nil, err
		}
		if l.open.Load() < maxConnections && l.files.Take() {
			l.open.Add(1)
			return &countedConn{Conn: conn, leave: sync.OnceFunc(l.leave)}, nil
		}
		conn.Close()
	}
}

func (l *limitedListener) leave() {
	l.open.Add(-1)
	l.files.Return()
}

type countedConn struct {
	net.Conn
	leave func()
}

func (c *countedConn) Close() error {
	defer c.leave()
	return c.Conn.Close()
}

// CloseWrite lets net/http end a refused request without a reset, which could lose the reply.
func (c *countedConn) CloseWrite() error {
	if tcp, ok := c.Conn.(*net.TCPConn); ok {
		return tcp.CloseWrite()
	}
	return nil
}
